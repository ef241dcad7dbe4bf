import itertools
import math
import threading

import numpy as np
import pytest
from conftest import FIXTURES
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import hscop
from hscop import HscopWarning, Status, Step, StopReason
from hscop.core.hooks import Instance
from hscop.core.method.band import select_band
from hscop.core.method.polish import polish
from hscop.core.method.run import Run
from hscop.core.mip import Mip, MipResult, MipStatus
from hscop.core.model.point import Point
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.modelling import Problem
from hscop.plugins.highs import solve_with_highs
from hscop.registry import resolve
from hscop.testing import BackendConformance


def problem(name="classification", integers=60, gini=0.7):
    return resolve("problems", name)(Instance(integers, 1, gini, "paper")).problem


class TestHighs(BackendConformance):
    backend = "highs"


class TestGurobi(BackendConformance):
    backend = "gurobi"


class TestPyomoHighs(BackendConformance):
    backend = "pyomo"


class TestPyomoScip(BackendConformance):
    backend = "pyomo:scip"


@given(st.lists(st.sampled_from([0.0, 0.0, 1e-9, -1.0, 1.0, 2.0]), min_size=1), st.integers(1, 20))
def test_band_keeps_to_its_cap_and_takes_the_nearest(values, cap):
    phi = np.array(values)
    band = select_band(Point(phi, phi, phi >= 0, 0.0, 0.0), Step(max_terms=cap))
    assert sorted(np.abs(phi[band.terms])) == sorted(np.abs(phi))[:cap]
    assert band.holds_ties == ((np.abs(phi) < 1e-6).sum() <= cap)


@pytest.mark.parametrize("percent", [7, 40])
def test_cap_on_binaries_holds_when_every_term_ties(percent):
    treatment, sizes = problem("treatment"), []

    def counting(mip, limits):
        sizes.append(mip.integer.sum())
        return solve_with_highs(mip, limits)

    tied = np.zeros(len(treatment.lower))
    assert len(set(treatment.evaluate(tied).inner)) == 1
    hscop.solve(
        treatment, strategy=f"capped{percent}", start="plain", backend=counting, initial=tied
    )
    assert max(sizes) == math.floor(percent / 100 * 60)


@pytest.mark.parametrize("name", ["treatment", "neyman-pearson", "chance"])
@pytest.mark.parametrize("strategy", ["capped40", "geometric", "adaptive"])
def test_iterates_never_get_worse_and_stages_add_up(name, strategy):
    heaviside = problem(name, 36)
    result = hscop.solve(
        heaviside, strategy=strategy, start="plain", work_budget=10, time_limit=60, max_stalls=4
    )
    ranks = [(-step.residual, step.objective) for step in result.history]
    assert ranks == sorted(ranks)
    assert heaviside.evaluate(result.x).objective == result.objective
    assert result.stages[0].objective + sum(s.gain for s in result.stages) == pytest.approx(
        result.objective
    )
    assert not result.feasible or result.bound >= result.objective


def steps_of_capped30(neighbourhood):
    options = {"strategy": "capped30", "start": "plain", "neighbourhood": neighbourhood}
    history = hscop.solve(problem(integers=120), time_limit=60, **options).history
    assert any(step.improved for step in history)
    return itertools.pairwise(history)


def test_band_widens_on_a_stall_and_narrows_on_a_gain():
    for before, after in steps_of_capped30("whole"):
        assert after.terms < before.terms if before.improved else after.terms >= before.terms


def test_blocks_follow_the_band_down_to_its_floor_of_two_terms():
    for before, after in steps_of_capped30("local"):
        is_narrower = after.terms < max(before.terms, 3)
        assert is_narrower if before.improved else after.terms >= before.terms


