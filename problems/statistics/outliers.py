"""Values so far out that a mean or a variance would see nothing else."""

import numpy as np

from hscop.core.arrays import Floats

_SAMPLE = 2000
# A value is far out beyond this many typical distances from the median: 20 standard deviations
# of a normal column. The second limit keeps a large part of the rows from counting as far out.
_TYPICAL_DISTANCES = 30
_BULK, _BULK_DISTANCES = 0.85, 3
# In simulations, the Gini index's intervals cover less than 90% of the time from about here.
_LONGEST_TAIL = 0.8


def usual_range(features: Floats) -> tuple[Floats, Floats]:
    """Each column's least and greatest value that is not far out."""
    lowest, highest = features.min(axis=0), features.max(axis=0)
    sample = features[:: max(1, len(features) // _SAMPLE)]
    medians = np.sort(sample, axis=0)[(len(sample) - 1) // 2]
    distances = np.sort(np.abs(sample - medians), axis=0)
    # Where most values are equal, as in a count or a flag, the others say what is typical.
    n_equal, columns = (distances == 0).sum(axis=0), np.arange(features.shape[1])
    typical = distances[(n_equal + len(sample) - 1) // 2, columns]
    bulk = distances[int(_BULK * (len(sample) - 1))]
    reach = np.maximum(_TYPICAL_DISTANCES * typical, _BULK_DISTANCES * bulk)
    has_outliers = (np.maximum(highest - medians, medians - lowest) > reach) & (reach > 0)
    for column in np.flatnonzero(has_outliers):
        values = features[:, column]
        usual = values[np.abs(values - medians[column]) <= reach[column]]
        lowest[column], highest[column] = usual.min(), usual.max()
    return lowest, highest


def has_long_tail(values: Floats) -> bool:
    """By Hill's estimate of the tail index, which is 1 where there is no mean at all."""
    positive = np.sort(values[values > 0])
    count = max(int(len(positive) ** 0.5), 10)
    if len(positive) <= 2 * count:
        return False
    return bool(np.log(positive[-count:] / positive[-count - 1]).mean() > _LONGEST_TAIL)
