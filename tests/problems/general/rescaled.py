"""Tiny models in odd units, whose optimum is known by enumeration in plain ones.

`python rescaled.py FIRST END` solves those of these seeds, and counts the outcomes.
"""

import itertools
import sys
from collections import Counter

import numpy as np

import hscop
from hscop import Status
from hscop.modelling import Problem, step, sum_squares

WAYS = [{}, {"jobs": 1}, {"strategy": "full"}, {"work_budget": 30}]
KINDS = {">": np.greater, ">=": np.greater_equal, "!=": np.not_equal}
# With slopes up to 2, these lead from a corner along each edge and into each face.
NUDGES = np.array([(*own, 0, 0) for own in itertools.product(range(-4, 5), repeat=2)])
WIDE, SLIGHT = 1e3, 1e-9


class Model:
    """Of two real variables, a whole one and a binary that switches between two rows.

    Its ties are exact only if the factors are powers of two, so otherwise it has no ties but zero.
    """

    def __init__(self, seed):
        r = self.rng = np.random.default_rng(seed)
        self.has_ties = r.random() < 0.4
        self.kinds = r.choice(list(KINDS), 5)
        self.steps, self.limits, self.switched = self._rows(5), self._rows(1), self._rows(2)
        for row, kind in zip(self.steps, self.kinds, strict=True):
            if not self.has_ties and (r.random() < 0.2 or kind == "!="):
                row[:] = np.eye(5)[r.integers(3)]
        self.limits[:, 4] = abs(self.limits[:, 4])
        self.switched *= r.random() < 0.5
        self.weights = r.integers(-3, 4, 5) * (r.random() < 0.85)
        self.counts = r.integers(-1, 3, 5) * (r.random() < 0.6)
        self.floor = r.integers(-1, 3) * self.counts.any()
        self.costs = r.integers(-2, 3, 4) * (r.random() < 0.7)
        self.squares = np.zeros((0, 5))
        if r.random() < 0.35:
            self.squares = np.vstack([self._rows(2), np.eye(5)[:2] / 2])
        self.lower, self.upper = np.array([*r.choice([-3, 0], 2), -2, 0]), np.array([4, 2, 3, 1])
        self.is_boxed = self.costs[:2].any() and not len(self.squares)

    def _rows(self, count):
        r = self.rng
        slopes = r.integers(-2, 3, (count, 4)) * (r.random((count, 4)) < [0.7, 0.7, 0.4, 0])
        offsets = r.integers(-3, 4, count) if self.has_ties else r.uniform(-3, 3, count)
        return np.column_stack([slopes, offsets]).astype(float)

    def _factor(self):
        power = self.rng.uniform(-6, 9) * (self.rng.random() < 0.8)
        return 2.0 ** round(power * np.log2(10)) if self.has_ties else 10**power

    def rescaled(self):
        """The problem, which also sets `units`, `worth`, and the bounds that are now true."""
        r, problem = self.rng, Problem()
        self.units, self.worth = np.array([self._factor(), self._factor(), 1, 1]), self._factor()
        self.worth *= r.choice([-1, 1])
        looseness = r.choice([1, 1e3, 1e6, 1e9, np.inf])
        lower, upper = self.lower.astype(float), self.upper.astype(float)
        lower[:2], upper[:2] = np.where(lower[:2], -3 * looseness, 0), upper[:2] * looseness
        x = [None] * 4
        for at in r.permutation(4):
            unit = self.units[at]
            x[at] = problem.variable(f"x{at}", lower[at] * unit, upper[at] * unit, at >= 2)

        def line(row, factor=1.0):
            slopes = factor * row[:4] / self.units
            return sum(slopes[at] * x[at] for at in r.permutation(4)) + factor * row[4]

        if looseness > 1 and self.is_boxed:
            # A diamond, from which no single row gives a bound.
            diamond = [(a, b, 0, 0, 5) for a in (-1, 1) for b in (-1, 1)]
            self.limits = np.vstack([self.limits, diamond])
        self.lower, self.upper = np.maximum(lower, -WIDE), np.minimum(upper, WIDE)
        self.bounds, big = (lower, upper), r.choice([1e5, 1e7, 1e9])
        rows = [
            *self.limits,
            *(self.switched + big * np.array([[0, 0, 0, 1, 0], [0, 0, 0, -1, 1]])),
        ]
        for at in r.permutation(len(rows)):
            problem.require(line(rows[at], self._factor()) >= 0)
        values = [line(row, self._factor()) for row in self.steps]
        terms = [
            step(own > 0 if kind == ">" else own >= 0 if kind == ">=" else own != 0)
            for own, kind in zip(values, self.kinds, strict=True)
        ]
        factor, order = self._factor(), r.permutation(5)
        problem.require(
            sum(factor * self.counts[at] * terms[at] for at in order) >= factor * self.floor
        )
        gain = sum(self.weights[at] * terms[at] for at in order) + line(np.append(self.costs, 0))
        gain -= sum(sum_squares(line(row)) for row in self.squares)
        (problem.maximise if self.worth > 0 else problem.minimise)(self.worth * gain)
        return problem

    def smooth_part(self, points):
        return points @ self.costs - np.square(at(self.squares, points)).sum(axis=-1)

    def hard_rows(self, switch):
        box = [
            np.column_stack([sign * np.eye(4), -sign * end])
            for sign, end in ((1, self.lower), (-1, self.upper))
        ]
        return np.vstack([self.limits, self.switched[[round(switch)]], *box])

    def optimum(self):
        """The supremum lies where the objective is flat along a line, at a corner, or nowhere."""
        best = -np.inf
        for whole, switch in itertools.product(range(-2, 4), (0, 1)):
            hard, fixed = self.hard_rows(switch), np.array([0, 0, whole, switch])
            lines = np.vstack([self.steps, hard])
            points = fixed + np.pad(
                self._candidates(lines[:, :2], at(lines, fixed), fixed), [(0, 0), (0, 2)]
            )

            def signs(rows, points=points):
                values = at(rows, points)[:, None]
                return np.sign(np.where(abs(values) > SLIGHT, values, NUDGES @ rows[:, :4].T))

            sides = signs(self.steps)
            on = np.stack([KINDS[kind](sides[..., i], 0) for i, kind in enumerate(self.kinds)], -1)
            is_feasible = (signs(hard) >= 0).all(axis=-1) & (on @ self.counts >= self.floor)
            values = on @ self.weights + self.smooth_part(points)[:, None]
            best = max(best, values[is_feasible].max(initial=-np.inf))
        return best

    def _candidates(self, slopes, offsets, fixed):
        bend = self.squares[:, :2]
        hessian, pull = 2 * bend.T @ bend, self.costs[:2] - 2 * at(self.squares, fixed) @ bend
        found = []
        for size in (0, 1, 2):
            for chosen in map(
                list, itertools.combinations(np.flatnonzero(slopes.any(axis=1)), size)
            ):
                active = slopes[chosen]
                system = np.block([[hessian, active.T], [active, np.zeros((size, size))]])
                if abs(np.linalg.det(system)) > SLIGHT:
                    found.append(np.linalg.solve(system, [*pull, *-offsets[chosen]])[:2])
        return np.array(found)

    def values_at(self, x):
        """Those that the point may have, with each step on its threshold taken both ways."""
        values, near = at(self.steps, x), 1e-13 * at(abs(self.steps), abs(x))
        states = [
            {bool(KINDS[kind](own, 0)) for own in ([-1, 0, 1] if abs(value) < edge else [value])}
            for kind, value, edge in zip(self.kinds, values, near, strict=True)
        ]
        rows = self.hard_rows(x[3])[:-8]
        is_inside = (at(rows, x) >= -1e-6 - 1e-12 * abs(x).max()).all() and not (x[2:] % 1).any()
        is_inside &= (np.clip(x, *self.bounds) == x).all() or np.allclose(
            np.clip(x, *self.bounds), x, 1e-14, 0
        )
        return [
            self.weights @ on + self.smooth_part(x)
            for on in map(np.array, itertools.product(*states))
            if is_inside and self.counts @ on >= self.floor
        ]


