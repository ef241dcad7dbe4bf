"""How low a piece can be while another one holds, and what that says of every feasible point.

The idea is that of Qiu, Ahmed, Dey and Wolsey (2014). Here each pair gets a Lagrangian bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints, Sparse, owners, smallest
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock

# The multipliers of the other piece, for rows of equal length.
_MULTIPLIERS = (0.25, 0.6)
# Each piece is paired with the hardest terms, up to this many times the weight that may be off.
_HARDEST = 4.0
# In products; the first takes about half a second.
_MOST_WORK, _MOST_CELLS, _BLOCK = 2e8, 5e6, 2e5


class Allowance(NamedTuple):
    """The terms that are off weigh at most `spare`."""

    weights: Floats
    spare: float


class _Region:
    """The box or, for the variables of a budget, the simplex that this limit cuts from it."""

    def __init__(self, problem: HeavisideProblem, box: BoxBounds) -> None:
        self._lower, self._widths = box.lower, box.upper - box.lower
        self._corners, self._is_spent = np.zeros(len(box.lower)), False
        if problem.polyhedron is not None:
            self._find_budget(*problem.polyhedron)
        self._in_budget = self._corners > 0
        shares = self._corners / max(self._in_budget.sum(), 1)
        self.middle: Floats = box.lower + np.where(self._in_budget, shares, self._widths / 2)

    def _find_budget(self, matrix: Sparse, floors: Floats) -> None:
        rows = owners(matrix.indptr)
        signs = np.bincount(rows, np.where(matrix.data > 0, -np.inf, matrix.data < 0), len(floors))
        if signs.max(initial=0) < 2:
            return
        costs, total = -matrix[[signs.argmax()]].toarray()[0], -floors[signs.argmax()]
        room = total - costs @ self._lower
        if 0 < room <= (costs * self._widths)[costs > 0].mean() * 2:
            self._corners[costs > 0] = room / costs[costs > 0]
            mirrors = np.flatnonzero((floors == total) & (matrix @ costs == costs @ costs))
            self._is_spent = any((matrix[[row]].toarray()[0] == costs).all() for row in mirrors)

    def split(self, matrix: Floats, offset: Floats) -> tuple[Floats, Floats, Floats]:
        """Rows as their changes to each corner, their changes across the box, and their origins."""
        to_corners = (matrix * self._corners)[:, self._in_budget]
        if not self._is_spent:
            to_corners = np.column_stack([to_corners, np.zeros(len(matrix))])
        return (
            to_corners,
            (matrix * self._widths)[:, ~self._in_budget],
            matrix @ self._lower + offset,
        )


def _least(to_corners: Floats, across: Floats, origin: Floats) -> Floats:
    return np.asarray(to_corners.min(axis=-1) + np.minimum(across, 0).sum(axis=-1) + origin)


def floors_from_pairs(
    problem: HeavisideProblem,
    box: BoxBounds,
    rows: Ints,
    is_implied: Flags,
    allowances: Sequence[Allowance],
    clock: Clock,
) -> Floats:
    """For the pieces in `rows`. If the work is too much for all, the hardest come first."""
    pieces, n_variables = problem.inner, len(box.lower)
    assert isinstance(pieces, Pieces)
    if not 0 < len(rows) * n_variables <= _MOST_CELLS or np.isinf(box.upper - box.lower).any():
        return np.full(len(rows), -np.inf)
    region, matrix = _Region(problem, box), pieces.matrix[rows].toarray()
    lengths = np.linalg.norm(matrix * (box.upper - box.lower), axis=1)
    lengths[lengths == 0] = 1.0
    matrix, offset = matrix / lengths[:, None], pieces.offset[rows] / lengths
    parts, hardness = region.split(matrix, offset), matrix @ region.middle + offset
    floors, owner = _least(*parts), pieces.piece_terms()[rows]
    for weights, spare in allowances:
        others = np.flatnonzero(is_implied & (weights[owner] > 0))
        others = others[np.argsort(hardness[others], kind="stable")]
        others = others[np.sort(np.unique(owner[others], return_index=True)[1])]
        reached = np.cumsum(weights[owner[others]])
        if not len(others) or reached[-1] <= spare:
            continue
        others = others[: np.searchsorted(reached, _HARDEST * spare, side="right") + 8]
        each = len(others) * n_variables
        afforded = smallest(hardness, int(_MOST_WORK / len(allowances) / len(_MULTIPLIERS) / each))
        weighted = [[multiplier * part[others] for part in parts] for multiplier in _MULTIPLIERS]
        for block in np.array_split(afforded, 1 + int(len(afforded) * each / _BLOCK)):
            if clock.expired:
                break
            in_block = [part[block, None] for part in parts]
            bounds = np.max(
                [_least(*map(np.subtract, in_block, theirs)) for theirs in weighted], axis=0
            )
            order = np.argsort(-bounds, axis=1)
            first = (np.cumsum(weights[owner[others]][order], axis=1) > spare).argmax(axis=1)
            lines = np.arange(len(block))
            floors[block] = np.maximum(floors[block], bounds[lines, order[lines, first]])
    rounding = 1e-12 * (1 + np.abs(matrix) @ np.maximum(-box.lower, box.upper) + np.abs(offset))
    return np.asarray((floors - rounding) * lengths)
