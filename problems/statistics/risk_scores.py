"""How well risks rank the rows, and whether they are calibrated. Risks are rows x classes."""

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.statistics.intervals import Estimate
from hscop.problems.statistics.sampling import Sampling

_BINS = 10


def auc(risks: Floats, classes: Ints, weights: Floats, sampling: Sampling, tail: float) -> Estimate:
    """With DeLong's interval. For several classes, the mean of each against the rest."""
    areas, influence = [], np.zeros(len(classes))
    for at in _judged(risks):
        ranks, is_own = np.unique(risks[:, at], return_inverse=True)[1], classes == at
        own, others = (np.bincount(ranks, weights * side) for side in (is_own, ~is_own))
        if own.any() and others.any():
            beaten = (np.cumsum(others) - others / 2) / others.sum()
            beating = 1 - (np.cumsum(own) - own / 2) / own.sum()
            areas.append(area := float(own @ beaten / own.sum()))
            parts = (beaten - area) / own.sum(), (beating - area) / others.sum()
            influence += weights * np.where(is_own, parts[0][ranks], parts[1][ranks])
    if not areas:
        return Estimate(None)
    return sampling.interval(float(np.mean(areas)), influence / len(areas), tail).within(0, 1)


def brier(
    risks: Floats, classes: Ints, weights: Floats, sampling: Sampling, tail: float
) -> Estimate:
    """For two classes, of the second; for more, summed over all."""
    misses = np.square(risks[:, _judged(risks)] - _truth(risks, classes)).sum(axis=1)
    return sampling.mean(misses, weights, tail).within(0, 2)


def calibration_curve(risks: Floats, classes: Ints, weights: Floats) -> Floats:
    """Lines of predicted risk, observed rate and share, for about ten bins of like risks."""
    stated, truth = risks[:, _judged(risks)].ravel(), _truth(risks, classes).ravel()
    shares = np.repeat(weights, len(_judged(risks))) / (weights.sum() * len(_judged(risks)))
    ranks = np.unique(stated, return_inverse=True)[1]
    # Half by rows and half by risk, so that a rare class gets bins of its own.
    masses = np.bincount(ranks, shares * (1 + stated / (shares @ stated))) / 2
    bins = ((np.cumsum(masses) - masses / 2) * _BINS).astype(int)[ranks]
    sums = np.array([np.bincount(bins, shares * values) for values in (stated, truth, 1)])
    sums = sums[:, sums[2] > 0]
    return np.array([sums[0] / sums[2], sums[1] / sums[2], sums[2]])


def pooled(values: Floats, sizes: Floats, order: Flags) -> Floats:
    """Pool the worst violators until `order[i, j]` means that value i is at most value j."""
    values, blocks = values.copy(), np.arange(len(values))
    while (excess := (values[:, None] - values) * order).max() > 0:
        merged = np.isin(blocks, blocks[list(np.unravel_index(excess.argmax(), excess.shape))])
        blocks[merged] = blocks[merged].min()
        values[merged] = np.average(values[merged], weights=sizes[merged])
    return values


def _judged(risks: Floats) -> list[int]:
    return [1] if risks.shape[1] == 2 else list(range(risks.shape[1]))


def _truth(risks: Floats, classes: Ints) -> Flags:
    return np.asarray(classes[:, None] == np.array(_judged(risks)))
