"""A problem's linear limits, and the bounds that they imply."""

from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Floats, Ints, Sparse
from hscop.core.model.nesting import parent_rows

_ROUNDS = 6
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

    def ranged(self) -> RangedRows:
        """A limit joins the one before, if that is its opposite."""
        is_mirror = np.append(False, abs(self.matrix[1:] + self.matrix[:-1]).sum(axis=1) == 0)
        is_mirror[1:] &= ~is_mirror[:-1] & (self.floors[:-1] <= -self.floors[1:])
        ceilings = np.append(np.where(is_mirror, -self.floors, np.inf)[1:], np.inf)
        matrix = self.matrix[np.flatnonzero(~is_mirror)]
        return RangedRows(
            matrix, self.floors[~is_mirror], ceilings[~is_mirror], parent_rows(matrix)
        )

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
