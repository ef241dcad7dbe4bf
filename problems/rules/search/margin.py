"""The starts think in argmax; a problem with a required lead needs more than that."""

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.method.polish import switch_on
from hscop.core.method.run import Run
from hscop.core.model.box import box_around
from hscop.core.model.problem import HeavisideProblem

# Against a typical row's gain: a row that a cap on errors counts, and one that earns nothing.
_PROTECTED, _IDLE = 30.0, 0.05
_CLEARANCE = 1 + 1e-6


def winners(problem: HeavisideProblem, x: Floats) -> Flags:
    assert problem.family is not None
    return problem.family.leaders(problem.inner.values(x))


def restore_margin(run: Run, x: Floats, thorough: bool = True) -> None:
    """Offer points like x that bring rows out of the margin.

    Unless `thorough`, the linear program is kept for a point that misses its constraints.
    """
    problem, family = run.problem, run.problem.family
    if family is None or not (lead := family.required_lead):
        return
    points = [x]
    if not problem.evaluate(x).feasible:
        # A step towards "all get this action" lifts each row that gets it out of the margin.
        constants = (family.constant_point(action) for action in range(family.n_actions))
        points += [x + _CLEARANCE * lead / 2 * (c - x) for c in constants if c is not None]
    for point in points:
        run.offer(point)
    if thorough or not any(problem.evaluate(point).feasible for point in points):
        worth = _worth(problem)
        wanted = winners(problem, x) & (worth > 0)
        if (found := switch_on(run, wanted, x, box_around(problem, x), worth / lead)) is not None:
            run.offer(found)


def _worth(problem: HeavisideProblem) -> Floats:
    """What is lost when a term falls into the margin."""
    gains = problem.weights[problem.weights > 0]
    typical = gains.mean() if len(gains) else problem.objective_unit
    if problem.by_leader is None:
        capped, idle = problem.constraint_weights, 0.0
    else:
        capped, idle = problem.constraint_weights[~problem.by_leader[: len(problem.floors)]], _IDLE
    return np.asarray(problem.weights + typical * (idle + _PROTECTED * capped.any(axis=0)))
