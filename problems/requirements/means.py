"""Means of a payoff: over all rows, within each class, or of estimated outcomes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.requirements.base import LONG_TAIL, LinearRow, Requirement, chosen
from hscop.problems.statistics.intervals import Estimate
from hscop.problems.statistics.outliers import has_long_tail

# The choice favours the rules that the scores' noise flatters, and held-out rows share that noise.
# With plain errors, a guard-rail held in just under four fits of five.
_CAUTION = 1.4


@dataclass(frozen=True, eq=False)
class MeanRequirement(Requirement):
    """The mean of `payoff[row, action]`."""

    payoff: Floats
    heeds_clusters = True

    @property
    def limits(self) -> tuple[float, float]:
        return -np.inf, np.inf

    @property
    def is_linear(self) -> bool:
        return True

    def tangent(self, actions: Ints, weights: Floats) -> Floats:
        return self.payoff

    def linear_rows(self, weights: Floats) -> list[LinearRow]:
        payoff = self.tangent(np.zeros(len(weights), dtype=np.int64), weights)
        return [(-payoff, -self.bound) if self.at_most else (payoff, self.bound)]

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        values = chosen(self.payoff, actions)
        found = self.sampling.mean(values, weights, tail, self.span(values, self.payoff))
        return self.with_guesses(found, actions, weights)

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        values, shares = chosen(self.payoff, actions), weights / (weights.sum() or 1.0)
        return self.sampling.error(shares * (values - shares @ values))

    def obstacle(self, actions: Ints, weights: Floats) -> str | None:
        harms = chosen(self.payoff, actions) * (1 if self.at_most else -1)
        return LONG_TAIL if has_long_tail(harms) else None


@dataclass(frozen=True, eq=False)
class MeanPrice(MeanRequirement):
    """The payoffs come from a list of `prices`, so no row, seen or unseen, has any other."""

    prices: tuple[float, ...]

    @property
    def limits(self) -> tuple[float, float]:
        return min(self.prices), max(self.prices)

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        return super().estimate(actions, weights, tail).within(*self.limits)


@dataclass(frozen=True, eq=False)
class ClassMeans(MeanRequirement):
    """The sum over classes of the mean of `payoff[row, action]` within the class.

    `ranges` has each class's least and greatest payoff, whether or not these rows have the class.
    """

    classes: Ints
    ranges: tuple[tuple[float, float], ...]

    @property
    def limits(self) -> tuple[float, float]:
        lowest, highest = np.sum(self.ranges, axis=0).tolist()
        return lowest, highest

    def tangent(self, actions: Ints, weights: Floats) -> Floats:
        sizes = np.bincount(self.classes, weights)[self.classes]
        factors = weights.sum() / np.where(sizes > 0, sizes, np.inf)
        return np.asarray(self.payoff * factors[:, None])

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        """One more row may make any error, so rare errors are not mistaken for none."""
        if not weights.any():
            return Estimate(None)
        sizes = np.bincount(self.classes, weights, len(self.ranges))
        shares = weights / np.where(sizes > 0, sizes, np.inf)[self.classes]
        means = np.bincount(self.classes, shares * chosen(self.payoff, actions), len(sizes))
        swings = (self.payoff - means[self.classes, None]) * shares[:, None]
        one_more = float(swings.min()), float(swings.max())
        found = self.sampling.interval(float(means.sum()), chosen(swings, actions), tail, one_more)
        # A class that these rows lack may have any payoff.
        down, up = np.array(self.ranges)[sizes == 0].sum(axis=0).tolist()
        return found.widened(down, up).within(*self.limits)

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        return Requirement.standard_error(self, actions, weights)

    def strata(self, n_rows: int) -> Ints:
        return self.classes

    def obstacle(self, actions: Ints, weights: Floats) -> str | None:
        is_absent = np.bincount(self.classes, weights, len(self.ranges)) == 0
        return "they lack one of its classes" if np.array(self.ranges)[is_absent].any() else None


@dataclass(frozen=True, eq=False)
class MeanScore(MeanRequirement):
    """The mean outcome under a policy, where the `payoff` is a scorer's estimate.

    The outcomes lie within `outcome_range`. The rows say next to nothing of the `unsupported` arms.
    """

    outcome_range: tuple[float, float] | None = None
    unsupported: Flags | None = None

    def bounded(self, bound: float, at_most: bool) -> Self:
        """An arm without evidence trails the row's others, by what arms typically differ."""
        if self.unsupported is None:
            return super().bounded(bound, at_most)
        sign = -1 if at_most else 1
        payoff = sign * self.payoff
        least = payoff.min(axis=1, where=~self.unsupported, initial=np.inf)[:, None]
        behind = least - np.median(np.ptp(payoff, axis=1)) - 0.1 * payoff.std()
        payoff = np.where(self.unsupported & np.isfinite(least), behind, payoff)
        return replace(self, bound=bound, at_most=at_most, payoff=sign * payoff)

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        return _CAUTION * super().standard_error(actions, weights)

    def span(self, values: Floats, payoff: Floats) -> tuple[float, float]:
        """A score magnifies an outcome's surprise by the number of arms."""
        if self.outcome_range is None:
            return super().span(values, payoff)
        low, high = values.mean() + payoff.shape[1] * (np.array(self.outcome_range) - values.mean())
        return float(low), float(high)

    def with_guesses(self, found: Estimate, actions: Ints, weights: Floats) -> Estimate:
        """Such a row may have any outcome within the range (Manski's bounds)."""
        if self.unsupported is None or self.outcome_range is None:
            return found
        shares = chosen(self.unsupported, actions) * weights / weights.sum()
        guessed = shares @ chosen(self.payoff, actions)
        return found.widened(*(np.array(self.outcome_range) * shares.sum() - guessed).tolist())
