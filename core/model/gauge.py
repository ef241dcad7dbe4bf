"""Judging whether a point meets the linear limits, and mending one that just fails to."""

import numpy as np
from scipy.sparse.linalg import lsqr

from hscop.core.arrays import Flags, Floats, Sparse, owners
from hscop.core.model.big_m import rounding_error
from hscop.core.model.polyhedron import Polyhedron

# Relative misses: up to the first is rounding, and up to the second is what solvers leave.
NOISE, TOLERANCE = 1e-14, 1e-8
# Limits this near to a point stay put while the others are mended.
_NEAR = 1e-6
_ROUNDS, _MOST_DENSE = 6, 100_000
# A row of whole variables errs only as its printed numbers do, by this share of the tolerance.
_PRINTED = 1e-3


class Gauge:
    """A row is judged by the size of those terms that a solver computes.

    A variable that is whole, or at a bound, has its value exactly, so a big-M buys no tolerance.
    A row of whole numbers has none at all.
    """

    def __init__(
        self, polyhedron: Polyhedron, lower: Floats, upper: Floats, is_whole: Flags, units: Floats
    ) -> None:
        self._matrix, self._floors = matrix, floors = polyhedron
        self._lower, self._upper, self._is_whole = lower, upper, is_whole
        self._sizes, rows, columns = abs(matrix), owners(matrix.indptr), matrix.indices
        # Near zero the terms have no size, so a unit of the slightest one lends it.
        reach = np.where(
            is_whole, 1, np.where(upper > lower, np.minimum(upper - lower, units), units)
        )
        lent = np.full(len(floors), np.inf)
        np.minimum.at(lent, rows, np.where(matrix.data, self._sizes.data * reach[columns], np.inf))
        self._is_all_whole = np.bincount(rows, ~is_whole[columns], len(floors)) == 0
        has_fractions = (np.bincount(rows, matrix.data % 1, len(floors)) > 0) | (floors % 1 > 0)
        self._lent = np.where(self._is_all_whole & ~has_fractions, 1.0, lent)

    def misses(self, x: Floats) -> Floats:
        """By how much x misses each limit, relative to its size; negative if it is met."""
        lacking, sizes = self._measured(x, is_forgiving=True)
        return lacking / sizes

    def strain(self, x: Floats) -> float:
        """The greatest miss, where a row with a variable to move is forgiven no rounding error."""
        lacking, sizes = self._measured(x, is_forgiving=False)
        return float((lacking / sizes).max())

    def projected(self, x: Floats, free: Flags, depth: float = 0.0) -> Floats:
        """A point close by that meets the limits, by the relative `depth` where they allow it."""
        x, lower, upper = x.copy(), self._lower, self._upper
        free = free & (upper > lower)
        for _ in range(_ROUNDS):
            lacking, sizes = self._measured(x, is_forgiving=False)
            misses = lacking / sizes
            if misses.max() <= -depth / 2 or misses.max() > _NEAR or not free.any():
                break
            near = misses > -_NEAR
            rows = self._matrix[near][:, free].multiply(1 / sizes[near, None]).tocsr()
            # Each variable counts in the units in which it moves these rows by 1.
            lengths = np.sqrt(np.bincount(rows.indices, rows.data**2, rows.shape[1]))
            scale = 1 / np.where(lengths > 0, lengths, 1)
            wanted = np.maximum(misses[near] + depth, 0)
            x[free] += scale * _least_change(rows.multiply(scale), wanted)
            free &= (x >= lower) & (x <= upper)
            x = np.clip(x, lower, upper)
        return x

    def _measured(self, x: Floats, is_forgiving: bool) -> tuple[Floats, Floats]:
        """What each row lacks, and its size. The exact terms go first, so they cost no digits."""
        moving = x * (~self._is_whole & (x > self._lower) & (x < self._upper))
        exact, computed = (self._sizes @ np.abs(own) for own in (x - moving, moving))
        rest = self._floors - self._matrix @ (x - moving)
        lacking = rest - self._matrix @ moving
        short = np.flatnonzero((lacking > 0) & (is_forgiving | (computed == 0)))
        lacking[short] = np.maximum(lacking[short] - rounding_error(rest[short], exact[short]), 0)
        printed = np.where(self._is_all_whole, _PRINTED * (exact + np.abs(self._floors)), np.inf)
        sizes = computed + np.minimum(self._lent, printed)
        return lacking, np.where(sizes > 0, sizes, 1.0)


def _least_change(rows: Sparse, changes: Floats) -> Floats:
    if np.prod(rows.shape) <= _MOST_DENSE:
        return np.asarray(np.linalg.lstsq(rows.toarray(), changes)[0])
    return np.asarray(lsqr(rows.tocsr(), changes, atol=1e-6, btol=1e-6, iter_lim=300)[0])
