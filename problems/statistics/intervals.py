"""Figures with their uncertainty.

The Clopper-Pearson interval is what one more row of the worst kind could make of a rate, under
random weights. The approximate intervals here do the same for any figure, so they stay honest
where a few rows carry it: rare events, heavy weights, long tails.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from hscop.core.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A value with an interval, all None where undefined. `exact` needs no large sample."""

    value: float | None
    low: float | None = None
    high: float | None = None
    exact: bool = False

    def widened(self, down: float, up: float) -> "Estimate":
        """With its lower end moved by `down` if that is negative, and the other by `up`."""
        if self.low is None or self.high is None:
            return self
        return replace(self, low=self.low + min(down, 0), high=self.high + max(up, 0))

    def within(self, lowest: float, highest: float) -> "Estimate":
        """With the interval cut to what the figure can be."""
        if self.value is None or self.low is None or self.high is None:
            return self
        low, high = max(self.low, min(lowest, self.value)), min(self.high, max(highest, self.value))
        return replace(self, low=low, high=high)


def effective_size(weights: Floats) -> float:
    """Kish's effective number of rows."""
    return float(weights.sum() ** 2 / np.square(weights).sum()) if weights.any() else 0.0


def from_influence(
    value: float, influence: Floats, tail: float, one_more: tuple[float, float] = (0.0, 0.0)
) -> Estimate:
    """From each independent unit's contribution to the error of `value`.

    One more unit might contribute as much as any of these did, or as much as `one_more` says.
    """
    down, up = min(one_more[0], influence.min()), max(one_more[1], influence.max())
    if not (size := float(max(-down, up))):
        return Estimate(value, value, value)
    squares = np.square(influence / size)
    second, third = float(squares.sum()), float(squares @ influence / size)
    low = value - size * _reach(second, -third, -down / size, tail)
    return Estimate(value, low, value + size * _reach(second, third, up / size, tail))


def _reach(squares: float, cubes: float, extra: float, tail: float) -> float:
    """A quantile of the contributions' sum under exponential weights, by a gamma distribution."""
    from scipy.special import gammainccinv

    if not (variance := squares + extra**2):
        return 0.0
    errors, skew = NormalDist().inv_cdf(1 - tail), 2 * (cubes + extra**3) / variance**1.5
    if skew > 1e-4:
        shape = 4 / skew**2
        errors = max(errors, (gammainccinv(shape, tail) - shape) / shape**0.5)
    return float(extra + errors * variance**0.5)


def rate_of(hits: Floats, weights: Floats, tail: float, heaviest: float = 0.0) -> Estimate:
    """A proportion with its Clopper-Pearson interval, which is exact when weights are equal.

    Otherwise hits and misses each count by their own weights, and one more row weighs as much as
    any of these, or `heaviest` (after Fay and Feuer, 1997).
    """
    counted = weights[weights > 0]
    if not len(counted):
        return Estimate(None)
    rate = float(np.clip(weights @ hits / weights.sum(), 0, 1))
    shares = weights / (heaviest := max(heaviest, float(counted.max())))
    got, lost = ((float(shares @ part), float(shares**2 @ part)) for part in (hits, 1 - hits))
    low, high = _least_rate(got, lost, tail), 1 - _least_rate(lost, got, tail)
    return Estimate(rate, min(low, rate), max(high, rate), exact=bool(counted.min() == heaviest))


def _least_rate(hits: tuple[float, float], misses: tuple[float, float], tail: float) -> float:
    """Each side is the sum of its weights and of their squares; one more miss weighs 1."""
    from scipy.special import betaincinv

    if min(hits) <= 0:
        return 0.0
    hit, miss = hits[1] / hits[0], (misses[1] + 1) / (misses[0] + 1)
    share = float(betaincinv(hits[0] / hit, (misses[0] + 1) / miss, tail))
    return hit * share / (hit * share + miss * (1 - share))
