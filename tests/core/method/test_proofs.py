"""What one MIP or one relaxation proves, on problems that can be solved by eye or by an LP."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import hscop
from hscop import PolicyLearner, Status, Step
from hscop.constraints import MaxGini
from hscop.core.method.bounds import lagrangian_bound, relaxation_bound, round_down
from hscop.core.method.pip import solved_step
from hscop.core.mip import MipResult, MipStatus
from hscop.core.model.family import Block, Sparsity
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.modelling import Problem, step
from hscop.plugins.highs import solve_with_highs

ALONE = {"start": "plain", "neighbourhood": "whole", "without": ["full-mip", "cuts"], "jobs": 1}
GLOBAL, LOCAL, FEASIBLE, UNMET = Status


def after(one, problem, x, **settings):
    """The result of that one step from x."""

    def once(run):
        return None if run.history else one

    return hscop.solve(problem, strategy=once, initial=np.array([x]), **ALONE | settings)


def run_of(problem, x, backend=solve_with_highs):
    compiled, clock = problem.compile().problem, Clock.unlimited()
    return hscop.Run(compiled, np.array(x), lambda run: None, backend, SolveOptions(), clock)


def two_peaks():
    """A peak of 1 at x = 1, and one of 4 at x = 8."""
    problem = Problem()
    x = problem.variable("x", 0, 10)
    problem.maximise(2 * step(x >= 1) + 10 * step(x >= 8) - x)
    return problem, x


@pytest.mark.parametrize(
    ("one", "x", "wanted"),
    [
        (Step(max_terms=1), 1.0, (LOCAL, 1, 1)),
        (Step(), 1.0, (GLOBAL, 4, 0)),
        # The MIP proves nothing of the point that it has only just found.
        (Step(max_terms=1), 2.0, (FEASIBLE, 1, 0)),
        (Step(max_terms=0), 1.0, (FEASIBLE, 1, 0)),
        (Step(block=Block(np.array([0]), np.array([0]))), 1.0, (FEASIBLE, 1, 0)),
    ],
)
def test_a_band_proves_a_local_optimum_and_only_the_full_mip_a_global_one(one, x, wanted):
    found = after(one, two_peaks()[0], x)
    assert (found.status, round(found.objective, 6), found.terms_covered) == wanted
    solved_step(run := run_of(two_peaks()[0], [x]), one, set())
    assert run.bound == ((pytest.approx(4), "full MIP") if one.is_full else (np.inf, "none"))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda found: replace(found, status=MipStatus.LIMIT),
        lambda found: replace(found, bound=np.inf),
        lambda found: replace(found, bound=found.bound + 1),
        lambda found: MipResult(MipStatus.INFEASIBLE, bound=-np.inf),
    ],
)
def test_a_band_that_was_not_solved_to_the_end_proves_nothing(spoil):
    def backend(mip, limits):
        found = solve_with_highs(mip, limits)
        return spoil(found) if mip.integer.any() else found

    assert after(Step(max_terms=1), two_peaks()[0], 1.0, backend=backend).status == FEASIBLE


@pytest.mark.parametrize(("threshold", "status"), [(1.0, FEASIBLE), (1.3, LOCAL)])
def test_only_a_gain_within_the_margin_forbids_a_local_proof(threshold, status):
    """Just above 1 the first model gains 1, which a MIP that must reach 1.1 cannot see."""
    problem = Problem(margin=0.1)
    x = problem.variable("x", 0, 10)
    problem.maximise(step(x > threshold) + 2 * step(x >= 1) + 200 * step(x >= 8) - 20 * x)
    problem.require(x >= 1)
    found = after(Step(max_terms=2), problem, 1.0)
    assert (found.status, found.objective) == (status, pytest.approx(-18))


@pytest.mark.parametrize(("is_sparse", "has_slope"), [(False, True), (True, False), (True, True)])
def test_a_slope_under_a_limit_on_the_non_zeros_gets_no_local_proof(is_sparse, has_slope):
    problem = Problem()
    x, y = problem.variables("x", 2, lower=0, upper=10)
    problem.maximise(2 * step(x >= 1) + 10 * step(x >= 8) + step(y >= 9) - has_slope * x)
    limits = (Sparsity(np.array([[0], [1]]), 1),) * is_sparse
    compiled = replace(problem.compile().problem, sparsity=limits)
    run = hscop.Run(
        compiled, np.array([1.0, 0]), None, solve_with_highs, SolveOptions(), Clock.unlimited()
    )
    solved_step(run, Step(max_terms=1), set())
    assert run.terms_covered == (not (is_sparse and has_slope))


def test_only_the_full_mip_proves_that_constraints_cannot_be_met():
    def result(one, least):
        problem, x = two_peaks()
        problem.require(step(x <= 2) + step(x >= 6) + step(x >= 7) >= least)
        return after(one, problem, 0.0)

    assert (found := result(Step(), 3)).proven_infeasible and found.bound_source == "full MIP"
    assert (found := result(Step(max_terms=1), 2)).status == UNMET and found.bound >= 4
    assert (found := result(Step(), 2)).feasible and found.bound >= 4 - 1e-6


@pytest.mark.parametrize("integer", [False, True])
def test_linear_limits_that_contradict_each_other_are_named(integer):
    problem = Problem()
    x, y = problem.variables("x", 2, lower=0, upper=9, integer=integer)
    problem.maximise(step(x >= 1) + step(y >= 8) - x)
    problem.require(2 * x - 2 * y >= 0.5)
    problem.require(2 * x - 2 * y <= (1.5 if integer else 0.25))
    found = hscop.solve(problem, strategy=lambda run: None if run.history else Step(), **ALONE)
    assert found.proven_infeasible and found.bound_source == "the linear constraints"


def test_a_gini_cap_that_is_held_by_its_tangent_gives_no_bound(monkeypatch):
    monkeypatch.setattr("hscop.core.method.subproblem._EXACT_IN_FULL", 0)
    x, arm = np.arange(8.0)[:, None], np.arange(8) % 2
    income = np.array([5, 30, 5, 1, 6, 40, 5, 2.0])
    learner = PolicyLearner(
        [MaxGini(0.1)], scores="ipw", aim="training", strategy="full", start="plain", margin=0.01
    )
    found = learner.fit(x, income, arm, np.full(8, 0.5)).result_
    assert found.history and found.bound_source != "full MIP" and not found.notes


@pytest.mark.parametrize("n_limits", [0, 1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_lagrangian_bound_is_that_of_the_lp_over_the_terms(seed, n_limits):
    rng, problem = np.random.default_rng(seed), Problem()
    worth, sizes = rng.uniform(1, 90, 12), rng.uniform(1, 9, (n_limits, 12))
    on, floors = step(problem.variables("x", 12, lower=-1, upper=1) >= 0), 0.6 * sizes.sum(axis=1)
    problem.maximise(7 - on @ worth)
    for size, floor in zip(sizes, floors, strict=True):
        problem.require(on @ size >= floor)
    relaxation_bound(run := run_of(problem, np.ones(12)))
    wanted = 7 - linprog(worth, -sizes, -floors, bounds=(0, 1)).fun
    source = "Lagrangian relaxation" if n_limits else "best choice for each row"
    assert run.bound == (pytest.approx(wanted), source)


@pytest.mark.parametrize(("least", "bound"), [(2, -3), (2.5, -np.inf)])
def test_the_relaxation_proves_infeasibility_only_beyond_what_all_terms_total(least, bound):
    problem = Problem()
    x = problem.variable("x", 0, 10)
    problem.maximise(-(first := step(x >= 1)) - 2 * (second := step(x >= 8)))
    problem.require(first + second >= least)
    relaxation_bound(run := run_of(problem, [0.0]))
    assert run.bound == (pytest.approx(bound), "Lagrangian relaxation")
    assert run.closed == (bound == -np.inf)


def test_a_bound_counts_while_no_point_refutes_it_and_closes_within_the_tolerance():
    run = run_of(two_peaks()[0], [1.0])
    for bound, closed in ((1 + 2 * run.tolerance, False), (1 + run.tolerance, True)):
        run.offer_bound(bound, "claimed")
        assert (run.bound, run.closed) == ((bound, "claimed"), closed)
    run.offer_bound(5.0, "true")
    run.offer_bound(-np.inf, "false")
    assert run.offer(np.array([8.0])) and (run.bound, run.closed) == ((5.0, "true"), False)


@pytest.mark.parametrize(
    ("bound", "weights", "wanted"),
    [
        (1.7, [0.5, 0, -1.5], 1.5),
        (1.5 - 1e-9, [0.5, 1.0], 1.5),
        (-0.2, [0.5, -1.0], -0.5),
        (7.0, [2.0, 4.0], 6.0),
        (1.7, [0.5, 0.75], 1.7),
        (1.7, [0.5, 0.5001], 1.7),
        (1.7, [0.5, 2.0**20], 1.7),
        (1e-9, [0.0], 0.0),
    ],
)
def test_a_bound_is_rounded_down_only_where_every_total_is_a_multiple(bound, weights, wanted):
    assert round_down(bound, np.array(weights)) == wanted


def test_the_relaxation_adds_the_most_that_theta_can_be():
    problem = Problem()
    x = problem.variable("x", 0, 10)
    problem.maximise(3 * step(x <= 1) + x / 2)
    relaxation_bound(run := run_of(problem, [0.0]))
    assert run.bound[0] == pytest.approx(3 + 5)


def test_terms_that_are_chosen_inexactly_count_with_their_bound():
    run = run_of(two_peaks()[0], [0.0])
    assert lagrangian_bound(run, lambda gains: (np.zeros(2), 11.5)) == pytest.approx(11.5)


def test_a_start_that_misses_a_limit_is_no_proof_that_all_points_do():
    def without_a_point(mip, limits):
        return replace(solve_with_highs(mip, limits), values=None)

    for needs_steps in (False, True):
        problem = Problem()
        x, y = problem.variables("x", 2, lower=0, upper=9)
        problem.maximise(step(x >= 1) - y)
        problem.require(step(x >= 5) + step(y >= 5) >= 2 if needs_steps else x + y >= 5)
        run = run_of(problem, [0.0, 0.0], without_a_point)
        solved_step(run, Step(), set())
        assert not run.best.feasible and not run.closed
