"""Figures with their uncertainty."""

from dataclasses import dataclass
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


def effective_size(weights: Floats) -> float:
    """Kish's effective number of rows."""
    return float(weights.sum() ** 2 / np.square(weights).sum()) if weights.any() else 0.0


def from_influence(value: float, influence: Floats, tail: float) -> Estimate:
    """A normal interval, from each row's contribution to the error of `value`."""
    count = max(int(np.count_nonzero(influence)), 2)
    error = np.sqrt(np.square(influence).sum() * count / (count - 1))
    reach = float(NormalDist().inv_cdf(1 - tail) * error)
    return Estimate(value, value - reach, value + reach)


def mean_of(values: Floats, weights: Floats, tail: float) -> Estimate:
    """A weighted mean. Each end of the interval is wrong with probability `tail`."""
    total = weights.sum()
    if total <= 0:
        return Estimate(None)
    mean = float(weights @ values / total)
    return from_influence(mean, weights * (values - mean) / total, tail)


def rate_of(hits: Floats, weights: Floats, tail: float) -> Estimate:
    """A proportion with its Clopper-Pearson interval, which is exact when weights are equal."""
    counted = weights[weights > 0]
    if not len(counted):
        return Estimate(None)
    rate = float(np.clip(weights @ hits / weights.sum(), 0, 1))
    low, high = binomial_interval(rate, effective_size(counted), tail)
    return Estimate(rate, low, high, exact=bool(np.ptp(counted) == 0))


def binomial_interval(rate: float, trials: float, tail: float) -> tuple[float, float]:
    from scipy.special import betaincinv

    hits, misses = rate * trials, (1 - rate) * trials
    low = betaincinv(hits, misses + 1, tail) if hits > 1e-9 else 0.0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses > 1e-9 else 1.0
    return float(low), float(high)
