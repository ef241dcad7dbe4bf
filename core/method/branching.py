"""What follows a full MIP whose point fails the exact check: branching on the cause.

A loose big-M leaks, a strict step is claimed on its threshold, and a whole number may pass a row
only within a solver's tolerance. Each node settles one term or whole variable, whose rows then need
no big-M. Nodes leave out what is beyond a solver's precision, so their bounds hold for any model.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Sparse, gather_segments, owners
from hscop.core.method.conflicts import disjoint_conflicts, general_system
from hscop.core.method.full_mip import proven_bound
from hscop.core.method.polish import repair
from hscop.core.method.run import Run
from hscop.core.method.subproblem import size_of
from hscop.core.mip import MipStatus
from hscop.core.mip.conditioning import within_precision
from hscop.core.mip.fixed_terms import FixedRows
from hscop.core.mip.restricted import Form, RestrictedMip
from hscop.core.model.box import BoxBounds
from hscop.core.model.gauge import TOLERANCE
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem

BRANCHING = "branching"
# A row whose slack, in its units, is less than this may be why a point failed.
_TIGHT = 1e-6
_MOST_REPEATS, _COUNTED_NODES, _NODE_WORK = 50, 300, 10.0


@dataclass(frozen=True, eq=False)
class _Node:
    """The `held` clauses must hold, and the `dropped` terms earn nothing."""

    problem: HeavisideProblem
    box: BoxBounds
    bound: float = np.inf
    held: tuple[int, ...] = ()
    dropped: tuple[int, ...] = ()
    repeats: int = 0

    @cached_property
    def rows(self) -> FixedRows:
        pieces, clauses = _pieces(self.problem), np.array(self.held, dtype=np.int64)
        rows = gather_segments(pieces.clause_starts, clauses)[0]
        terms = pieces.piece_terms()[rows]
        return FixedRows(
            pieces.matrix[rows], pieces.offset[rows], self.problem.strict[terms], terms
        )

    @cached_property
    def is_held(self) -> Flags:
        return np.isin(np.arange(self.problem.n_terms), self.rows.terms)

    @cached_property
    def is_free(self) -> Flags:
        return ~self.is_held & ~np.isin(np.arange(self.problem.n_terms), self.dropped)

    def split_term(self, term: int) -> list["_Node"]:
        clauses = range(*_pieces(self.problem).term_starts[term : term + 2])
        holding = (replace(self, held=(*self.held, clause)) for clause in clauses)
        return [replace(self, dropped=(*self.dropped, term)), *holding]

    def split_variable(self, variable: int, value: float) -> list["_Node"]:
        """Below this value, above it, and at it."""
        assert self.problem.steps is not None
        step, children = self.problem.steps[variable], []
        for ends in ((-np.inf, value - step), (value + step, np.inf), (value, value)):
            box = self.box.within(BoxBounds(*ends), np.arange(len(self.box.lower)) == variable)
            children += [replace(self, box=box)] * bool((box.lower <= box.upper).all())
        return children


def branch_on_rejections(run: Run) -> Iterator[float]:
    """The node with the best bound goes first. It yields its counted work."""
    run.presolve()
    assert run.presolved is not None
    presolved, order = run.presolved, count()
    waiting = [(-np.inf, 0, _Node(run.problem, presolved.box))]
    # The greatest bound of the nodes that are done with, and the last that was offered.
    finished, offered = -np.inf, np.inf
    for n_nodes in count(1):
        node = heapq.heappop(waiting)[-1]
        form = Form(True, presolved=presolved, tangents=run.tangents())
        bound, children = _solved(run, node, form)
        finished = finished if children else max(finished, bound)
        for child in children:
            heapq.heappush(waiting, (-bound, -next(order), replace(child, bound=bound)))
        # Presolve has left out points that trail the best one.
        best = run.best.objective if run.best.feasible else -np.inf
        if (proven := max(finished, best, -waiting[0][0] if waiting else -np.inf)) < offered:
            run.offer_bound(offered := proven, BRANCHING)
        if (
            not waiting
            or run.reaches(-waiting[0][0])
            or n_nodes == run.budget.nodes(_COUNTED_NODES)
        ):
            return
        yield n_nodes * _NODE_WORK


def _solved(run: Run, node: _Node, form: Form) -> tuple[float, list[_Node]]:
    """The node's bound, and the nodes that replace it, if any."""
    problem, best, terms = run.problem, run.best, np.flatnonzero(node.is_free)
    around = replace(best, x=np.clip(best.x, *node.box), on=node.is_held)
    model = RestrictedMip(problem, around, terms, node.rows, node.box, form)
    is_endless = problem.rising_ray(node.rows.matrix, *node.box) is not None
    mip = replace(within_precision(model.mip), start=None, cost=model.mip.cost * (not is_endless))
    nodes = run.budget.nodes_afforded(*size_of(problem, len(terms)))
    result = run.solve_mip(lambda: mip, run.clock, nodes)
    if result.status == MipStatus.INFEASIBLE:
        return -np.inf, []
    bound = node.bound if is_endless else min(node.bound, proven_bound(run, model, result.bound))
    if result.values is None or run.reaches(bound):
        return bound, []

    x, claimed = model.decode(result.values)
    run.offer(x := problem.on_grid(x))
    repair(run, x, claimed, node.box)
    if is_endless:
        run.seek_ray(problem.settled(x))
    elif result.bound < np.inf and run.reaches(model.promised(result.values)):
        return bound, []
    slack, children = _tightest(node, x, claimed)
    if slack > -_TIGHT and _is_empty(run, node, x):
        return -np.inf, []
    needs_tangents = not is_endless and model.underrates_squares(result.values, run.tolerance)
    # Tangents at a poor point may be beyond a solver's precision.
    needs_tangents |= form.tangents is not None and result.bound == np.inf and run.best is not best
    if slack > -_TIGHT and needs_tangents and node.repeats < _MOST_REPEATS:
        return bound, [replace(node, repeats=node.repeats + 1)]
    if not children and _is_empty(run, node, x):
        return -np.inf, []
    return bound, children if slack < _TIGHT or is_endless else []


