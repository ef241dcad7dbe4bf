"""The kinds of requirement: rates, means, gaps and the Gini index."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.gini import GiniForm
from hscop.problems.causal.outcomes import Outcomes
from hscop.problems.requirement import ONE_ERROR, LinearRow, Requirement, at_least_one, chosen
from hscop.problems.statistics.intervals import Estimate, mean_of, rate_of


@dataclass(frozen=True, eq=False)
class RateRequirement(Requirement):
    """The share of `hits` among the `counted` rows; both are rows x actions."""

    hits: Flags
    counted: Flags

    def linear_rows(self, weights: Floats) -> list[LinearRow]:
        excess = self.counted * (self.hits - self.bound)
        rows: list[LinearRow] = [(-excess if self.at_most else excess, 0.0)]
        if not self.counted.all(axis=1).any():
            rows.append(at_least_one(self.counted, weights))
        return rows

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        return rate_of(chosen(self.hits, actions), weights * chosen(self.counted, actions), tail)


@dataclass(frozen=True, eq=False)
class MeanRequirement(Requirement):
    """The mean of `payoff[row, action]`."""

    payoff: Floats

    @property
    def limits(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def linear_rows(self, weights: Floats) -> list[LinearRow]:
        return [(-self.payoff, -self.bound) if self.at_most else (self.payoff, self.bound)]

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        return mean_of(chosen(self.payoff, actions), weights, tail)


@dataclass(frozen=True, eq=False)
class ClassRatesRequirement(Requirement):
    """The sum over classes of the mean of `payoff[row, action]` within the class.

    `greatest` is each class's largest payoff.
    """

    payoff: Floats
    classes: Ints
    greatest: tuple[float, ...]

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, np.inf

    def linear_rows(self, weights: Floats) -> list[LinearRow]:
        return [(-self.payoff * per_class_factor(self.classes, weights)[:, None], -self.bound)]

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        """Adds up each class's own interval, so rare errors are not mistaken for none."""
        share = tail / max(sum(top > 0 for top in self.greatest), 1)
        return Estimate(*self._by_class(actions, weights, share).sum(axis=0).tolist())

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        value, _, high = self._by_class(actions, weights, ONE_ERROR).T
        return float(np.linalg.norm(high - value))

    def _by_class(self, actions: Ints, weights: Floats, tail: float) -> Floats:
        """Each class's part of the figure, and the ends of its interval."""
        values, parts = chosen(self.payoff, actions), np.zeros((len(self.greatest), 3))
        for label in np.flatnonzero(self.greatest):
            top = self.greatest[label]
            rate = rate_of(values / top, weights * (self.classes == label), tail)
            parts[label] = top * np.array([rate.value or 0, rate.low or 0, rate.high or 1])
        return parts


def per_class_factor(classes: Ints, weights: Floats) -> Floats:
    """What turns a mean over all rows into a sum of means within classes."""
    sizes = np.bincount(classes, weights)[classes]
    factor: Floats = weights.sum() / np.where(sizes > 0, sizes, np.inf)
    return factor


@dataclass(frozen=True, eq=False)
class GapRequirement(Requirement):
    """The widest gap between two groups in the rate of one of the `compared` actions.

    Action a's rate is taken among the rows with `counted[row, a]`. `n_pairs` counts the pairs of
    group and compared action in the data; rows that lack one of them cannot bound the gap.
    """

    groups: Ints
    counted: Flags
    compared: tuple[int, ...]
    n_pairs: int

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
        value, low, high, exact, unseen = 0.0, 0.0, 0.0, True, self.n_pairs
        for action in self.compared:
            hits, populations = (actions == action) * 1.0, self._populations(weights, action)
            unseen -= len(populations)
            # The upper end need only cover the truly widest pair; the lower end, every pair.
            for_high = [rate_of(hits, weights * members, tail / 2) for members in populations]
            spread = tail / (2 * max(len(populations), 1) * len(self.compared))
            for_low = [rate_of(hits, weights * members, spread) for members in populations]
            for a, b in permutations(for_high, 2):
                value = max(value, (a.value or 0) - (b.value or 0))
                high, exact = max(high, (a.high or 0) - (b.low or 0)), exact and a.exact
            low = max([low, *((a.low or 0) - (b.high or 0) for a, b in permutations(for_low, 2))])
        return Estimate(value, low, 1.0 if unseen else high, exact)

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        """Any pair of groups may turn out the widest, so their chances of doing so add up."""
        from scipy.optimize import brentq
        from scipy.special import ndtr

        pairs = []
        for action in self.compared:
            hits, populations = (actions == action) * 1.0, self._populations(weights, action)
            rates = [rate_of(hits, weights * members, ONE_ERROR) for members in populations]
            ends = [(rate.value or 0, rate.low or 0, rate.high or 0) for rate in rates]
            for (a, _, a_high), (b, b_low, _) in permutations(ends, 2):
                pairs.append((a - b, max(np.hypot(a_high - a, b - b_low), 1e-12)))
        if not pairs:
            return np.inf
        gaps, errors = np.transpose(pairs)

        def excess(beyond: float) -> float:
            return float(ndtr((gaps - gaps.max() - beyond) / errors).sum()) - ONE_ERROR

        return float(brentq(excess, 0, 10 * errors.max()))


@dataclass(frozen=True, eq=False)
class GiniRequirement(Requirement):
    """The Gini index. It is quadratic, so its linear rows only keep it defined."""

    outcomes: Outcomes
    form: GiniForm

    @property
    def limits(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.form == "normalized" else (-np.inf, np.inf)

    def linear_rows(self, weights: Floats) -> list[LinearRow]:
        has_mass = self.outcomes.masses.sum(axis=2) > 0
        needless = self.form == "paper" or has_mass.all(axis=1).any()
        return [] if needless else [at_least_one(has_mass, weights)]

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        return self.outcomes.gini(actions, weights, self.form, tail)
