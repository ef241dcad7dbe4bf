"""Reweighted L1: each step becomes a slope, as steep as its worth over its last distance.

For fixed charges this is slope scaling (Kim and Pardalos, 1999).
"""

import numpy as np

from hscop.core.method.run import Run
from hscop.core.mip.term_lp import HOLD, HOLDS
from hscop.strategies.general.active_set import ActiveSetSolver, Steps
from hscop.strategies.general.rounding import rounded

_REWEIGHTINGS, _IDLE_RESTARTS = 8, 10
# A missed constraint's multiplier rises faster than a met one's falls, so that points end feasible.
_RISE, _FALL = 3.0, 0.6
# In typical distances from a threshold. It caps the slope of a term that is on; restarts draw it.
_LEAST_DISTANCES = (0.03, 1.0)
# A restart blurs each term's worth by this factor.
_JITTER = 0.5


def reweight(run: Run) -> Steps[None]:
    problem, solver = run.problem, ActiveSetSolver(run)
    program, idle, jitter = solver.program, 0, 0.0
    largest = problem.constraint_weights.max(axis=1, initial=0)
    multipliers = program.unit / problem.n_terms**0.5 / np.where(largest > 0, largest, 1)
    # The first slopes are those of the MIP's relaxation.
    reach = (
        np.ones(len(solver.worth))
        if run.presolved is None
        else program.reach(run.presolved.known.least)
    )
    while idle < min(_IDLE_RESTARTS, problem.n_terms):
        before, x = run.best, run.best.x
        solver.fix_whole(None)
        distances = program.distances(x)
        spans, blur = reach, run.rng.lognormal(0, jitter, problem.n_terms)
        least = np.exp(run.rng.uniform(*np.log(_LEAST_DISTANCES)))
        for _ in range(_REWEIGHTINGS):
            worth = np.maximum(problem.weights + multipliers @ problem.constraint_weights, 0) * blur
            costs, nearest = np.zeros(len(spans)), program.nearest_clauses(distances)
            costs[nearest] = np.minimum(worth / spans[nearest] / program.unit, HOLD / 10)
            if (vertex := (yield from solver.solved(costs))) is None:
                return
            x, distances = vertex.x, vertex.distances
            is_on = distances[program.nearest_clauses(distances)] <= HOLDS
            totals = problem.constraint_weights @ is_on + problem.affine_parts(x)
            multipliers *= np.where(totals < problem.floors, _RISE, _FALL)
            multipliers = np.clip(multipliers, 1e-30, 1e30)
            is_off = distances > HOLDS
            typical = np.median(distances[is_off]) if is_off.any() else 1.0
            spans = np.maximum(distances, 0) + least * typical
        x = rounded(run, x)
        if not problem.is_whole.all():
            solver.offer((yield from solver.at(x)))
        run.offer(x)
        idle, jitter = idle + 1 if run.best is before else 0, _JITTER
