"""Mixed constraints, squares and variables without bounds, against enumeration."""

import itertools
import json

import numpy as np
import pytest
from scipy.optimize import linprog

import hscop
from hscop import Status
from hscop.display.status import describe_solution
from hscop.modelling import Problem, step, sum_squares

rng = np.random.default_rng
WAYS = [
    {},
    {"jobs": 1},
    {"strategy": "full", "start": "plain"},
    {"backend": "gurobi"},
    {"backend": "pyomo:scip"},
]


def knapsack_with_set_ups(seed, sense):
    """An item that is taken at all uses up room for its set-up, and a large one earns room back."""
    r = rng(seed)
    values, sizes, set_ups = r.uniform(1, 5, (3, 4)).round(1)
    problem = Problem()
    x = problem.variables("x", 4, 0, 2)
    used = sizes @ x + set_ups @ step(x > 0) - 1.5 * step(x[0] + x[1] >= 2.5)
    problem.require(used <= 11 if sense == "<=" else used == 11, "room")
    problem.maximise(values @ x)
    best = -np.inf
    for *taken, is_large in itertools.product([0, 1], repeat=5):
        rows, room = [sizes, [-is_large, -is_large, 0, 0]], 11 - set_ups @ taken + 1.5 * is_large
        found = linprog(-values, rows, [room, -2.5 * is_large], bounds=[(0, 2 * t) for t in taken])
        best = max(best, -found.fun) if found.success else best
    return problem, best, lambda x: sizes @ x + set_ups @ (x > 0) - 1.5 * (x[0] + x[1] >= 2.5)


@pytest.mark.parametrize("seed", range(10))
def test_a_constraint_with_steps_and_variables(seed):
    problem, best, used = knapsack_with_set_ups(seed, "<=" if seed < 7 else "==")
    problem.save("mixed.json")
    result = hscop.solve(Problem.load("mixed.json"), time_limit=60, **WAYS[seed % 5])
    assert result.status == Status.GLOBALLY_OPTIMAL
    assert result.objective == pytest.approx(best, abs=1e-5)
    assert result.constraints[0].value == pytest.approx(used(result.x))
    assert used(result.x) <= 11 + 1e-10
    searched = hscop.solve(problem, strategy="none", work_budget=200)
    assert searched.feasible and searched.objective <= best + 1e-9 <= searched.bound + 1e-6
    assert used(searched.x) <= 11 + 1e-10


def test_steps_beside_a_convex_part():
    problem = Problem()
    x = problem.variable("x", -9, 9)
    problem.require(abs(x - 1) + 2 * step(x < 0) <= 4)
    problem.minimise(x)
    assert hscop.solve(problem).objective == pytest.approx(-1)


def subset_problem(seed, bound=9):
    r, problem = rng(seed), Problem()
    table, y = r.normal(size=(12, 6)) + r.normal(size=(12, 1)), r.normal(size=12)
    b = problem.variables("b", 6, bound and -bound, bound)
    problem.require(step(abs(b) > 0).sum() <= 2)
    problem.minimise(sum_squares(table @ b - y))
    pairs = itertools.combinations(range(6), 2)
    return problem, table, y, min(np.linalg.lstsq(table[:, own], y)[1][0] for own in pairs)


@pytest.mark.parametrize("way", range(len(WAYS)))
def test_best_subset_matches_enumeration(way):
    problem, table, y, best = subset_problem(way)
    problem.save("subset.json")
    result = hscop.solve(Problem.load("subset.json"), time_limit=60, **WAYS[way])
    assert result.status == Status.GLOBALLY_OPTIMAL and np.count_nonzero(result.x) == 2
    assert result.objective == pytest.approx(np.square(table @ result.x - y).sum(), rel=1e-12)
    assert result.objective == pytest.approx(best, rel=1e-7)
    unproven = hscop.solve(problem, strategy="none", work_budget=100)
    assert unproven.objective == pytest.approx(best, rel=1e-7)
    assert np.linalg.lstsq(table, y)[1][0] - 1e-4 <= unproven.bound <= best


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1e-3), (2, 1e4)])
def test_markowitz_with_few_assets_matches_enumeration(seed, unit):
    r, problem = rng(seed), Problem()
    factors, own, means = r.normal(0, 0.1, (2, 6)), r.uniform(0.1, 0.3, 6), r.uniform(0, 0.1, 6)
    x = problem.variables("x", 6, 0, 1)
    problem.require(x.sum() == 1)
    problem.require(step(x > 0).sum() <= 2)
    problem.maximise(unit * (means @ x - 3 * (sum_squares(factors @ x) + sum_squares(own * x))))
    shares, best = np.linspace(0, 1, 20_001)[:, None], -np.inf
    for first, second in itertools.combinations(np.eye(6), 2):
        mixes = shares * first + (1 - shares) * second
        risks = np.square(mixes @ factors.T).sum(axis=1) + np.square(mixes * own).sum(axis=1)
        best = max(best, unit * (mixes @ means - 3 * risks).max())
    result = hscop.solve(problem, time_limit=60, **WAYS[seed])
    assert result.status == Status.GLOBALLY_OPTIMAL
    assert result.objective == pytest.approx(best, rel=1e-5)


