"""Splitting rows into folds."""

import numpy as np

from hscop.core.arrays import Flags, Ints


def stratified_folds(strata: Ints, n_folds: int, seed: int, clusters: Ints | None = None) -> Ints:
    """Each row's fold; every stratum is spread evenly, and no cluster is split."""
    if clusters is not None:
        _, firsts, of_row = np.unique(clusters, return_index=True, return_inverse=True)
        return stratified_folds(strata[firsts], n_folds, seed)[of_row]
    order = np.lexsort((np.random.default_rng(seed).random(len(strata)), strata))
    folds = np.empty(len(strata), dtype=np.int64)
    folds[order] = np.arange(len(strata)) % n_folds
    return folds


def count_units(n_rows: int, clusters: Ints | None) -> int:
    return n_rows if clusters is None else len(np.unique(clusters))


def reserved_half(n_rows: int, seed: int, clusters: Ints | None) -> Flags:
    """The rows that test a certificate. Nothing but chance picks them, so they are a sample."""
    return np.asarray(stratified_folds(np.zeros(n_rows, dtype=int), 2, seed + 1, clusters) == 1)
