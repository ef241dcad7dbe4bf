"""A general model with its terms held, released or penalised, in one live LP.

The unit is the clause: a term is on if any of its clauses holds. Each clause has a slack, and
holding it means that its slack is very dear. So the LP stays feasible, and shows any conflict.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import (
    Flags,
    Floats,
    Ints,
    gather_segments,
    owners,
    row_norms,
    scaled_matrix,
    smallest,
)
from hscop.core.mip.bound_clauses import BoundClauses
from hscop.core.mip.live_lp import FEASIBILITY
from hscop.core.mip.lp_domain import add_polyhedron, add_soft_rows, add_theta, empty_lp
from hscop.core.model.box import FARTHEST, BoxBounds, typical_box
from hscop.core.model.pieces import Pieces
from hscop.core.model.point import Point
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.scales import LOOSE
from hscop.core.model.snapping import on_equations, snapped
from hscop.core.runtime.clock import Clock

# The cost of a held clause's slack, where theta's steepest slope is 1.
HOLD = 1e4
# On rows of length 1: a clause holds within the first, and a strict one is asked for the second.
HOLDS, _STRICT = 10 * FEASIBILITY, 1e-7
# These lift a point off its thresholds. The first costs no objective worth the name, and is enough
# unless the vertex is degenerate.
_LIFTS = (1e-10, 20 * FEASIBILITY)
# Rows enter lazily, this many at a time or twice as many as there are variables.
_LEAST_BATCH = 200
# As under `x <= 1e-6`.
_NO_ROOM = 1e-5


class Vertex(NamedTuple):
    """For each clause: how far it is from holding, and what each unit of holding it costs."""

    x: Floats
    theta: float
    distances: Floats
    duals: Floats


class TermLp:
    """Whole variables stay where `fix_whole` has put them. Costs are in multiples of `unit`."""

    def __init__(self, problem: HeavisideProblem) -> None:
        pieces = problem.inner
        assert isinstance(pieces, Pieces)
        self.problem, self._pieces, self._lp = problem, pieces, empty_lp(problem)
        # Powers of two scale without rounding.
        self.scale: Floats = 2.0 ** np.round(np.log2(problem.magnitudes))
        self._lengths = row_norms(scaled_matrix(pieces.matrix, 1.0, self.scale))
        self._clause_of = owners(pieces.clause_starts)
        self.term_of = owners(pieces.term_starts)
        self._needed = np.where(problem.strict[pieces.piece_terms()], _STRICT, 0.0)
        self._costs: Floats = np.zeros(len(self.term_of))
        self._slacks = np.full(len(self.term_of), -1)
        self._loaded: Ints = np.zeros(0, dtype=np.int64)
        self._rows: Ints = np.zeros(0, dtype=np.int64)
        self._batch = max(_LEAST_BATCH, 2 * len(self.scale))
        self._n_evaluations = 0
        self._bound_clauses = BoundClauses(problem, self._lengths, self.scale)
        # Where theta rises without end, only held clauses would keep the LP bounded.
        self._bounds = (
            BoxBounds(problem.lower, problem.upper)
            if problem.ascent is None
            else typical_box(problem, FARTHEST)
        )
        if problem.squares is not None:
            # A QP sets out from a corner, and one at a loose bound would cost it all its digits.
            is_squared = abs(problem.squares.matrix).sum(axis=0) > 0
            wider = BoxBounds(*problem.scales.without_loose(*self._bounds))
            self._bounds = wider.within(self._bounds, ~is_squared)
        self.fix_whole(None)
        self._box = self._whole_box
        self._x = self._lp.add_variables(np.zeros(len(self.scale)), *self._box)
        most = pieces.ranges(*self._bounds)[1] / self._lengths
        self._is_linear = (np.diff(pieces.clause_starts) == 1) & (
            most[pieces.clause_starts[:-1]] <= _NO_ROOM
        )
        self._slopes: Floats = np.zeros(len(self._x))
        self._theta_slopes, self.unit = add_theta(self._lp, problem, self.scale)
        add_polyhedron(self._lp, problem, self.scale)
        self._add_mixed_constraints()

    @property
    def work(self) -> float:
        return self._lp.work + self._n_evaluations * (0.4 + 1e-6 * int(self._pieces.matrix.nnz))

    def fix_whole(self, x: Floats | None) -> None:
        """None lets them take any real value again."""
        problem, ends = self.problem, list(self._bounds)
        if x is not None:
            ends = [np.where(problem.is_whole, problem.on_grid(x), end) for end in ends]
        self._whole_box: BoxBounds = BoxBounds(*(end / self.scale for end in ends))

    def distances(self, x: Floats) -> Floats:
        """Of each clause from holding; negative where it holds with room to spare."""
        pieces, self._n_evaluations = self._pieces, self._n_evaluations + 1
        misses = self._needed - (pieces.matrix @ x + pieces.offset) / self._lengths
        if len(misses) == len(self.term_of):
            return np.asarray(misses)
        return np.asarray(np.maximum.reduceat(misses, pieces.clause_starts[:-1]))

    def reach(self, least: Floats) -> Floats:
        """Each clause's greatest distance, from its pieces' least values; 1 if it is loose."""
        reach = np.maximum.reduceat(-least / self._lengths, self._pieces.clause_starts[:-1])
        return np.where((reach < LOOSE) & (reach > HOLDS), reach, 1.0)

    def nearest_clauses(self, distances: Floats) -> Ints:
        """That of each term."""
        if len(distances) == self.problem.n_terms:
            return np.arange(len(distances))
        return np.lexsort((distances, self.term_of))[self._pieces.term_starts[:-1]]

    def holding(self, terms: Flags, x: Floats) -> Flags:
        """The clauses that keep these terms on near x. The tightest get their rows now."""
        held, distances = np.zeros(len(self.term_of), dtype=bool), self.distances(x)
        held[self.nearest_clauses(distances)[terms]] = True
        self._load(np.flatnonzero(held & ~self._bound_clauses.clauses), distances)
        return held

    def solve(self, costs: Floats, clock: Clock) -> Vertex | None:
        """The most theta, less each clause's cost times its distance.

        A constraint with an affine part takes each term with a cost to be on.
        """
        if len(self._mixed_rows):
            counted = np.bincount(self.term_of, costs > 0) > 0
            self._lp.set_floors(self._mixed_rows, self._mixed_floors - self._mixed_counts @ counted)
        as_bounds = self._bound_clauses.clauses & (costs >= HOLD)
        vertex = self._solve(costs, as_bounds, clock)
        if vertex is None and as_bounds.any() and not clock.expired:
            # Only slacks show which of them conflict.
            return self._solve(costs, np.zeros_like(as_bounds), clock)
        return vertex

    def _solve(self, costs: Floats, as_bounds: Flags, clock: Clock) -> Vertex | None:
        box = self._bound_clauses.box(self._whole_box, as_bounds, self._needed)
        if (box.lower > box.upper).any():
            return None
        moved = np.flatnonzero((box.lower != self._box.lower) | (box.upper != self._box.upper))
        self._lp.set_bounds(self._x[moved], box.lower[moved], box.upper[moved])
        costs = np.where(as_bounds, 0.0, costs)
        # Only a row gives a held clause its dual, but one in a conflict needs none.
        is_sloped = self._is_linear & ((costs < HOLD) | self._bound_clauses.clauses)
        self._set_slopes(costs * is_sloped)
        costs[is_sloped] = 0.0
        changed = np.flatnonzero((costs != self._costs) & (self._slacks >= 0))
        self._lp.set_costs(self._slacks[changed], -costs[changed])
        self._costs, self._box = costs, box
        while (found := self._lp.solve(clock)) is not None:
            values = found.values[self._x]
            distances = self.distances(x := values * self.scale)
            if not self._load(np.flatnonzero((distances > FEASIBILITY) & (costs > 0)), distances):
                duals = np.bincount(
                    self._clause_of[self._loaded], found.duals[self._rows], len(costs)
                ) + self._bound_clauses.duals(as_bounds, self._needed, values, found.reduced_costs)
                return Vertex(x, self.problem.theta_at(x), distances, duals * self.unit)
        return None

    def _set_slopes(self, costs: Floats) -> None:
        """A clause that cannot hold with room to spare needs no row: its distance is linear."""
        slopes = self._theta_slopes
        if costs.any():
            by_piece = costs[self._clause_of] / self._lengths
            slopes = slopes + (self._pieces.matrix.T @ by_piece) * self.scale
        changed = np.flatnonzero(slopes != self._slopes)
        self._lp.set_costs(self._x[changed], slopes[changed])
        self._slopes = slopes

    def point(self, held: Flags, vertex: Vertex, clock: Clock) -> Point:
        """The vertex lies on its thresholds. Make the held clauses hold in exact arithmetic."""
        problem, rows = self.problem, np.flatnonzero(held[self._clause_of])
        matrix, offset = self._pieces.matrix[rows], self._pieces.offset[rows]
        best = problem.settled(x := snapped(problem, vertex.x))

        def is_reached(point: Point) -> bool:
            return point.feasible and bool(point.on[self.term_of[held]].all())

        # A sum on its threshold could fall on the other side if it were added up in another order.
        is_near = matrix @ x + offset < _LIFTS[0] / 2 * self._lengths[rows]
        is_sum = (matrix != 0) @ ((x != 0) * 1) > 1
        if is_reached(best) and not (is_near & is_sum).any() and not self._needed[rows].any():
            return best
        for lift in _LIFTS:
            if (lifted := self._lifted(held, lift, clock)) is None:
                break
            x = snapped(problem, lifted)
            if (matrix @ x + offset < 0).any():
                x = on_equations(problem, x, matrix, offset)
            if is_reached(point := problem.settled(x)):
                return point
            best = point if problem.improves(point, best) else best
        return best

    def _lifted(self, held: Flags, lift: float, clock: Clock) -> Floats | None:
        """Ask each held row for a little more. Closed rows that pull against each other are spared.

        Within one clause they need not be: its slack centres x between them.
        """
        usual, costs = self._needed, held * HOLD
        is_exact = self._bound_clauses.clauses[self._clause_of] & (usual == 0)
        self._set_needed(np.where(held[self._clause_of] & ~is_exact, lift, usual))
        vertex = self.solve(costs, clock)
        if vertex is not None and (vertex.distances[held] > lift / 2).any():
            is_torn = vertex.duals > self.unit * HOLD / 1000
            is_torn &= np.diff(self._pieces.clause_starts) == 1
            self._set_needed(np.where(is_torn[self._clause_of] & (usual == 0), 0.0, self._needed))
            vertex = self.solve(costs, clock)
        self._set_needed(usual)
        return None if vertex is None else vertex.x

    def _set_needed(self, needed: Floats) -> None:
        self._needed = needed
        self._lp.set_floors(self._rows, self._floors(self._loaded))

    def _floors(self, pieces: Ints) -> Floats:
        return self._needed[pieces] - self._pieces.offset[pieces] / self._lengths[pieces]

    def _load(self, clauses: Ints, distances: Floats) -> bool:
        """Add a batch of those that have no rows yet, the farthest first."""
        if not len(clauses := clauses[self._slacks[clauses] < 0]):
            return False
        clauses = clauses[smallest(-distances[clauses], self._batch)]
        self._slacks[clauses] = self._lp.add_variables(-self._costs[clauses], 0, np.inf)
        pieces = gather_segments(self._pieces.clause_starts, clauses)[0]
        matrix = scaled_matrix(self._pieces.matrix[pieces], 1 / self._lengths[pieces], self.scale)
        rows = add_soft_rows(
            self._lp, matrix, self._slacks[self._clause_of[pieces]], self._floors(pieces)
        )
        self._loaded, self._rows = np.append(self._loaded, pieces), np.append(self._rows, rows)
        return True

    def _add_mixed_constraints(self) -> None:
        """They give way before any held clause does."""
        problem, mixed = self.problem, np.flatnonzero(self.problem.is_mixed)
        self._mixed_rows: Ints = mixed
        if problem.constraint_slopes is None or not len(mixed):
            return
        matrix = scaled_matrix(problem.constraint_slopes[mixed], 1.0, self.scale)
        lengths = row_norms(matrix)
        self._mixed_floors = problem.floors[mixed] / lengths
        self._mixed_counts = sparse.csr_array(problem.constraint_weights[mixed] / lengths[:, None])
        slacks = self._lp.add_variables(np.full(len(mixed), -HOLD / 10), 0, np.inf)
        matrix = scaled_matrix(matrix, 1 / lengths)
        self._mixed_rows = add_soft_rows(self._lp, matrix, slacks, self._mixed_floors)
