"""How the rows came about, which every interval must heed."""

from dataclasses import dataclass, replace

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.statistics.intervals import Estimate, from_influence, rate_of


@dataclass(frozen=True, eq=False)
class Sampling:
    """Rows of one of the `clusters` belong together. Arrays run over rows.

    A figure that needs each row's class weighs the rows by `observed` too: zero where the class is
    missing, else one over the chance of seeing it. `heaviest` is the greatest weight of any like
    row in the whole table. If it `fears_the_worst`, one more cluster may be as bad as a cluster
    can be, and not just as bad as those seen.
    """

    clusters: Ints | None = None
    observed: Floats | None = None
    heaviest: Floats | None = None
    fears_the_worst: bool = False

    def take(self, rows: Ints) -> "Sampling":
        def taken(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[rows]

        return Sampling(
            taken(self.clusters), taken(self.observed), taken(self.heaviest), self.fears_the_worst
        )

    def weighed(self, weights: Floats) -> Floats:
        return weights if self.observed is None else weights * self.observed

    def over_all_rows(self, payoff: Floats, weights: Floats) -> Floats:
        """Payoffs whose plain mean is that of these under `weighed` weights."""
        if self.observed is None:
            return payoff
        factors = self.observed * weights.sum() / (weights @ self.observed or 1.0)
        return np.asarray(payoff * factors[:, None])

    def sums(self, values: Floats) -> Floats:
        """One for each independent unit."""
        return values if self.clusters is None else np.bincount(self.clusters, values).astype(float)

    def error(self, influence: Floats) -> float:
        return float(np.linalg.norm(self.sums(influence)))

    def interval(
        self, value: float, influence: Floats, tail: float, one_more: tuple[float, float] = (0, 0)
    ) -> Estimate:
        """See `from_influence`. Clusters never narrow it, since few of them can agree by chance."""
        by_row = from_influence(value, influence, tail, one_more)
        if self.clusters is None:
            return by_row
        return _hull(by_row, from_influence(value, self.sums(influence), tail, one_more))

    def mean(
        self, values: Floats, weights: Floats, tail: float, span: tuple[float, float] | None = None
    ) -> Estimate:
        """One more row might have any value in `span`. Each end is wrong with chance `tail`."""
        if (total := weights.sum()) <= 0:
            return Estimate(None)
        mean, share = float(weights @ values / total), self._share_of_one_more(weights)
        low, high = span or (mean, mean)
        one_more = share * (low - mean), share * (high - mean)
        return self.interval(mean, weights * (values - mean) / total, tail, one_more)

    def rate(self, hits: Floats, weights: Floats, tail: float) -> Estimate:
        """Among the rows whose weight is not zero."""
        heaviest = 0.0 if self.heaviest is None else self.heaviest[weights > 0].max(initial=0)
        by_row = rate_of(hits, weights, tail, heaviest)
        if self.clusters is None or by_row.value is None:
            return by_row
        rate, share = by_row.value, self._share_of_one_more(weights) * self.fears_the_worst
        influence = self.sums(weights * (hits - rate) / weights.sum())
        found = from_influence(rate, influence, tail, (-share * rate, share * (1 - rate)))
        return _hull(by_row, found).within(0, 1)

    def for_a_certificate(self) -> "Sampling":
        return replace(self, fears_the_worst=True)

    def _share_of_one_more(self, weights: Floats) -> float:
        sizes = self.sums(weights) if self.fears_the_worst else weights
        heaviest = 0.0 if self.heaviest is None else self.heaviest[weights > 0].max(initial=0)
        return float(max(sizes.max(), heaviest) / weights.sum())


def _hull(first: Estimate, second: Estimate) -> Estimate:
    low, high = min(first.low or 0, second.low or 0), max(first.high or 0, second.high or 0)
    return Estimate(first.value, low, high)


def rows_worth(weights: Floats) -> float:
    """Whole weights count as repeated rows, as in scikit-learn."""
    return float(np.count_nonzero(weights) if (weights % 1).any() else weights.sum())
