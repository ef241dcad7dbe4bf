"""Linear programs that switch a given set of terms on."""

from functools import partial

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.method.run import Run
from hscop.core.mip import Mip
from hscop.core.mip.builder import one_per_row
from hscop.core.mip.domain import Domain
from hscop.core.mip.fixed_terms import FixedRows, FixedTerms, Proposal, rows_worth_loading
from hscop.core.mip.term_lp import HOLD, TermLp
from hscop.core.model.box import BoxBounds, box_around
from hscop.core.model.point import Point

# A solver's zero can be slightly negative, so its rows ask for a little more.
SAFETY = 1e-7
_MOST_VARIABLES, _LEAST_HELD = 1500, 400


def polish(run: Run, point: Point | None = None) -> None:
    """Keep a point's terms on, by default the best's. Maximise theta, or else a rule's margin."""
    if run.problem.is_general:
        centre = point or run.best
        _finish(run, centre.on, centre.x)
        return
    for variables in run.problem.structure.parts():
        centre = point or run.best
        box = box_around(run.problem, centre.x, variables=variables)
        if (x := switch_on(run, centre.on, centre.x, box)) is not None:
            run.offer(x, on_tie=True)


def repair(run: Run, x: Floats, claimed: Flags, box: BoxBounds) -> None:
    """A solver's point sits on thresholds, within its tolerances; move it to the right side."""
    run.offer(np.round(x, 9))
    if run.problem.is_general:
        run.visited += [x] * (run.problem.squares is not None)
        _finish(run, claimed, x)
        return
    inside = switch_on(run, claimed, x, box.within(box_around(run.problem, x)))
    if inside is not None:
        run.offer(inside)


def _finish(run: Run, wanted: Flags, around: Floats) -> None:
    """A general model's best point with these terms on, and the whole variables as they are."""
    if run.problem.is_whole.all() or run.clock.expired:
        return
    program = TermLp(run.problem)
    program.fix_whole(around)
    held = program.holding(wanted, around)
    if (vertex := program.solve(held * HOLD, run.clock)) is not None:
        run.visited += [vertex.x] * (run.problem.squares is not None)
        run.offer(program.point(held, vertex, run.clock).x, on_tie=run.problem.has_theta)


def switch_on(
    run: Run, wanted: Flags, around: Floats, box: BoxBounds, miss_cost: Floats | None = None
) -> Floats | None:
    """The best x in the box with the wanted terms on, through their best clauses at `around`.

    With `miss_cost`, a term may stay off at that cost per unit of shortfall.
    """
    problem = run.problem
    is_too_wide = problem.structure.are_dense and box.n_free > _MOST_VARIABLES
    if run.clock.expired or box.n_free == 0 or is_too_wide:
        return None
    batch, is_soft = _LEAST_HELD + rows_worth_loading(box), miss_cost is not None
    held = FixedTerms(problem, np.flatnonzero(wanted), around, box, batch, is_soft)

    def propose(rows: FixedRows) -> Proposal | None:
        domain = Domain(problem, box, around)
        values = run.solve_mip(partial(_program, domain, rows, miss_cost), run.clock).values
        if values is None:
            return None
        x = domain.decode(values)
        margin = (rows.matrix @ x + rows.offset).min(initial=np.inf) if problem.theta is None else 0
        return Proposal(x, max(margin / 2, 0.0))

    return held.solve_lazily(propose, run.clock)


def _program(domain: Domain, rows: FixedRows, miss_cost: Floats | None) -> Mip:
    problem, builder = domain.problem, domain.builder
    most = domain.moving(rows.matrix, rows.offset)[2]
    needed = np.minimum(SAFETY, np.maximum(most, 0))
    others = []
    if miss_cost is not None:
        terms, owner = np.unique(rows.terms, return_inverse=True)
        cost = -miss_cost[terms] / problem.objective_unit
        missed = builder.add_variables(len(terms), 0, np.inf, cost=cost)
        others.append(one_per_row(1.0, missed[owner]))
    elif problem.theta is None:
        margin = builder.add_variables(1, 0, max(most.max(initial=0), 0), cost=1.0)
        others.append(one_per_row(-1.0, np.repeat(margin, len(most))))
        needed = np.zeros(len(most))
    domain.add_theta(problem.objective_unit)
    domain.add_rows(rows.matrix, rows.offset - needed, *others)
    return builder.build()
