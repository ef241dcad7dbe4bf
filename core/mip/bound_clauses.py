"""Clauses that amount to bounds on variables, which is how an LP holds them best."""

import numpy as np

from hscop.core.arrays import Flags, Floats, owners
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem


class BoundClauses:
    """Each of their pieces has one variable, or holds only with all of its own at their bounds.

    The LP's variables are `x / scale`, and its pieces are divided by their `lengths`.
    """

    def __init__(self, problem: HeavisideProblem, lengths: Floats, scale: Floats) -> None:
        pieces = problem.inner
        assert isinstance(pieces, Pieces)
        matrix, clause_of = pieces.matrix, owners(pieces.clause_starts)
        piece_of, is_used = owners(matrix.indptr), matrix.data != 0
        counts = np.bincount(piece_of, is_used, len(lengths))
        is_tight = (pieces.ranges(problem.lower, problem.upper)[1] == 0) & (counts > 1)
        is_bound = is_tight | (counts == 1)
        self.clauses: Flags = np.logical_and.reduceat(is_bound, pieces.clause_starts[:-1])
        entries = np.flatnonzero(self.clauses[clause_of[piece_of]] & is_used)
        self._pieces, self._variables = piece_of[entries], matrix.indices[entries]
        self._clause_of, self._signs = clause_of[self._pieces], np.sign(matrix.data[entries])
        highest = (np.array([-problem.lower, problem.upper]) / scale)[
            (self._signs > 0) * 1, self._variables
        ]
        self._offset = np.where(
            is_tight[self._pieces], -highest, (pieces.offset / lengths)[self._pieces]
        )
        self._last: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)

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
        costs = self._signs * reduced_costs[self._variables]
        dear = np.flatnonzero(costs > 0)
        binds = dear[values[self._variables[dear]] == self._limits(needed)[dear]]
        return np.where(held, np.bincount(self._clause_of[binds], costs[binds], len(held)), 0.0)

    def _limits(self, needed: Floats) -> Floats:
        if self._last[0] is not needed:
            self._last = needed, (needed[self._pieces] - self._offset) * self._signs
        return self._last[1]
