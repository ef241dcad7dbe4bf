"""Rows that are equal."""

import numpy as np

from hscop.core.arrays import Floats, Ints


def equal_rows(features: Floats) -> tuple[Ints, Ints]:
    """One row of each set of equal ones, and each row's set; the rows' order does not matter."""
    keys = np.zeros(len(features), dtype=np.uint64)
    for first in range(0, len(features), 8192):
        block = keys[first : first + 8192]
        for column in (features[first : first + 8192] + 0.0).T:
            block ^= column.view(np.uint64)
            block ^= block >> np.uint64(32)
            block *= np.uint64(0x9E3779B97F4A7C15)
            block ^= block >> np.uint64(29)
    _, firsts, sets = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, sets
