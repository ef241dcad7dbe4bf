"""A problem for hscop: the most valuable load whose uncertain weight seldom exceeds the limit."""

import numpy as np

import hscop
from hscop.core.hooks import Instance
from hscop.modelling import Problem, step

N_ITEMS, LIMIT = 20, 80


class Knapsack(hscop.Settings):
    risk: float = hscop.setting(0.1, "share of scenarios that may be too heavy", "P", ge=0, le=1)

    def __call__(self, instance: Instance) -> Problem:
        rng = np.random.default_rng(instance.dataset)
        weights = rng.normal(rng.uniform(5, 15, N_ITEMS), 3, (instance.integers, N_ITEMS))
        problem = Problem()
        packed = problem.variables("packed", N_ITEMS, 0, 1, integer=True)
        problem.require(step(weights @ packed > LIMIT).mean() <= self.risk, name="too heavy")
        problem.maximise(rng.uniform(5, 15, N_ITEMS) @ packed)
        return problem


@hscop.hookimpl
def hscop_problems() -> list[hscop.Component[object]]:
    return [hscop.Component("knapsack", lambda name: Knapsack, "a chance-constrained knapsack")]
