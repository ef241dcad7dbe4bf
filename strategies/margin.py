"""The starts think in argmax; a problem with a required margin needs more than that."""

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.domain import box_around
from hscop.core.polish import switch_on
from hscop.core.problem import HeavisideProblem
from hscop.core.run import Run


def winners(problem: HeavisideProblem, x: Floats) -> Flags:
    """The term of each row's leading action, however narrow its lead."""
    assert problem.family is not None
    leads = problem.inner.values(x).reshape(-1, problem.family.n_actions)
    flags: Flags = leads.argmax(axis=1)[:, None] == np.arange(leads.shape[1])
    return flags.ravel()


def restore_margin(run: Run, x: Floats) -> None:
    """Offer a point with x's actions at the required margin, for as many rows as an LP can."""
    problem = run.problem
    if problem.strict.any():
        return
    price = np.full(problem.n_terms, problem.objective_unit / problem.margin)
    restored = switch_on(run, winners(problem, x), x, box_around(problem, x), price)
    if restored is not None:
        run.offer(restored)
