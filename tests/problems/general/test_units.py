"""No answer or status depends on units, or on how loose a bound or a big-M is."""

import itertools
from collections import Counter

import numpy as np
import pytest
from rescaled import outcome

import hscop
from hscop import InputError, Status, StopReason
from hscop.display.status import describe_solution
from hscop.modelling import Problem, step, sum_squares

rng = np.random.default_rng
WAYS = [{}, {"jobs": 1}, {"strategy": "full"}, {"work_budget": 50}, {"backend": "gurobi"}]


def assert_proven(problem, optimum, **way):
    result = hscop.solve(problem, time_limit=60, **way)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(optimum))
    assert result.gap <= 1e-4
    return result


@pytest.mark.parametrize("first", [0, 100])
def test_rescaled_models_match_enumeration(first):
    counts = Counter(map(outcome, range(first, first + 100)))
    assert counts["missed"] <= 1 and counts["proven"] >= 95


@pytest.mark.parametrize("factor", [2.0**-20, 1, 2.0**29])
def test_a_big_m_that_cost_no_digits_widens_no_row(factor):
    problem = Problem()
    x, switch = problem.variable("x", 0, 2), problem.variable("switch", 0, 1, integer=True)
    problem.require(factor * 2 * x <= factor * (3 + 1e9 * (1 - switch)))
    problem.maximise(2 * switch + step(x > 1.5))
    assert_proven(problem, 2)


@pytest.mark.parametrize(
    ("columns", "target"), [(1e5, 1), (1e-6, 1e9), (10.0 ** np.arange(-4, 6), 1e-6)]
)
@pytest.mark.parametrize("bound", [None, 1e20])
def test_the_best_subset_in_any_units(columns, target, bound):
    r, problem = rng(1), Problem()
    table = r.normal(size=(40, 10)) + 2 * r.normal(size=(40, 1))
    y = table @ r.normal(size=10) + r.normal(size=40)
    best = min(
        np.linalg.lstsq(table[:, own], y)[1][0] for own in itertools.combinations(range(10), 3)
    )
    b = problem.variables("b", 10, bound and -bound, bound)
    problem.require(step(b != 0).sum() <= 3)
    problem.minimise(sum_squares((columns * table) @ b - target * y))
    assert assert_proven(problem, best * target**2).objective / target**2 == pytest.approx(best)


def test_a_fit_that_is_all_but_perfect_is_still_the_best():
    r, problem = rng(0), Problem()
    table = r.normal(size=(20, 6))
    y = table @ [5, 0, 2e-3, 0, 1e-3, 0] + 1e-4 * r.normal(size=20)
    b = problem.variables("b", 6, -9, 9)
    problem.require(step(b != 0).sum() <= 2)
    problem.minimise(sum_squares(table @ b - y))
    result = hscop.solve(problem, max_stalls=2)
    assert list(np.flatnonzero(result.x)) == [0, 2]
    assert result.status != Status.GLOBALLY_OPTIMAL or result.gap <= 1e-4


@pytest.mark.parametrize(
    ("big", "horizon", "is_whole"), [(1e7, 100, True), (1e9, None, False), (1e12, 1e9, True)]
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_schedule_with_a_loose_big_m(big, horizon, is_whole, jobs):
    r, problem = rng(0), Problem()
    lengths, weights = r.integers(2, 9, 6), r.integers(1, 6, 6)
    starts = problem.variables("start", 6, 0, horizon, is_whole)
    for i, j in itertools.combinations(range(6), 2):
        is_first = problem.variable(f"first {i} {j}", 0, 1, integer=True)
        problem.require(starts[i] - starts[j] + big * is_first <= big - lengths[i])
        problem.require(starts[j] - starts[i] - big * is_first <= -lengths[j])
    problem.minimise(weights @ (starts + lengths))
    orders = map(list, itertools.permutations(range(6)))
    assert_proven(problem, min(weights[o] @ np.cumsum(lengths[o]) for o in orders), jobs=jobs)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("big", "most"), [(1e9, 50), (1e14, None)])
def test_a_big_m_buys_a_row_no_tolerance(big, most, way):
    problem = Problem()
    order, rebate = problem.variable("order", 0, most), problem.variable("rebate", 0, 1, True)
    problem.require(order >= 1)
    problem.require(order <= 10 + big * rebate)
    problem.require(order >= 10 - big * (1 - rebate))
    problem.minimise(order - 20 * rebate)
    assert not problem.compile().problem.evaluate(np.array([9.999, 1])).feasible
    assert_proven(problem, -10, **way)