def test_stops_after_ten_fruitless_expansions_with_a_local_certificate():
    result = hscop.solve(problem(integers=150), strategy="capped10", work_budget=50, time_limit=60)
    assert result.stop_reason == StopReason.STALLED
    assert [step.improved for step in result.history[-11:]] == [False] * 11
    assert result.history[-1].outcome == "repeat"
    assert (result.status, result.terms_covered) == (Status.LOCALLY_OPTIMAL, 15)


@pytest.mark.parametrize("strategy", ["capped40", "geometric", lambda run: Step(max_terms=9)])
def test_any_schedule_gets_blocks_unless_the_whole_domain_is_asked_for(strategy):
    heaviside, moved = problem("treatment", 80), {}
    for name in ("local", "whole"):
        steps = []

        def noting(run, step, name=name, steps=steps):
            steps.append(resolve("neighbourhoods", name)(run, step))
            run.clock.interrupt() if len(steps) == 2 else None
            return steps[-1]

        hscop.solve(heaviside, strategy=strategy, start="plain", neighbourhood=noting)
        moved[name] = steps[0]
    assert len(moved["local"].block.variables) == 30 and 0 < moved["local"].radius <= 1
    assert moved["whole"].block is moved["whole"].radius is None


def test_a_gini_cap_gets_its_row_only_once_it_is_broken():
    def sizes(cap):
        mips = []
        capped = resolve("problems", "treatment")(Instance(12, 1, cap, "normalized")).problem
        backend = lambda mip, limits: mips.append(mip) or solve_with_highs(mip, limits)  # noqa: E731
        assert hscop.solve(capped, strategy="full", start="plain", backend=backend).feasible
        return [len(mip.cost) for mip in mips if mip.integer.any()]

    free = resolve("problems", "treatment")(Instance(12, 1, 1.0, "normalized"))
    best = free.rule(hscop.solve(free.problem, strategy="full").x).predict(free.task.features)
    gini = free.task.outcomes.gini(best, free.task.weights, "normalized", 0.5).value
    assert max(sizes(gini - 0.005)) == max(sizes(0.9)) + 12


def test_the_papers_program_reaches_a_cap_that_binds():
    capped = resolve("problems", "treatment")(Instance(300, 3, 0.265, "normalized")).problem

    def until_feasible(run):
        return None if run.best.feasible else resolve("strategies", "capped40")(run)

    paper = {"strategy": until_feasible, "start": "plain", "neighbourhood": "whole"}
    result = hscop.solve(capped, **paper, work_budget=100, time_limit=300)
    assert result.improvements[0].residual > 0 and result.feasible


def test_no_claim_without_a_mip():
    result = hscop.solve(problem(integers=150), strategy="none", work_budget=20)
    assert result.status == Status.FEASIBLE


def crashing(mip, limits):
    raise RuntimeError("out of order")


def lying(mip, limits):
    return MipResult(
        MipStatus.OPTIMAL, np.clip(np.full(len(mip.cost), 0.7), mip.lower, mip.upper), -1e9
    )


BAD_BACK_ENDS = {
    "crashes": crashing,
    "lies": lying,
    "no point": lambda mip, limits: MipResult(MipStatus.LIMIT),
    "says infeasible": lambda mip, limits: MipResult(MipStatus.INFEASIBLE),
    "not a number": lambda mip, limits: MipResult(
        MipStatus.OPTIMAL, np.full(len(mip.cost), np.nan)
    ),
    "wrong length": lambda mip, limits: MipResult(MipStatus.OPTIMAL, np.zeros(1)),
}


@pytest.mark.filterwarnings("ignore:The back end failed")
@pytest.mark.parametrize("strategy", ["full", "capped40", "adaptive"])
@pytest.mark.parametrize("fault", BAD_BACK_ENDS)
def test_a_bad_back_end_neither_spoils_the_point_nor_proves_anything(fault, strategy):
    heaviside = problem()
    smooth = hscop.solve(heaviside, strategy="none", start="smooth")
    result = hscop.solve(heaviside, strategy=strategy, start="smooth", backend=BAD_BACK_ENDS[fault])
    assert result.objective >= smooth.objective
    assert (result.status, result.bound) == (Status.FEASIBLE, smooth.bound)


