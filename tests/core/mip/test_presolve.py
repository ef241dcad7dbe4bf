"""Presolve, the full MIP and the sharing of time, against enumeration."""

import itertools
from collections import Counter
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import hscop
from hscop import Status
from hscop.core.method.run import Run
from hscop.core.method.turns import Entrant, take_turns
from hscop.core.mip import MipLimits
from hscop.core.mip.presolve import presolve
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.modelling import Problem, minimum, step
from hscop.plugins.highs import solve_with_highs

rng = np.random.default_rng


def chance_model(seed, n=7):
    """Each scenario needs all of its rows. Gives the problem, and every feasible set of them."""
    r = rng(seed)
    rows = r.normal(size=(n, 2, 3)).round(1)
    rows[:, 0] = rows[0, 0] * r.choice([1, 2], (n, 1))
    floors = r.normal(size=(n, 2)).round(1) - 1
    weights = r.integers(1, 4, n)
    cost = r.normal(size=3)
    needed, total = 0.7 * weights.sum(), {"A_eq" if seed % 2 else "A_ub": [[1, 2, 1]]}
    total["b_eq" if seed % 2 else "b_ub"] = [1]
    problem = Problem()
    x = problem.variables("x", 3, [0, -0.5, 0], 2)
    spent = x @ [1, 2, 1]
    problem.require(spent == 1 if seed % 2 else spent <= 1)
    held = step(minimum((rows.reshape(-1, 3) @ x).reshape(n, 2) - floors, axis=1) >= 0)
    problem.require(held @ weights >= needed)
    problem.minimise(cost @ x)

    def least(direction):
        sets = (np.array(own) for own in itertools.product([False, True], repeat=n))
        minimal = (s for s in sets if needed <= weights @ s < needed + weights[s].min())
        found = []
        for own in minimal:
            limits = dict(total)
            limits["A_ub"] = [*limits.get("A_ub", []), *-rows[own].reshape(-1, 3)]
            limits["b_ub"] = [*limits.get("b_ub", []), *-floors[own].ravel()]
            solved = linprog(direction, bounds=[(0, 2), (-0.5, 2), (0, 2)], **limits)
            found += [solved.fun] * solved.success
        return min(found, default=np.inf)

    return problem, cost, least


@given(st.integers(0, 10**6))
def test_no_feasible_point_lies_below_what_presolve_knows(seed):
    problem = chance_model(seed)[0].compile().problem
    found = presolve(problem, problem.evaluate(problem.lower), Clock.unlimited())
    points = rng(seed).dirichlet([0.3] * (4 - seed % 2), 300)[:, :3] * [2, 1, 2] - [0, 0.5, 0]
    for x in (own for own in points if problem.evaluate(own).feasible):
        assert (problem.inner.matrix @ x + problem.inner.offset >= found.known.least - 1e-9).all()
        assert (found.box.lower <= x + 1e-9).all() and (x <= found.box.upper + 1e-9).all()


@pytest.mark.parametrize("seed", range(12))
def test_bounds_and_proofs_match_enumeration(seed):
    problem, cost, least = chance_model(seed)
    best, backend = least(cost), ["highs", "gurobi", "highs"][seed % 3]
    relaxed = hscop.solve(problem, strategy="none", start="plain")
    assert best == np.inf or relaxed.bound <= best + 1e-7
    for jobs in (1, 2):
        result = hscop.solve(problem, jobs=jobs, backend=backend, time_limit=60)
        if best == np.inf:
            assert result.proven_infeasible
        else:
            assert result.status == Status.GLOBALLY_OPTIMAL
            assert result.objective == pytest.approx(best, abs=1e-5)


def test_the_relaxation_knows_the_quantile_of_a_shared_form():
    demands, problem = rng(0).permutation(100) + 1.0, Problem()
    x = problem.variables("x", 3, 0, 1e4)
    problem.require(step(x.sum() >= demands).mean() >= 0.9)
    problem.minimise(x @ [2, 3, 4])
    result = hscop.solve(problem, strategy="none", start="plain")
    assert (result.bound, result.bound_source) == (pytest.approx(180), "strengthened relaxation")


def test_pairs_of_scenarios_shrink_big_m():
    returns, problem = rng(0).normal(0.02, 0.1, (200, 8)), Problem()
    shares = problem.variables("share", 8, 0, 1)
    problem.require(shares.sum() == 1)
    problem.require(step(returns @ shares < -0.05).sum() <= 10)
    compiled = problem.compile().problem
    least = presolve(compiled, compiled.evaluate(compiled.lower), Clock.unlimited()).known.least
    by_worst_asset = returns.min(axis=1) + 0.05
    assert (least >= by_worst_asset - 1e-9).all() and least.mean() > 0.9 * by_worst_asset.mean()


@pytest.mark.parametrize("integer", [False, True])
def test_the_search_finds_a_planted_point_among_noise_and_repeats(integer):
    r = rng(0)
    rows, planted = r.normal(size=(300, 6)), np.array([3, -2, 1, 0, 2, -4])
    floors = rows @ planted - 0.3 + 9 * (np.arange(300) % 3 == 0)
    problem = Problem()
    x = problem.variables("x", 6, -5, 5, integer=integer)
    problem.require(x.sum() == 0)
    problem.maximise(step(rows @ x >= floors).sum())
    first, second = (
        hscop.solve(problem, strategy="none", work_budget=300, time_limit=60) for _ in range(2)
    )
    assert (rows @ first.x >= floors).sum() == first.objective >= 200
    assert abs(first.x.sum()) < 1e-7 and np.array_equal(first.x, second.x)


def test_only_the_default_strategy_gets_the_full_mip_beside_it():
    rows, problem = rng(0).normal(size=(40, 3)), Problem()
    problem.maximise(step(rows @ problem.variables("x", 3, -1, 1) >= 0.3).sum())
    beside, capped = (
        hscop.solve(problem, strategy=name, jobs=2, time_limit=60)
        for name in ("adaptive", "capped20")
    )
    assert (beside.status, beside.bound_source) == (Status.GLOBALLY_OPTIMAL, "full MIP")
    assert max(done.binaries for done in capped.history) <= 8 and capped.bound_source != "full MIP"


def test_one_core_takes_turns_with_a_back_end_that_reports_nothing():
    rows, problem = rng(0).normal(size=(30, 3)), Problem()
    problem.maximise(step(rows @ problem.variables("x", 3, -1, 1) >= 0.3).sum())

    def silent(mip, limits):
        return solve_with_highs(mip, MipLimits(limits.clock))

    paused, restarted = (
        hscop.solve(problem, backend=own, jobs=1, time_limit=20) for own in ("highs", silent)
    )
    assert paused.status == restarted.status == Status.GLOBALLY_OPTIMAL
    assert paused.objective == restarted.objective


def test_the_search_that_gains_gets_most_of_the_work_and_none_starves():
    problem, steps = Problem(), Counter()
    x = problem.variable("x", 0, 1e6)
    problem.maximise(x + step(x >= 1))

    def search(name, run):
        for work in itertools.count(1):
            steps[name] += 1
            run.offer(run.best.x * (1.01 if name == "gains" else 1))
            yield work

    options = SolveOptions(work_budget=1000)
    run = Run(problem.compile().problem, np.ones(1), None, None, options, Clock.unlimited())
    take_turns(run, [Entrant(own, partial(search, own)) for own in ("idles", "gains", "rests")])
    assert steps.total() == 1000 and steps["gains"] > 5 * steps["rests"] > 0