def at(rows, points):
    return points @ rows[:, :4].T + rows[:, 4]


def outcome(seed, time_limit=60):
    """ "proven", "found" or "missed". Any false claim fails an assertion."""
    model = Model(seed)
    problem = model.rescaled()
    best = model.optimum()
    result = hscop.solve(problem, time_limit=time_limit, max_stalls=2, **WAYS[seed % len(WAYS)])
    objective, slack = result.objective / model.worth, 1e-4 * max(1, abs(best))
    if result.feasible:
        x = np.array([result.variables[f"x{at}"] for at in range(4)]) / model.units
        assert np.isclose(model.values_at(x), objective, 1e-9, 1e-9).any(), "false point"
        assert objective <= best + slack, "beyond the optimum"
    if best == -np.inf:
        assert not result.feasible, "false point"
        return "proven" if result.proven_infeasible else "found"
    assert not result.proven_infeasible and result.bound / model.worth >= best - slack, (
        "false bound"
    )
    is_found = result.feasible and objective >= best - slack
    if result.status == Status.GLOBALLY_OPTIMAL:
        assert is_found and result.gap <= 1e-4, "false status"
        return "proven"
    return "found" if is_found else "missed"


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            found = outcome(seed, time_limit=10)
        except AssertionError as error:
            found = str(error)
        counts[found] += 1
        if found != "proven":
            print(seed, found, flush=True)
    print(dict(counts))
