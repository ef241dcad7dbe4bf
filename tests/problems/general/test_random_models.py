"""Tiny models with every feature at once. No claim may contradict enumeration."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import hscop
from hscop import InputError, Status
from hscop.modelling import Problem, step

WAYS = [{}, {"jobs": 1}, {"strategy": "full"}, {"work_budget": 30}, {"strategy": "capped50"}]


class Model:
    """Each of five steps is of `row @ x + shift`, or of its size. Their signs are enumerated."""

    def __init__(self, seed):
        r = np.random.default_rng(seed)
        unit = r.choice([1, 1, 2.0**10, 2.0**-7])
        self.lower, self.upper = (
            unit * r.choice([-np.inf, -3, 0], 3),
            unit * r.choice([np.inf, 2, 4], 3),
        )
        self.is_whole = (r.random(3) < 0.25) & (unit == 1)
        self.rows = r.integers(-2, 3, (5, 3)) * (r.random((5, 3)) < 0.6) / unit
        self.shifts = r.integers(-3, 4, 5) * (r.random(5) < 0.6)
        self.kinds = r.choice([">", ">=", "not zero"], 5)
        self.weights, self.counts = r.integers(-3, 4, (2, 5)) * 1.0
        self.costs, self.slopes, self.limit = (
            r.integers(-2, 3, 3) * (r.random() < share) / unit for share in (0.6, 0.4, 0.6)
        )
        self.floor = r.integers(-3, 3)

    def totals(self, x, indicator):
        values = self.rows @ x + self.shifts
        steps = [
            indicator(own > 0 if kind == ">" else own >= 0 if kind == ">=" else abs(own) > 0)
            for own, kind in zip(values, self.kinds, strict=True)
        ]
        parts = (self.weights, self.costs), (self.counts, self.slopes)
        return [sum(w * own for w, own in zip(ws, steps, strict=True)) + a @ x for ws, a in parts]

    def problem(self):
        problem = Problem()
        x = problem.variables("x", 3, self.lower, self.upper, self.is_whole)
        objective, counted = self.totals(x, step)
        problem.require(counted >= self.floor)
        problem.require(self.limit @ x <= 2)
        problem.maximise(objective)
        return problem

    def attainable(self):
        """The best objective that clears every strict inequality by a little, within a wide box."""
        best, box = -np.inf, Bounds(np.maximum(self.lower, -1e5), np.minimum(self.upper, 1e5))
        sides = {
            ">": [(1, 1e-3, np.inf), (0, -np.inf, 0)],
            ">=": [(1, 0, np.inf), (0, -np.inf, -1e-3)],
        }
        sides["not zero"] = [(1, 1e-3, np.inf), (1, -np.inf, -1e-3), (0, 0, 0)]
        for chosen in itertools.product(*(sides[kind] for kind in self.kinds)):
            on, least, most = np.array(chosen).T
            limits = LinearConstraint(
                np.vstack([self.rows, self.slopes, self.limit]),
                [*(least - self.shifts), self.floor - self.counts @ on, -np.inf],
                [*(most - self.shifts), np.inf, 2],
            )
            found = milp(-self.costs, constraints=limits, integrality=self.is_whole, bounds=box)
            best = max(best, self.weights @ on - found.fun) if found.success else best
        return best


def check(seed):
    """Whether the solve reached the enumeration's best."""
    model = Model(seed)
    best = model.attainable()
    try:
        result = hscop.solve(model.problem(), max_stalls=2, **WAYS[seed % len(WAYS)])
    except InputError as error:
        assert "unbounded" in str(error) and best > 20
        return True
    if result.feasible:
        objective, counted = model.totals(result.x, float)
        assert result.objective == pytest.approx(objective) and counted >= model.floor - 1e-7
        assert model.limit @ result.x <= 2 + 1e-7
    if best == -np.inf:
        return True
    assert not result.proven_infeasible and result.bound >= best - 1e-4
    is_reached = result.feasible and result.objective >= best - 1e-4
    assert is_reached or result.status != Status.GLOBALLY_OPTIMAL
    return is_reached or result.bound == np.inf


@pytest.mark.parametrize("seed", range(15))
def test_claims_match_enumeration(seed):
    assert check(seed)
