"""Gaps between groups."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import Self

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError, listed
from hscop.problems.labels import Label
from hscop.problems.requirements.base import (
    ONE_ERROR,
    LinearRow,
    Requirement,
    chosen,
)
from hscop.problems.statistics.intervals import Estimate, effective_size

# From so many rows in every group, a gap gets an approximate bound, which is a third narrower.
_LARGE_GROUP = 100


@dataclass(frozen=True, eq=False)
class GapRequirement(Requirement):
    """The widest gap between two groups in the rate of one of the `compared` actions.

    Action a's rate is taken among the rows with `counted[row, a]`. Rows that lack any such row of
    one of the groups in `group_names` cannot bound the gap.
    """

    groups: Ints
    counted: Flags
    compared: tuple[int, ...]
    group_names: tuple[Label, ...]
    heeds_clusters = True

    def absent_groups(self, weights: Floats) -> list[Label]:
        counted = (self.counted[:, action] * weights for action in self.compared)
        sizes = np.min(
            [np.bincount(self.groups, mask, len(self.group_names)) for mask in counted], 0
        )
        return [self.group_names[group] for group in np.flatnonzero(sizes == 0)]

    def bounded(self, bound: float, at_most: bool) -> Self:
        if not at_most:
            raise InputError(f"The {self.name} can only be capped or minimised. Use --at-most.")
        return super().bounded(bound, at_most)

    def caveat(self, weights: Floats) -> str | None:
        if not (absent := self.absent_groups(weights)):
            return None
        return (
            f"The group {listed(absent)} lacks rows that count towards the {self.name}, so its "
            "gap is unknown and may be any size. Merge it with another group, or add rows."
        )

    def tangent(self, actions: Ints, weights: Floats) -> Floats:
        """The difference between the two groups that lie furthest apart."""
        pairs = (-payoff for payoff, _ in self.linear_rows(weights))
        level = np.zeros(self.counted.shape)
        return max(pairs, key=lambda pair: weights @ chosen(pair, actions), default=level)

    def region(self, actions: Ints, weights: Floats) -> Iterator[LinearRow]:
        """No other pair gets further apart."""
        widest = self.tangent(actions, weights)
        leads = (widest + payoff for payoff, _ in self.linear_rows(weights))
        return ((lead, 0.0) for lead in leads if lead.any())

    def strata(self, n_rows: int) -> Ints:
        return np.asarray(self.groups * self.counted.shape[1] + self.counted.argmax(axis=1))

    def obstacle(self, actions: Ints, weights: Floats) -> str | None:
        absent = self.absent_groups(weights)
        return f"none that counts towards it is of the group {listed(absent)}" if absent else None

    def _populations(self, weights: Floats, action: int) -> list[Flags]:
        counted = self.counted[:, action] & (weights > 0)
        return [counted & (self.groups == group) for group in np.unique(self.groups[counted])]

    def linear_rows(self, weights: Floats) -> Iterator[LinearRow]:
        for action in self.compared:
            rates = [m * weights.sum() / (weights @ m) for m in self._populations(weights, action)]
            is_action = np.arange(self.counted.shape[1]) == action
            for first, second in permutations(rates, 2):
                yield np.outer(first - second, is_action), -self.bound

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        value, low, high, exact, rate_of = 0.0, 0.0, 0.0, True, self.sampling.rate
        for action in self.compared:
            hits, populations = (actions == action) * 1.0, self._populations(weights, action)
            sizes = [effective_size(weights * members) for members in populations]
            is_large = min(sizes, default=0) >= _LARGE_GROUP and self.sampling.clusters is None
            # The upper end need only cover the truly widest pair; the lower end, every pair.
            n_pairs = max(math.comb(len(populations), 2), 1) * len(self.compared)
            n_ends = 2 * max(len(populations), 1) * len(self.compared)
            tails = (tail, tail / n_pairs) if is_large else (tail / 2, tail / n_ends)
            for_high, for_low = (
                [rate_of(hits, weights * members, own) for members in populations] for own in tails
            )
            for a, b in permutations(for_high, 2):
                value = max(value, (a.value or 0) - (b.value or 0))
                high = max(high, _widest_gap(a, b, is_large))
                exact = exact and a.exact and not is_large
            low = max([low, *(-_widest_gap(a, b, is_large) for a, b in permutations(for_low, 2))])
        return Estimate(value, low, 1.0 if self.absent_groups(weights) else high, exact)

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        """Any pair of groups may turn out the widest, so their chances of doing so add up."""
        from scipy.optimize import brentq
        from scipy.special import ndtr

        pairs = []
        for action in self.compared:
            hits, populations = (actions == action) * 1.0, self._populations(weights, action)
            rates = [
                self.sampling.rate(hits, weights * members, ONE_ERROR) for members in populations
            ]
            ends = [(rate.value or 0, rate.low or 0, rate.high or 0) for rate in rates]
            for (a, _, a_high), (b, b_low, _) in permutations(ends, 2):
                pairs.append((a - b, max(np.hypot(a_high - a, b - b_low), 1e-12)))
        if not pairs or self.absent_groups(weights):
            return np.inf
        gaps, errors = np.transpose(pairs)

        def excess(beyond: float) -> float:
            return float(ndtr((gaps - gaps.max() - beyond) / errors).sum()) - ONE_ERROR

        return float(brentq(excess, 0, 10 * errors.max()))


def _widest_gap(a: Estimate, b: Estimate, is_large: bool) -> float:
    """Independent errors add in squares (Newcombe, 1998); their plain sum is exact."""
    reaches = (a.high or 0) - (a.value or 0), (b.value or 0) - (b.low or 0)
    return (a.value or 0) - (b.value or 0) + (math.hypot(*reaches) if is_large else sum(reaches))