def _tightest(node: _Node, x: Floats, claimed: Flags) -> tuple[float, list[_Node]]:
    """The least slack at x among the things that can be branched on, and that branching."""
    problem, pieces = node.problem, _pieces(node.problem)
    units = problem.scales.row_units(pieces.matrix)[pieces.clause_starts[pieces.term_starts[:-1]]]
    of_terms = np.where(claimed & node.is_free, pieces.values(x) / units, np.inf)
    for row in np.flatnonzero(problem.shortfalls(claimed * 1.0, x)):
        weights = np.abs(problem.constraint_weights[row]) * node.is_free
        of_terms[weights.argmax()] = -_TIGHT / 2 if weights.any() else of_terms[weights.argmax()]

    matrix, slacks = _hard_rows(node, x, claimed)
    is_open = problem.is_whole & (node.box.lower < node.box.upper)
    sways = np.abs(matrix.data) * is_open[matrix.indices]
    of_entries = np.where(sways > 0, slacks[owners(matrix.indptr)], np.inf)
    if of_entries.min(initial=np.inf) < of_terms.min():
        entry = np.lexsort((-sways, of_entries))[0]
        variable = int(matrix.indices[entry])
        return float(of_entries[entry]), node.split_variable(variable, x[variable])
    term = int(of_terms.argmin())
    return float(of_terms[term]), node.split_term(term) if of_terms[term] < np.inf else []


def _hard_rows(node: _Node, x: Floats, claimed: Flags) -> tuple[Sparse, Floats]:
    """The held pieces, the linear limits and the constraints' affine parts, with their slacks."""
    problem, (matrix, offset, *_) = node.problem, node.rows
    parts = [(matrix, (matrix @ x + offset) / problem.scales.row_units(matrix))]
    if problem.polyhedron is not None:
        parts.append((problem.polyhedron.matrix, -problem.misses(x)))
    if (slopes := problem.constraint_slopes) is not None:
        spare = problem.constraint_weights @ claimed + slopes @ x - problem.floors
        parts.append((slopes, spare / problem.scales.row_units(slopes)))
    matrices, slacks = zip(*parts, strict=True)
    return sparse.vstack(matrices, format="csr"), np.concatenate(slacks)


def _is_empty(run: Run, node: _Node, x: Floats) -> bool:
    """Whether exact arithmetic rules out what the solver's tolerances let pass."""
    problem, rows, moves = node.problem, node.rows, (node.box.lower < node.box.upper) * 1.0
    values = rows.matrix @ x + rows.offset
    fails = np.where(rows.strict, values <= 0, values < 0)
    if (fails & (abs(rows.matrix) @ moves == 0)).any():
        return True
    missed = np.flatnonzero(problem.misses(x) > TOLERANCE)
    if problem.polyhedron and (abs(problem.polyhedron.matrix[missed]) @ moves == 0).any():
        return True
    is_settled = np.abs(problem.constraint_weights) @ node.is_free == 0
    if problem.constraint_slopes is not None:
        is_settled &= abs(problem.constraint_slopes) @ moves == 0
    if (problem.shortfalls(node.is_held * 1.0, x) * is_settled).any():
        return True
    return bool(fails.any() and disjoint_conflicts(run, general_system(problem, rows, node.box), 1))


def _pieces(problem: HeavisideProblem) -> Pieces:
    assert isinstance(problem.inner, Pieces)
    return problem.inner