@pytest.mark.parametrize("way", WAYS)
def test_a_row_of_whole_numbers_is_judged_exactly(way):
    problem = Problem()
    taken = problem.variables("taken", 3, 0, 1, integer=True)
    problem.require(taken @ [10**10 + 1, 10**10 + 2, 10**10 - 1] <= 2 * 10**10)
    problem.maximise(taken @ [5, 6, 2])
    assert_proven(problem, 7, **way)


@pytest.mark.parametrize("way", WAYS)
def test_a_point_that_is_rejected_is_cut_off(way):
    """In floating point, three times 0.1 is above 0.3. A linear limit forgives that."""
    for as_step, most in ((True, 2), (False, 3)):
        problem = Problem()
        boxes = problem.variable("boxes", 0, 12, integer=True)
        problem.require(step(0.1 * boxes <= 0.3) >= 1 if as_step else 0.1 * boxes <= 0.3)
        problem.maximise(boxes)
        assert_proven(problem, most, **way)


@pytest.mark.parametrize("way", WAYS)
def test_a_strict_step_and_its_opposite_are_proven_to_exclude_each_other(way):
    problem = Problem()
    x = problem.variable("x", -5, 5)
    problem.maximise(
        3 * step(x > 1) + 2 * step(x <= 1) + step(x < 1) - abs(x - 1) + 0.5 * step(x >= 1)
    )
    assert_proven(problem, 3.5, **way)


def test_rounding_pays_for_no_step():
    problem = Problem()
    x, y = problem.variable("x", -3, 3), problem.variable("y", -3, 3)
    problem.maximise(step(x + y > 0))
    compiled = problem.compile().problem
    assert not compiled.evaluate(np.array([-1.0, 1 + 2.0**-52])).feasible
    assert compiled.evaluate(np.array([0, 1e-300])).objective == 1


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("unit", "is_whole"), [(1, False), (1e-6, False), (1, True)])
def test_an_unbounded_model_is_called_unbounded(unit, is_whole, way):
    problem = Problem()
    sales, batch = problem.variable("sales", 0, None, is_whole), problem.variable("batch", 0, 5)
    problem.require(unit * sales - batch >= 1)
    problem.maximise(unit * sales + batch)
    with pytest.raises(InputError, match=r"unbounded.*'sales'"):
        hscop.solve(problem, **way)
    problem.require(step(unit * sales <= 3) + step(unit * sales >= 500) >= 1)
    result = hscop.solve(problem, time_limit=60, **way)
    assert (result.status, result.stop_reason) == (Status.FEASIBLE, StopReason.UNBOUNDED)
    assert result.bound == np.inf and "unbounded" in describe_solution(result)


@pytest.mark.parametrize("way", WAYS)
def test_a_model_that_only_its_steps_bound_is_not_called_unbounded(way):
    problem = Problem()
    x, y = problem.variable("x", 0), problem.variable("y", 0)
    problem.require(step(x + 2 * y <= 8) + step(3 * x + y <= 9) >= 1)
    problem.maximise(x + y)
    assert_proven(problem, 9, **way)


@pytest.mark.parametrize("most", [1e6, 1e9])
def test_a_loose_bound_may_be_the_one_that_binds(most):
    problem = Problem()
    x, y = problem.variable("x", 0, most), problem.variable("y", 0, most)
    problem.require(y <= x - 9)
    problem.maximise(y + 3 * step(x - y >= 11) + step(y <= 1))
    assert assert_proven(problem, most - 8).objective == pytest.approx(most - 8, abs=1e-3)


@pytest.mark.parametrize("bounds", [(np.inf, None), (None, -np.inf), ([0, np.inf], np.inf)])
def test_an_infinite_bound_on_the_wrong_side_is_an_error(bounds):
    with pytest.raises(InputError, match="infinite bound"):
        Problem().variables("x", 2, *bounds)


@pytest.mark.parametrize("value", [0, 1, 1e7])
def test_a_variable_that_the_rows_fix_does_not_set_the_scale(value):
    problem = Problem()
    x, y, fixed = (
        problem.variable("x", 0, 9),
        problem.variable("y", 0),
        problem.variable("fixed", 0),
    )
    problem.require(y >= 5)
    problem.require(fixed + y <= 5 + value)
    problem.require(fixed >= value)
    problem.maximise(3 * step(x >= 2) + step(x <= 1) - x / 2 + 12 * (fixed - value))
    assert_proven(problem, 2)
