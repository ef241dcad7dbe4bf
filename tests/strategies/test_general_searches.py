"""Each structure of a general model, with no MIP to help, against independent answers."""

import itertools

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import hscop
from hscop import Status
from hscop.core.mip.presolve import presolve
from hscop.core.model.nesting import parent_rows
from hscop.core.runtime.clock import Clock
from hscop.modelling import Problem, maximum, step

rng = np.random.default_rng


def searched(problem, work=400, **options):
    return hscop.solve(problem, strategy="none", work_budget=work, time_limit=60, **options)


def least_deviation(table, y):
    n, width = table.shape
    cost, rows = np.append(np.zeros(width), np.ones(2 * n)), np.c_[table, np.eye(n), -np.eye(n)]
    return linprog(cost, A_eq=rows, b_eq=y, bounds=[(-3, 3)] * width + [(0, None)] * 2 * n).fun


@pytest.mark.parametrize("seed", range(3))
def test_few_non_zeros_match_enumeration(seed):
    table, y = rng(seed).normal(size=(20, 8)), rng(seed + 9).normal(size=20)
    problem = Problem()
    b = problem.variables("b", 8, -3, 3)
    problem.require(step(abs(b) > 0).sum() <= 2)
    problem.minimise(abs(table @ b - y).sum())
    best = min(least_deviation(table[:, own], y) for own in itertools.combinations(range(8), 2))
    result = searched(problem)
    assert np.count_nonzero(result.x) == 2
    assert np.abs(table @ result.x - y).sum() == pytest.approx(best)


def test_a_sparse_solution_of_equations_has_exact_zeros():
    rows, planted = rng(0).normal(size=(15, 40)), np.append([1.5, -2, 0.7], np.zeros(37))
    problem = Problem()
    x = problem.variables("x", 40, -9, 9)
    problem.require(rows @ x == rows @ planted)
    problem.minimise(step(abs(x) > 0).sum())
    result = searched(problem)
    assert result.objective == np.count_nonzero(result.x) == 3
    assert result.x == pytest.approx(planted)


def test_variables_that_a_term_holds_equal_are_exactly_equal():
    wishes, problem = np.array([0.1, 0.13, 0.17, 0.7, 0.71]), Problem()
    x = problem.variables("x", 5, -7, 9)
    problem.require(x @ [0.3, 0.1, 0.7, 0.2, 0.9] == 1)
    pairs = np.triu_indices(5, 1)
    problem.minimise(abs(x - wishes).sum() + 0.1 * step(abs(x[pairs[0]] - x[pairs[1]]) > 0).sum())
    for result in (searched(problem), hscop.solve(problem, strategy="full", start="plain")):
        assert result.feasible and len(set(result.x)) == 2
    assert result.status == Status.GLOBALLY_OPTIMAL


@pytest.mark.parametrize("as_one_step", [False, True])
def test_semi_continuous_variables_match_enumeration(as_one_step):
    wishes, problem = rng(0).dirichlet(np.ones(7)), Problem()
    x = problem.variables("x", 7, 0, 1)
    problem.require(x.sum() == 1)
    allowed = step(maximum(-x, x - 0.3) >= 0) if as_one_step else step(x <= 0) + step(x >= 0.3)
    problem.require(allowed >= 1)
    problem.minimise(abs(x - wishes).sum())
    sets = (list(own) for size in (1, 2, 3) for own in itertools.combinations(range(7), size))
    # Whatever one share gets too much, others get too little.
    best = min(2 * max(1 - wishes[s].sum(), np.maximum(0.3 - wishes[s], 0).sum()) for s in sets)
    result = searched(problem)
    assert ((result.x == 0) | (result.x >= 0.3)).all()
    assert result.objective == pytest.approx(best)


def test_smoothing_finds_the_line_among_many_outliers():
    r = rng(0)
    design, planted = r.uniform(-1, 1, (600, 4)), r.uniform(-3, 3, 4)
    y = np.where(np.arange(600) < 180, design @ planted, r.normal(0, 4, 600))
    problem = Problem()
    problem.maximise(step(abs(design @ problem.variables("x", 4, -10, 10) - y) <= 0.05).sum())
    result = searched(problem, 100, start="smooth")
    assert result.objective == (np.abs(design @ result.x - y) <= 0.05).sum() >= 180


def test_whole_variables_under_a_count_swap():
    r = rng(0)
    reach, people = r.random((60, 24)) < 0.15, r.integers(1, 100, 60)
    problem = Problem()
    x = problem.variables("x", 24, 0, 1, integer=True)
    problem.require(x.sum() == 4)
    problem.maximise(people @ step((reach * 1.0) @ x >= 1))
    best = max(people @ reach[:, own].any(axis=1) for own in itertools.combinations(range(24), 4))
    assert searched(problem).objective == best


@pytest.mark.parametrize("weights", [[2, 2, 2], [1, 2, 4]])
def test_big_m_comes_from_the_rows(weights):
    problem = Problem()
    x = problem.variables("x", 3, 0, 4)
    problem.require(x @ weights <= 10)
    problem.minimise(step(x.sum() > 0))
    compiled = problem.compile().problem
    least = presolve(compiled, compiled.evaluate(compiled.upper), Clock.unlimited()).known.least
    exact = linprog(-np.ones(3), [weights], [10], bounds=(0, 4)).fun
    assert least == pytest.approx([exact]) and least[0] <= exact


@pytest.mark.parametrize("seed", range(6))
def test_running_totals_are_found_in_any_order_and_change_no_optimum(seed):
    r, totals, problem = rng(seed), np.tril(np.ones((7, 7))), Problem()
    order, demand, least = r.permutation(7), r.integers(-2, 9, 7) * 0.5, [0, 1e-3][seed % 2]
    parents = parent_rows(sparse.csr_array(totals[order]))
    assert [-1 if own < 0 else order[own] for own in parents] == list(order - 1)
    x = problem.variables("x", 7, 0, 5)
    stock = (totals @ x - demand.cumsum())[order]
    problem.require(stock >= 0)
    problem.minimise(stock.sum() + 4 * step(x > least).sum())
    best = np.inf
    for runs in itertools.product([0, 1], repeat=7):
        bounds = [(0, 5 if own else least) for own in runs]
        found = linprog(totals.sum(axis=0), -totals, -demand.cumsum(), bounds=bounds)
        if found.success:
            best = min(best, found.fun - demand.cumsum().sum() + 4 * sum(runs))
    result = hscop.solve(problem, strategy="full", start="plain")
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(best))


def test_the_searches_and_the_callers_own_highs_leave_each_other_alone():
    def runs_with(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run() == highspy.HighsStatus.kOk

    problem = Problem()
    x = problem.variables("x", 3, -1, 1)
    problem.maximise(step(abs(x) <= 0).sum())
    assert runs_with(3) and searched(problem).objective == 3 and runs_with(2)
    highspy.Highs.resetGlobalScheduler(True)
