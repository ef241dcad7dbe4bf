"""Squares in their several forms, and the bounds that a split diagonal gives."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import minimize

import hscop
from hscop import Status
from hscop.core.model.squares import Squares
from hscop.modelling import Problem, step, sum_squares


@given(st.integers(0, 10**6), st.integers(1, 12), st.booleans())
def test_every_form_is_the_same_function(seed, n_rows, is_collinear):
    r = np.random.default_rng(seed)
    table, units = r.normal(size=(n_rows, 6)), 10 ** r.uniform(-4, 4, 6)
    table[:, 5] = table[:, 4] if is_collinear else table[:, 5]
    table = np.vstack([table, np.eye(6)[: r.integers(7)]]) / units
    offset = r.normal(size=len(table)) * r.integers(2)
    is_free, x = r.random(6) < 0.8, r.normal(size=6) * units
    squares = Squares(sparse.csr_array(table), offset).within(is_free, x)
    variables = np.flatnonzero(r.random(6) < 0.7)
    split = squares.split(variables, (r.normal(size=6) * units * r.integers(2))[variables])
    for _ in range(3):
        x = np.where(is_free, r.normal(size=6) * units, x)
        wanted = pytest.approx(np.square(table @ x + offset).sum(), rel=1e-9)
        assert squares.at(x) == wanted and split.at(x) == wanted


def test_nearly_all_of_a_heavy_diagonal_is_split_off_a_triangle():
    own = np.arange(1.0, 9)
    triangle = sparse.csr_array(np.linalg.cholesky(np.diag(own) + 0.01).T)
    matrix = Squares(triangle, np.zeros(8)).split(np.arange(8), np.zeros(8)).matrix
    assert matrix[-8:].power(2).toarray() == pytest.approx(np.diag(own), rel=0.03)


def portfolio(seed, n, most_held):
    r = np.random.default_rng(seed)
    loadings = r.normal(size=(n, 2))
    covariance = 0.05 * loadings @ loadings.T + np.diag(r.uniform(1, 2, n))
    problem = Problem()
    x = problem.variables("x", n, 0, 1)
    problem.require(x.sum() == 1)
    problem.require(step(x > 0).sum() <= most_held)
    problem.minimise(sum_squares(x @ np.linalg.cholesky(covariance)))
    sets = map(list, itertools.combinations(range(n), most_held))
    return problem, min(1 / np.linalg.inv(covariance[own][:, own]).sum() for own in sets)


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_covariance_is_bounded_as_closely_as_a_diagonal_one(seed):
    problem, best = portfolio(seed, 20, 3)
    # Without perspective cuts the relaxation spreads over all assets, at a fifth of the risk.
    relaxed = hscop.solve(problem, strategy="none", work_budget=100, time_limit=60)
    assert 0.8 * best < relaxed.bound <= best * (1 + 1e-9)
    result = hscop.solve(problem, time_limit=60)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(best, 1e-4))


def test_a_term_may_hold_its_variable_away_from_zero():
    r, problem = np.random.default_rng(0), Problem()
    table, y, now = r.normal(size=(12, 6)), r.normal(size=12), r.uniform(-1, 1, 6).round(2)
    x = problem.variables("x", 6, -9, 9)
    problem.require(step(x != now).sum() <= 2)
    problem.minimise(sum_squares(table @ x - y))
    pairs = itertools.combinations(range(6), 2)
    best = min(np.linalg.lstsq(table[:, own], y - table @ now)[1][0] for own in pairs)
    result = hscop.solve(problem, strategy="full", start="plain", time_limit=60)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(best, 1e-4))


@pytest.mark.parametrize("work", [None, 50])
def test_collinear_columns_are_bounded_by_the_least_squares_on_all(work):
    r, problem = np.random.default_rng(0), Problem()
    table = np.c_[np.eye(5)[r.integers(5, size=60)], r.normal(size=(60, 20))]
    table, y = table - table.mean(axis=0), r.normal(size=60)
    b = problem.variables("b", 25)
    problem.require(step(abs(b) > 0).sum() <= 6)
    problem.minimise(sum_squares(table @ b - y))
    plain = minimize(lambda b: np.square(table @ b - y).sum(), np.zeros(25)).fun
    result = hscop.solve(problem, strategy="none", start="smooth", work_budget=work, time_limit=60)
    assert plain * (1 - 1e-5) <= result.bound <= result.objective
