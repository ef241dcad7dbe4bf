"""A start for any family: replace each step by a hinge, and solve reweighted linear programs."""

import numpy as np

from hscop.core.method.polish import polish, switch_on
from hscop.core.method.run import Run
from hscop.core.model.box import box_around

_RESTARTS = 4
_REWEIGHTINGS = 8
# A missed constraint's multiplier rises faster than a met one's falls, so that points end feasible.
_PRICE_RISE, _PRICE_FALL = 4.0, 0.6
# In typical distances from a threshold. It caps the weight of a term that is already on.
_LEAST_DISTANCE = 0.3


def hinge_start(run: Run) -> None:
    """Terms that stay far from their threshold lose weight, so the rest can be switched on."""
    problem = run.problem
    box = box_around(problem, run.best.x)
    shares = problem.constraint_weights / problem.constraint_scales[:, None]
    for restart in range(_RESTARTS):
        x = run.rng.uniform(*box) if restart else run.best.x
        multipliers = np.full(len(problem.floors), problem.objective_unit * max(problem.n_terms, 1))
        closeness = np.ones(problem.n_terms)
        for _ in range(_REWEIGHTINGS):
            worth = np.maximum(problem.weights + multipliers @ shares, 0)
            proposal = switch_on(run, worth > 0, x, box, worth * closeness)
            if proposal is None or run.over:
                break
            x = proposal
            run.offer(x)
            point = problem.evaluate(x)
            missed = problem.shortfalls_at(point.inner, point.on)[: len(multipliers)] > 0
            multipliers *= np.where(missed, _PRICE_RISE, _PRICE_FALL)
            distance = np.maximum(-point.inner, 0)
            typical = np.median(distance[distance > 0]) if distance.any() else 1.0
            closeness = 1 / (_LEAST_DISTANCE + distance / typical)
    polish(run)
