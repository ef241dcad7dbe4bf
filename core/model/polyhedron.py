"""A problem's linear limits, and points that lie on them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from hscop.core.arrays import Flags, Floats, Ints, Sparse
from hscop.core.model.nesting import parent_rows

# Relative misses: up to the first is rounding, and up to the second is what solvers leave.
NOISE, TOLERANCE = 1e-14, 1e-8
# Limits this near to a point stay put while the others are mended.
_NEAR = 1e-6
_ROUNDS, _MOST_DENSE = 6, 100_000
# An implied bound is loosened by this share of its row's terms, for their rounding errors.
_SPARE = 1e-15


class RangedRows(NamedTuple):
    """`floors <= matrix @ x <= ceilings`. A row that extends another has that among `parents`."""

    matrix: Sparse
    floors: Floats
    ceilings: Floats
    parents: Ints


class Polyhedron(NamedTuple):
    """`matrix @ x >= floors`."""

    matrix: Sparse
    floors: Floats

    def misses(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """By how much x misses each limit, relative to the size of its terms; negative if met."""
        return np.asarray((self.floors - self.matrix @ x) / self._sizes(x, lower, upper))

    def ranged(self) -> RangedRows:
        """A limit joins the one before, if that is its opposite."""
        is_mirror = np.append(False, abs(self.matrix[1:] + self.matrix[:-1]).sum(axis=1) == 0)
        is_mirror[1:] &= ~is_mirror[:-1] & (self.floors[:-1] <= -self.floors[1:])
        ceilings = np.append(np.where(is_mirror, -self.floors, np.inf)[1:], np.inf)
        matrix = self.matrix[np.flatnonzero(~is_mirror)]
        return RangedRows(
            matrix, self.floors[~is_mirror], ceilings[~is_mirror], parent_rows(matrix)
        )

    def projected(
        self, x: Floats, lower: Floats, upper: Floats, free: Flags, depth: float = 0.0
    ) -> Floats:
        """A point close by that meets the limits, by the relative `depth` where they allow it."""
        x, sizes, free = x.copy(), self._sizes(x, lower, upper), free & (upper > lower)
        for _ in range(_ROUNDS):
            misses = self.misses(x, lower, upper)
            if misses.max() <= -depth / 2 or misses.max() > _NEAR or not free.any():
                break
            near = misses > -_NEAR
            rows = self.matrix[near][:, free].multiply(1 / sizes[near, None])
            x[free] += _least_change(rows, np.maximum(misses[near] + depth, 0))
            free &= (x >= lower) & (x <= upper)
            x = np.clip(x, lower, upper)
        return x

    def tightened(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds that each limit implies, given the others' bounds. They may be infinite."""
        entries = self.matrix.tocoo()
        rows, columns, slopes = (
            array[entries.data != 0] for array in (*entries.coords, entries.data)
        )
        for _ in range(_ROUNDS):
            most = slopes * np.where(slopes > 0, upper[columns], lower[columns])
            is_open, most = np.isinf(most), np.where(np.isinf(most), 0, most)
            total, size, n_open = (
                np.bincount(rows, addend, len(self.floors))[rows]
                for addend in (most, abs(most), is_open)
            )
            rounding = _SPARE * (size + np.abs(self.floors[rows]))
            needed = np.where(
                n_open > is_open, -np.inf, self.floors[rows] - total + most - rounding
            )
            limits = needed / slopes
            before = lower, upper
            lower, upper = lower.copy(), upper.copy()
            np.maximum.at(lower, columns[slopes > 0], limits[slopes > 0])
            np.minimum.at(upper, columns[slopes < 0], limits[slopes < 0])
            if (lower > upper).any():
                return before
            if np.allclose(before, (lower, upper), rtol=1e-3, atol=0):
                break
        return lower, upper

    def _sizes(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        magnitudes = abs(self.matrix)
        # Near zero the terms have no size, so the box lends one, though never more than 1.
        sizes = magnitudes @ np.abs(x) + np.minimum(magnitudes @ (upper - lower), 1.0)
        return np.where(sizes > 0, sizes, 1.0)


def _least_change(rows: Sparse, changes: Floats) -> Floats:
    if np.prod(rows.shape) <= _MOST_DENSE:
        return np.asarray(np.linalg.lstsq(rows.toarray(), changes)[0])
    return np.asarray(lsqr(rows.tocsr(), changes, atol=1e-6, btol=1e-6, iter_lim=300)[0])
