"""Columns with several features, and the stored form of a split that tests one as a whole."""

from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.rules.profiles import Profiles, levels_of
from hscop.problems.rules.round_numbers import middle_cut, shortened


class ColumnTest(NamedTuple):
    """On the task's own features. It holds either on the split's right or on its left."""

    weights: Floats
    threshold: float
    holds_on_right: bool


class Category(NamedTuple):
    """`marks` are the places of its levels among the profiles' features."""

    marks: Ints

    def test(self, profiles: Profiles, rows: Ints, right: Flags) -> ColumnTest:
        """It names the levels of the side with fewer rows, so all others go with the many."""
        levels, sizes = levels_of(profiles.features, self.marks)[rows], profiles.sizes[rows]
        names_right = bool(sizes[right].sum() <= sizes[~right].sum())
        if (levels == 0).any():
            names_right = not right[levels == 0][0]
        weights = np.zeros(profiles.n_features)
        weights[profiles.varying[self.marks[levels[right == names_right] - 1]]] = 1.0
        return ColumnTest(weights, 0.5, names_right)


class FlaggedNumber(NamedTuple):
    """The places of a number, and of the flag that marks where it is missing."""

    value: int
    flag: int

    def is_missing(self, profiles: Profiles) -> Flags:
        return np.asarray(profiles.features[:, self.flag] > 0)

    def test(self, profiles: Profiles, rows: Ints, right: Flags) -> ColumnTest:
        """The flag's weight carries a missing value's stand-in across the threshold."""
        missing, weights = self.is_missing(profiles)[rows], np.zeros(profiles.n_features)
        value, flag = profiles.varying[[self.value, self.flag]]
        scale, numbers = profiles.scale[self.value], profiles.own_values(self.value)[rows]
        below, above = numbers[~missing & ~right], numbers[~missing & right]
        if not len(below) or not len(above):
            weights[flag] = 1.0
            return ColumnTest(weights, 0.5, bool(right[missing][0]))
        weights[value], threshold = 1.0, middle_cut(below.max(), above.min())
        if missing.any():
            side = 1 if right[missing][0] else -1
            lacking = side * (threshold - numbers[missing][0])
            carry = shortened(2 * abs(lacking) + scale, 1)
            weights[flag] = side * carry * (lacking > -1e-6 * scale)
        return ColumnTest(weights + 0.0, threshold, True)


Column = Category | FlaggedNumber
