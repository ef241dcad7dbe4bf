"""A general model's full MIP, and the bound that it gives.

It has no margin, so that its bound covers every point.
"""

from collections.abc import Iterator

import numpy as np

from hscop.core.method.band import Step
from hscop.core.method.bounds import round_down
from hscop.core.method.pip import solved_step
from hscop.core.method.run import Run
from hscop.core.method.subproblem import MOST_ENTRIES, size_of
from hscop.core.mip.presolve import PRESOLVE_SHARE
from hscop.core.mip.restricted import Form, RestrictedMip
from hscop.core.mip.term_lp import TermLp
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem
from hscop.core.options import SolveOptions

_MANY_PER_VARIABLE = 5
# A MIP that is afforded fewer nodes would overspend on its root alone.
_USEFUL_NODES = 300
# With less time, a vast MIP takes a gigabyte and does not get beyond its root.
_SECONDS_PER_VARIABLE = 1e-3


def has_full_mip(problem: HeavisideProblem) -> bool:
    inner = problem.inner
    return isinstance(inner, Pieces) and inner.matrix.nnz <= MOST_ENTRIES and not problem.lazy


def affords_full_mip(problem: HeavisideProblem, options: SolveOptions) -> bool:
    is_hurried = options.time_limit < _SECONDS_PER_VARIABLE * len(problem.lower)
    if not has_full_mip(problem) or (problem.is_vast and is_hurried):
        return False
    nodes = options.budget.nodes_afforded(*size_of(problem, problem.n_terms))
    return nodes is None or nodes >= _USEFUL_NODES


def prepare(run: Run) -> None:
    """Presolve. Tangents at the best x without steps make each bound as good as that QP's."""
    if run.problem.squares is not None:
        program, clock = TermLp(run.problem), run.share(PRESOLVE_SHARE)
        if (vertex := program.solve(np.zeros(len(program.term_of)), clock)) is not None:
            run.visited.append(vertex.x)
    if has_full_mip(run.problem):
        run.presolve()


def counted_full_mip(run: Run) -> Iterator[float]:
    """Under a work budget it is one step, which waits until the others have had theirs."""
    yield (run.budget.work or 0) + 1
    run.history.append(solved_step(run, Step(), set()))


def full_mip(run: Run, box: BoxBounds | None = None) -> RestrictedMip:
    """Without a `box` of its own it covers every point, but may lack rows for want of a big-M."""
    problem, presolved = run.problem, run.presolved
    assert presolved is not None
    point, tangents = run.best, run.tangents()
    form = Form(seeks_objective=True, free_support=True, presolved=presolved, tangents=tangents)
    return RestrictedMip.full(problem, point, box or presolved.box, form)


def proven_bound(run: Run, model: RestrictedMip, bound: float) -> float:
    """In the problem's units. It is infinite if the solver has proven none."""
    problem = run.problem
    if not np.isfinite(bound):
        return np.inf
    bound = model.in_problem_units(bound)
    if problem.has_theta:
        return bound
    terms = bound - problem.constant + problem.tolerance / 10
    return min(bound, problem.constant + round_down(terms, problem.weights))


def relaxes_poorly(problem: HeavisideProblem) -> bool:
    """With many big-M rows on few real variables, the relaxation is no guide to good points."""
    assert isinstance(problem.inner, Pieces)
    n_plain = (np.diff(problem.inner.term_starts) == 1).sum()
    return not problem.is_whole.any() and bool(n_plain > _MANY_PER_VARIABLE * len(problem.lower))
