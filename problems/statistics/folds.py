"""Splitting rows into folds."""

import numpy as np

from hscop.core.arrays import Ints


def stratified_folds(strata: Ints, n_folds: int, seed: int) -> Ints:
    """Each row's fold; every stratum is spread evenly."""
    order = np.lexsort((np.random.default_rng(seed).random(len(strata)), strata))
    folds = np.empty(len(strata), dtype=np.int64)
    folds[order] = np.arange(len(strata)) % n_folds
    return folds
