"""A finished rule, in the units of the user's features, as a model file stores it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.options import Settings
from hscop.problems.rules.formula import Formula
from hscop.problems.rules.round_numbers import Typical
from hscop.problems.rules.wording import Box, Wording

# A saved rule's scores are this much larger, so that a change of units costs no row its margin.
SPARE_LEAD = 1 + 1e-9


class Rule(Settings, ABC):
    """Its fields are its stored form. `kind` is the name under which its family is registered."""

    kind: str

    @abstractmethod
    def predict(self, features: Floats) -> Ints:
        """Each row's action."""

    @abstractmethod
    def used_features(self) -> Ints:
        """The features that `predict` reads; the others may hold anything."""

    @abstractmethod
    def fits(self, n_features: int, n_actions: int) -> bool:
        """Whether it can be applied to such a table. A damaged file must fail this."""

    @abstractmethod
    def describe(self, wording: Wording) -> str:
        """The rule as text, with every digit that it has."""

    @property
    def size(self) -> int:
        """Its weights that are not zero, constants aside. Of equally good rules, the small wins."""
        return len(self.used_features())

    @property
    def tests_single_columns(self) -> bool:
        """Whether its text says of each test where a missing number goes."""
        return False

    def diagram(self, wording: Wording) -> list[Box]:
        """Boxes to draw it with, the root first; none if it is no tree."""
        return []

    def formula(self) -> Formula | None:
        """Arithmetic that gives just what `predict` does, for `export` and `--explain`."""
        return None

    def fates(self, features: Floats) -> Ints:
        """What rounding must not change for any row."""
        return self.predict(features)

    def leads(self, features: Floats) -> Floats:
        """By how much each row's action leads, in the units of the margin."""
        return np.full(len(features), np.inf)

    def shifted(self, offsets: Sequence[float], digits: int) -> Self:
        """With each action's offset added to its score, for `retune`. Only those are rounded."""
        raise NotImplementedError

    def rounded(self, digits: int) -> Self:
        """With so many significant digits."""
        return self

    def coarsened(self, digits: int, typical: Typical) -> Self:
        """The same as `rounded`, for a rule that heeds the scales of its features."""
        return self.rounded(digits)
