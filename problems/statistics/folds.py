"""Splitting rows into folds."""

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints

# Of rows in time order, about this share is held out: the part that is most like the future.
_LATEST = 0.3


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


def forward_folds(times: Floats, n_folds: int, seed: int) -> Ints:
    """The latest rows, cut into folds in time order. All earlier rows get the number `n_folds`."""
    order = np.lexsort((np.random.default_rng(seed).random(len(times)), times))
    first = min(_boundary(times[order], 1 - _LATEST), len(times) - n_folds)
    folds = np.full(len(times), n_folds)
    folds[order[first:]] = np.arange(len(times) - first) * n_folds // (len(times) - first)
    return folds


def reserved_half(n_rows: int, seed: int, clusters: Ints | None, times: Floats | None) -> Flags:
    """The rows that test a certificate: a random sample, or else the later ones.

    A cluster goes with its first row.
    """
    if times is None:
        return np.asarray(stratified_folds(np.zeros(n_rows, dtype=int), 2, seed + 1, clusters) == 1)
    if clusters is not None:
        np.minimum.at(firsts := np.full(clusters.max() + 1, np.inf), clusters, times)
        times = firsts[clusters]
    ordered = np.sort(times)
    return np.asarray(times > ordered[_boundary(ordered, 0.5) - 1])


def _boundary(ordered: Floats, share: float) -> int:
    """The number of rows before the change of time that lies nearest to this share."""
    changes = np.flatnonzero(np.diff(ordered)) + 1
    return (
        int(changes[np.abs(changes - share * len(ordered)).argmin()])
        if len(changes)
        else len(ordered)
    )