def test_a_failure_costs_only_its_step():
    calls = []

    def failing_once(mip, limits):
        calls.append(mip)
        return (crashing if len(calls) == 1 else solve_with_highs)(mip, limits)

    with pytest.warns(HscopWarning, match="out of order"):
        result = hscop.solve(problem(), strategy="capped40", start="plain", backend=failing_once)
    assert result.history[0].outcome == "error"
    assert any(step.improved for step in result.history)


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_a_back_end_that_overruns_leaves_its_last_valid_bound(name):
    rng, solve, released = np.random.default_rng(0), resolve("backends", name), threading.Event()
    sizes = rng.integers(20, 99, (5, 18)).astype(float)
    values, room = sizes.mean(axis=0) + rng.random(18), sizes.sum(axis=1) / 2
    choices = (np.arange(2**18)[:, None] >> np.arange(18)) & 1
    best = (choices @ values)[(choices @ sizes.T <= room).all(axis=1)].max()
    box = np.zeros(18), np.ones(18), np.ones(18, dtype=bool)
    mip, clock = Mip(values, *box, sparse.csr_array(sizes), np.full(5, -np.inf), room), Clock(100)

    def overrunning(mip, limits):
        solve(mip, limits)
        clock.interrupt()
        released.wait()

    problem = Problem.load(FIXTURES / "problem-v1.json").compile().problem
    run = Run(problem, problem.lower, None, overrunning, SolveOptions(), clock)
    result = run.solve_mip(lambda: mip, clock)
    released.set()
    assert best - 1e-6 <= result.bound <= 1.1 * best


def test_a_hanging_back_end_is_left_behind():
    release = threading.Event()
    try:
        result = hscop.solve(
            problem(),
            strategy="full",
            start="plain",
            backend=lambda *_: release.wait(),
            time_limit=0.5,
        )
    finally:
        release.set()
    assert result.stop_reason == StopReason.TIME_LIMIT


def test_a_crashing_strategy_keeps_the_start():
    with pytest.warns(HscopWarning, match="strategy failed"):
        result = hscop.solve(problem(), strategy=lambda run: 1 / 0, start="smooth")
    assert result.objective == hscop.solve(problem(), strategy="none", start="smooth").objective


@pytest.mark.parametrize(
    "place",
    [
        "hscop.problems.rules.search.searches.offer_constant_rules",
        "hscop.core.method.pip.select_band",
        "hscop.core.mip.backend_call.conditioned",
    ],
)
def test_a_fault_of_hscop_itself_is_raised(monkeypatch, place):
    monkeypatch.setattr(place, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        hscop.solve(problem(), strategy="capped40", start="smooth")


def test_gurobi_explains_its_size_limit():
    with pytest.warns(HscopWarning, match="licence allows only small models"):
        result = hscop.solve(
            problem(integers=3000), strategy="full", start="smooth", backend="gurobi"
        )
    assert result.feasible


@pytest.mark.parametrize("name", ["treatment-tree", "neyman-pearson"])
def test_same_seed_jobs_and_work_budget_give_the_same_point(name):
    first, second = (
        hscop.solve(
            problem(name, 120), work_budget=40, jobs=2, seed=3, time_limit=300, max_stalls=1
        )
        for _ in range(2)
    )
    assert np.array_equal(first.x, second.x)


def test_polishing_builds_nothing_once_the_time_is_over(monkeypatch):
    tree, built = problem("tree"), []
    options, clock = SolveOptions(), Clock(0)
    run = hscop.Run(tree, tree.upper, None, solve_with_highs, options, clock, quiet=True)
    monkeypatch.setattr(type(tree.inner), "pieces", lambda _, terms: built.append(terms))
    polish(run)
    assert not built