def test_squares_of_whole_variables_match_enumeration():
    rows, wanted, problem = rng(0).normal(size=(5, 3)), 3 * rng(1).normal(size=5), Problem()
    x = problem.variables("x", 3, -4, 4, integer=True)
    problem.minimise(sum_squares(rows @ x - wanted) + 0.7 * step(x > 0).sum())
    grid = np.array(list(itertools.product(range(-4, 5), repeat=3)))
    best = (np.square(grid @ rows.T - wanted).sum(axis=1) + 0.7 * (grid > 0).sum(axis=1)).min()
    result = hscop.solve(problem, time_limit=60)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(best))


@pytest.mark.parametrize("way", range(len(WAYS)))
def test_free_coefficients_are_bounded_by_the_best_objective(way):
    problem, _, _, best = subset_problem(way, bound=None)
    result = hscop.solve(problem, time_limit=60, **WAYS[way])
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(best))


@pytest.mark.parametrize("way", range(3))
def test_a_gain_far_beyond_the_typical_sizes_is_never_ruled_out(way):
    problem = Problem()
    x, y = problem.variable("x"), problem.variable("y")
    # The first two hold together only where x is at least 1e7.
    far = step(y >= x + 1) + step(y <= (1 + 1e-7) * x) + step(x >= 1)
    problem.maximise(far + 0.5 * step(x <= 2))
    result = hscop.solve(problem, max_stalls=2, **WAYS[way])
    assert result.bound >= 3 - 1e-9
    assert result.status != Status.GLOBALLY_OPTIMAL or result.objective == 3


@pytest.mark.parametrize("seed", range(4))
def test_the_most_rows_that_free_variables_meet(seed):
    rows, floors = rng(seed).normal(size=(9, 2)), rng(seed + 9).normal(1, 1, 9)
    problem = Problem()
    problem.maximise(step(rows @ problem.variables("x", 2) >= floors).sum())
    corners = [
        np.linalg.solve(rows[own, :], floors[[*own]]) for own in itertools.combinations(range(9), 2)
    ]
    best = max((rows @ corner >= floors - 1e-9).sum() for corner in corners)
    result = hscop.solve(problem, jobs=1 + seed % 2, time_limit=60)
    assert (result.status, (rows @ result.x >= floors).sum()) == (Status.GLOBALLY_OPTIMAL, best)


def test_only_the_steps_keep_the_objective_finite():
    demands, problem = rng(0).permutation(50) + 1.0, Problem()
    x = problem.variable("x")
    problem.require(step(x >= demands).mean() >= 0.9)
    problem.minimise(x)
    result = hscop.solve(problem)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(45))


def test_an_objective_that_may_be_endless_gets_no_bound(cli):
    problem = Problem()
    x = problem.variables("x", 2)
    problem.require(step(x >= 1).sum() >= 1)
    problem.minimise(x.sum())
    result = hscop.solve(problem, max_stalls=2)
    assert result.feasible and result.status != Status.GLOBALLY_OPTIMAL
    assert (result.bound, result.gap, result.proven_infeasible) == (-np.inf, None, False)
    assert "Bound: none is known" in (text := describe_solution(result)) and "without end" in text
    problem.save("endless.json")
    brief = ("--time-limit", 1, "--no-track", "--json")
    assert json.loads(cli("solve", "endless.json", *brief).out)["bound"] is None
    rows = json.loads(cli("experiment", "--problem", "endless.json", *brief).out)
    assert {(row["bound"], row["objective"] < -1) for row in rows} == {(None, True)}
