"""Clauses whose pieces each have one variable. An LP holds them best as bounds on those."""

import numpy as np

from hscop.core.arrays import Flags, Floats, owners
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces


class BoundClauses:
    """In the LP's variables, where the pieces divided by their `lengths` have slopes of size 1."""

    def __init__(self, pieces: Pieces, lengths: Floats) -> None:
        matrix, clause_of = pieces.matrix, owners(pieces.clause_starts)
        is_single = np.diff(matrix.indptr) == 1
        is_single[is_single] = matrix.data[matrix.indptr[:-1][is_single]] != 0
        self.clauses: Flags = np.logical_and.reduceat(is_single, pieces.clause_starts[:-1])
        self._pieces = np.flatnonzero(self.clauses[clause_of])
        entries = matrix.indptr[self._pieces]
        self._clause_of, self._variables = clause_of[self._pieces], matrix.indices[entries]
        self._signs = np.sign(matrix.data[entries])
        self._offset = (pieces.offset / lengths)[self._pieces]

    def box(self, whole: BoxBounds, held: Flags, needed: Floats) -> BoxBounds:
        """`needed` is what each piece must reach. The bounds may cross."""
        lower, upper = whole.lower.copy(), whole.upper.copy()
        limits, is_held = self._limits(needed), held[self._clause_of]
        for end, extreme, sign in ((lower, np.maximum, 1), (upper, np.minimum, -1)):
            of_sign = is_held & (self._signs == sign)
            extreme.at(end, self._variables[of_sign], limits[of_sign])
        return BoxBounds(lower, upper)

    def duals(self, held: Flags, needed: Floats, values: Floats, reduced_costs: Floats) -> Floats:
        """Of each clause."""
        binds = held[self._clause_of] & (values[self._variables] == self._limits(needed))
        costs = np.maximum(self._signs * reduced_costs[self._variables], 0) * binds
        return np.bincount(self._clause_of, costs, len(held)).astype(float)

    def _limits(self, needed: Floats) -> Floats:
        return np.asarray((needed[self._pieces] - self._offset) * self._signs)
