"""A start for any family: replace each step by a hinge, and solve reweighted linear programs."""

import numpy as np

from hscop.core.method.polish import polish, switch_on
from hscop.core.method.run import Run
from hscop.core.model.box import box_around
from hscop.problems.rules.multipliers import Multipliers

_RESTARTS = 4
_REWEIGHTINGS = 8
# In typical distances from a threshold. It caps the weight of a term that is already on.
_LEAST_DISTANCE = 0.3


def hinge_start(run: Run) -> None:
    """Terms that stay far from their threshold lose weight, so the rest can be switched on."""
    problem = run.problem
    box = box_around(problem, run.best.x)
    shares = problem.constraint_weights / problem.constraint_scales[:, None]
    shares *= problem.objective_unit * max(problem.n_terms, 1)
    for restart in range(_RESTARTS):
        x = run.rng.uniform(*box) if restart else run.best.x
        multipliers = Multipliers(*np.ones((2, len(problem.floors))))
        closeness = np.ones(problem.n_terms)
        for _ in range(_REWEIGHTINGS):
            worth = np.maximum(problem.weights + multipliers.values @ shares, 0)
            proposal = switch_on(run, worth > 0, x, box, worth * closeness)
            if proposal is None or run.over:
                break
            x = proposal
            run.offer(x)
            point = problem.evaluate(x)
            missed = problem.shortfalls_at(point.inner, point.on)[: len(shares)] > 0
            multipliers = multipliers.updated(missed)
            distance = np.maximum(-point.inner, 0)
            typical = np.median(distance[distance > 0]) if distance.any() else 1.0
            closeness = 1 / (_LEAST_DISTANCE + distance / typical)
    polish(run)
