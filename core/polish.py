"""Linear programs that switch a given set of terms on."""

from functools import partial

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints, smallest
from hscop.core.domain import Box, Domain, box_around
from hscop.core.mip import Mip, one_per_row
from hscop.core.run import Run

# A solver's zero can be slightly negative, so its rows ask for a little more.
SAFETY = 1e-7
_MOST_VARIABLES = 1500


def polish(run: Run) -> None:
    """Keep the best point's terms on; maximise theta or, if there is none, the least margin."""
    family = run.problem.family
    for variables in [None] if family is None else family.parts():
        box = box_around(run.problem, run.best.x, variables=variables)
        if (x := switch_on(run, run.best.on, run.best.x, box)) is not None:
            run.offer(x, on_tie=True)


def switch_on(
    run: Run, wanted: Flags, around: Floats, box: Box, miss_cost: Floats | None = None
) -> Floats | None:
    """The best x in the box with the wanted terms on, through their best clauses at `around`.

    With `miss_cost`, a term may stay off at that price per unit of shortfall. Rows enter lazily.
    """
    problem = run.problem
    n_free = int((box.upper > box.lower).sum())
    if n_free == 0 or (problem.family is not None and n_free > _MOST_VARIABLES):
        return None
    batch = 200 + 3 * n_free
    waiting = np.flatnonzero(wanted)
    terms = np.zeros(0, dtype=np.int64)
    entering = smallest(problem.inner.values(around)[waiting], batch)
    while not run.clock.expired:
        terms, waiting = np.append(terms, waiting[entering]), np.delete(waiting, entering)
        domain = Domain(problem, box, around)
        values = run.solve_mip(partial(_program, domain, terms, miss_cost), run.clock).values
        if values is None:
            return None
        x = domain.decode(values)
        inner = problem.inner.values(x)
        cleared = max(inner[terms].min(initial=np.inf) / 2, 0.0) if problem.theta is None else 0.0
        violated = int((inner[waiting] <= cleared).sum())
        if not violated:
            return x
        entering = smallest(inner[waiting], min(violated, batch))
    return None


def _program(domain: Domain, terms: Ints, miss_cost: Floats | None) -> Mip:
    problem, builder = domain.problem, domain.builder
    pieces = problem.inner.pieces(terms).active_clauses(domain.around)
    _, least, most = domain.moving(pieces)
    rows = np.flatnonzero(most > least)
    needed = np.minimum(SAFETY, np.maximum(most[rows], 0))
    others = []
    if miss_cost is not None:
        cost = -miss_cost[terms] / problem.objective_unit
        missed = builder.add_variables(len(terms), 0, np.inf, cost=cost)
        others.append(one_per_row(1.0, missed[pieces.piece_terms()[rows]]))
    elif problem.theta is None:
        margin = builder.add_variables(1, 0, max(most.max(initial=0), 0), cost=1.0)
        others.append(one_per_row(-1.0, np.repeat(margin, len(rows))))
        needed = np.zeros(len(rows))
    domain.add_theta(problem.objective_unit)
    domain.add_rows(pieces.matrix[rows], pieces.offset[rows] - needed, *others)
    return builder.build()
