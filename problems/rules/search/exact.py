"""Points and a bound from a family's own exact solver, with multipliers on the constraints."""

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.method.bounds import lagrangian_bound, offer_terms_bound
from hscop.core.method.run import Run
from hscop.core.runtime.work import Meter
from hscop.problems.rules.search.margin import winners
from hscop.problems.rules.searchable import ExactSolver

SOURCE = "exact search of the rules"
# Multipliers settle in about this many solves.
_SOLVES = 8


def solve_exactly(run: Run, solver: ExactSolver) -> None:
    """Threads race for the best tree so far, so a run that must repeat has only one."""
    problem, budget = run.problem, run.budget.work
    share, spent = 1 / _SOLVES if len(problem.floors) else 1.0, 0.0

    def choose(gains: Floats) -> tuple[Floats, float]:
        nonlocal spent
        meter = Meter(run.clock.within(share * run.clock.seconds) if budget is None else run.clock)
        work = np.inf if budget is None else min(share * budget, budget - spent)
        threads = run.options.threads if budget is None else 1
        x, bound = solver.optimum(gains, run.best.x, meter, work, run.tolerance / 4, threads)
        spent += meter.work
        run.offer(x)
        return winners(problem, x) * 1.0, bound

    source = f"{SOURCE}, with multipliers on the constraints" if len(problem.floors) else SOURCE
    offer_terms_bound(run, lagrangian_bound(run, choose), source)
