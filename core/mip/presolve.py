"""What holds at every feasible point of a general model, so that its MIPs can be tighter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse, gather_segments, owners, scaled_matrix
from hscop.core.mip.pairs import Allowance, floors_from_pairs
from hscop.core.mip.row_bounds import closed_box, floors_by_lp, switched_rows
from hscop.core.mip.tangents import Tangents
from hscop.core.model.box import BoxBounds, loose_variables
from hscop.core.model.pieces import Pieces
from hscop.core.model.point import Point
from hscop.core.model.polyhedron import Polyhedron, RangedRows
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.scales import LOOSE
from hscop.core.runtime.clock import Clock

# Of the time that is left, so that the MIP which it serves keeps most.
PRESOLVE_SHARE = 0.1
_FEWEST_SHARING = 3
# A bound that moves by less than this share of its range is not worth its rounding errors.
_SLIGHT = 1e-3


class PieceRanges(NamedTuple):
    """For each piece: its least value, and the form of which it is `scale` times, plus its offset.

    The form is -1 unless several pieces share it.
    """

    least: Floats
    form: Ints
    scale: Floats


@dataclass(frozen=True, eq=False)
class Presolved:
    """Feasible points lie in the `box`. Both it and `known` may leave out any that trail the best.

    The variables that are `unconfined` have no bounds that are tight enough for a big-M.
    """

    box: BoxBounds
    known: PieceRanges
    starts: Ints
    unconfined: Flags

    def of(self, terms: Ints) -> PieceRanges:
        rows = gather_segments(self.starts, terms)[0]
        return PieceRanges(self.known.least[rows], self.known.form[rows], self.known.scale[rows])


def presolve(
    problem: HeavisideProblem, best: Point, clock: Clock, tangents: Tangents | None = None
) -> Presolved:
    """If only so much weight may be off, some of the hardest terms are on at every point. That
    bounds their form (Luedtke, Ahmed and Nemhauser, 2010), and other pieces through pairs."""
    pieces = problem.inner
    assert isinstance(pieces, Pieces)
    box, (form, scale) = _tightened(problem), _shared_forms(pieces.matrix)
    box = closed_box(problem, box, best, tangents, clock)
    least, owner = pieces.ranges(*box)[0], pieces.piece_terms()
    if problem.polyhedron is not None:
        least = np.maximum(least, _floors_from_parallel_limits(pieces, problem.polyhedron))
    if problem.limits is not None and not problem.is_vast:
        least = _floors_by_lp(
            problem.limits, problem.scales.units, pieces, box, least, form, scale, clock
        )
    # Only in a term with one clause does every piece follow from the term.
    is_implied = (np.diff(pieces.term_starts) == 1)[owner]
    allowances = list(_allowances(problem, best))
    for allowance in allowances:
        counted = is_implied & (form >= 0) & (allowance.weights[owner] > 0)
        floors = _quantiles(form, -pieces.offset / scale, owner, counted, allowance)
        least = np.maximum(least, scale * floors[form] + pieces.offset)
    alone = np.flatnonzero((form < 0) & (np.diff(pieces.matrix.indptr) > 1))
    found = floors_from_pairs(problem, box, alone, is_implied[alone], allowances, clock)
    least[alone] = np.maximum(least[alone], found)
    switched = abs(switched_rows(problem))
    is_loose = np.ones(switched.shape[0], dtype=bool)
    is_loose[: len(least)] = -least > LOOSE / 2 * (abs(pieces.matrix) @ problem.scales.units)
    is_endless = np.isinf(box.upper - box.lower) & (problem.ascent is not None)
    unconfined = (loose_variables(problem, box) & (switched.T @ is_loose > 0)) | is_endless
    known = PieceRanges(least, np.where(np.isinf(least), -1, form), scale)
    return Presolved(box, known, pieces.clause_starts[pieces.term_starts], unconfined)


def _tightened(problem: HeavisideProblem) -> BoxBounds:
    lower, upper = problem.lower, problem.upper
    if problem.polyhedron is None:
        return BoxBounds(lower, upper)
    low, high = problem.polyhedron.tightened(lower, upper)
    slight = _SLIGHT * problem.widths
    # A variable that is all but fixed keeps some room, or the limits' tolerance would be lost.
    room = np.where(high - low < 1e-6 * np.abs(high), 1e-6 * np.abs(high), 0)
    low = np.where(low - room > lower + slight, low - room, lower)
    high = np.where(high + room < upper - slight, high + room, upper)
    low, high = problem.on_grid(low, np.ceil), problem.on_grid(high, np.floor)
    return BoxBounds(low, high) if (low <= high).all() else BoxBounds(lower, upper)


def _floors_from_parallel_limits(pieces: Pieces, polyhedron: Polyhedron) -> Floats:
    count = len(pieces.offset)
    form, scale = _shared_forms(sparse.vstack([pieces.matrix, polyhedron.matrix], format="csr"), 2)
    floors = np.full(form.max() + 2, -np.inf)
    np.maximum.at(floors, form[count:], polyhedron.floors / scale[count:])
    floors[-1] = -np.inf
    return np.asarray(floors[form[:count]] * scale[:count] + pieces.offset)


def _floors_by_lp(
    limits: RangedRows,
    units: Floats,
    pieces: Pieces,
    box: BoxBounds,
    least: Floats,
    form: Ints,
    scale: Floats,
    clock: Clock,
) -> Floats:
    """One LP for each form, by the piece of it that can be lowest."""
    keys = np.where(form >= 0, form, -1 - np.arange(len(form)))
    order = np.argsort(pieces.offset / scale, kind="stable")
    _, firsts, places = np.unique(keys[order], return_index=True, return_inverse=True)
    rows, leader = order[firsts], places[np.argsort(order)]
    offset = pieces.offset[rows]
    limits = limits._replace(matrix=scaled_matrix(limits.matrix, 1.0, units))
    box, matrix = (
        BoxBounds(*(end / units for end in box)),
        scaled_matrix(pieces.matrix[rows], 1.0, units),
    )
    found = floors_by_lp(limits, box, matrix, offset, least[rows], clock)
    of_form = ((found - offset) / scale[rows])[leader] * scale + pieces.offset
    return np.maximum(least, np.where(form >= 0, of_form, found[leader]))


def _allowances(problem: HeavisideProblem, best: Point) -> Iterator[Allowance]:
    totals = list(zip(problem.constraint_weights, problem.step_floors, strict=True))
    if not problem.has_theta and best.feasible:
        totals.append((problem.weights, best.objective - problem.constant))
    for weights, floor in totals:
        spare = weights.sum() - floor
        if (weights >= 0).all() and 0 <= spare + 1e-9 * weights.sum() < weights.sum():
            yield Allowance(weights, spare + 1e-9 * weights.sum())


def _shared_forms(matrix: Sparse, fewest: int = _FEWEST_SHARING) -> tuple[Ints, Floats]:
    """Rows share a form if they are equal once each is divided by its largest entry's size."""
    rows, lengths = owners(matrix.indptr), np.diff(matrix.indptr)
    scale = np.zeros(matrix.shape[0])
    np.maximum.at(scale, rows, np.abs(matrix.data))
    is_constant, scale = scale == 0, np.where(scale > 0, scale, 1.0)
    data = matrix.data / scale[rows]
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    keys = np.bincount(rows, data * probe[matrix.indices], len(scale))
    _, firsts, form = np.unique(keys, return_index=True, return_inverse=True)
    # Equal keys are no proof, so each entry is compared with that of the form's first row.
    differs = lengths != lengths[firsts[form]]
    twins = np.arange(len(data)) + (matrix.indptr[firsts[form]] - matrix.indptr[:-1])[rows]
    twins[differs[rows]] = 0
    differs[rows[(data != data[twins]) | (matrix.indices != matrix.indices[twins])]] = True
    is_shared = ~differs & ~is_constant
    is_shared &= np.bincount(form, is_shared)[form] >= fewest
    return np.where(is_shared, form, -1), scale


def _quantiles(
    form: Ints, thresholds: Floats, owner: Ints, counted: Flags, allowance: Allowance
) -> Floats:
    """The least value of each form; the last entry stands for pieces without one."""
    floors = np.full(form.max(initial=-1) + 2, -np.inf)
    order = np.flatnonzero(counted)
    order = order[np.lexsort((-thresholds[order], form[order]))]
    # A term counts once for each form, by its hardest piece.
    keys = form[order] * len(allowance.weights) + owner[order]
    order = order[np.sort(np.unique(keys, return_index=True)[1])]
    for members in np.split(order, np.flatnonzero(np.diff(form[order])) + 1):
        beyond = members[np.cumsum(allowance.weights[owner[members]]) > allowance.spare]
        if len(beyond):
            floors[form[beyond[0]]] = thresholds[beyond[0]]
    return floors
