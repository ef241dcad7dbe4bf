"""Pivots, links, PIP's neighbourhoods and vast models, against the textbook MIP."""

import numpy as np
import pytest
from charges import facility, transport

import hscop
from hscop import Status
from hscop.core.model import problem as problems
from hscop.modelling import Problem, step
from hscop.strategies.general import exchange

PATIENT = {"work_budget": 200, "time_limit": 60}


@pytest.mark.parametrize("seed", range(4))
def test_pivots_alone_reach_the_optimum(seed):
    problem, best = transport(seed)
    result = hscop.solve(problem, strategy="none", start="plain", searches=["pivots"], **PATIENT)
    assert result.feasible and result.objective == pytest.approx(best)


def test_the_searches_that_pivots_replace_come_back_without_them():
    problem, _ = transport(0)

    def stages(*without):
        result = hscop.solve(problem, strategy="none", without=["reweighting", *without], **PATIENT)
        return {stage.name for stage in result.stages} & {"pivots", "exchange", "search"}

    assert stages() == {"pivots"}
    assert "exchange" in stages("pivots")


def test_exchange_sets_out_from_the_best_point_if_the_relaxation_cannot_be_rounded(monkeypatch):
    monkeypatch.setattr(exchange, "_rounded", lambda *_: (_ for _ in ()))
    problem, best = facility(0)
    result = hscop.solve(problem, strategy="none", start="plain", searches=["exchange"], **PATIENT)
    assert result.objective == pytest.approx(best)


def test_pivots_know_a_charge_for_leaving_the_upper_bound():
    r, problem = np.random.default_rng(0), Problem()
    sizes, charges = r.integers(1, 9, 24), r.uniform(5, 20, 24)
    x = problem.variables("x", 24, 0, sizes)
    problem.require(x.sum() == sizes.sum() - 20)
    problem.minimise(charges @ step(x < sizes))
    cheapest = np.append(0, np.full(20, np.inf))
    for size, charge in zip(sizes, charges, strict=True):
        cheapest = np.minimum(cheapest, charge + cheapest[np.maximum(np.arange(21) - size, 0)])
    result = hscop.solve(problem, strategy="none", start="plain", searches=["pivots"], **PATIENT)
    assert result.objective == pytest.approx(cheapest[20])


@pytest.mark.parametrize("seed", range(3))
def test_a_charge_on_a_sum_has_the_bound_of_the_strong_formulation(seed):
    problem, relaxed = facility(seed, integer=False)
    assert hscop.solve(problem, strategy="none", **PATIENT).bound == pytest.approx(relaxed)


@pytest.mark.parametrize("neighbourhood", ["relaxation", "local"])
def test_pip_alone_gets_near_the_optimum_though_all_idle_terms_tie(neighbourhood):
    problem, best = facility(1, 60, 40)

    def twelve_terms(run):
        return hscop.Step(max_terms=12)

    result = hscop.solve(
        problem, strategy=twelve_terms, neighbourhood=neighbourhood, start="smooth",
        without=["full-mip"], work_budget=1, max_stalls=30, time_limit=120,
    )  # fmt: skip
    assert best - 1e-6 <= result.objective <= 1.02 * best
    assert result.status != Status.LOCALLY_OPTIMAL
    assert max(done.terms for done in result.history) <= 12
    names = {"local": {"relaxation", "nearest"}}.get(neighbourhood, {neighbourhood})
    assert {done.neighbourhood for done in result.history} == names


@pytest.mark.parametrize("options", [PATIENT, {"time_limit": 3, "jobs": 2}])
def test_a_vast_model_gets_its_bound_from_the_first_order_method(monkeypatch, options):
    monkeypatch.setattr(problems, "_VAST", 100)
    (problem, best), relaxed = facility(2, 40, 40), facility(2, 40, 40, integer=False)[1]
    result = hscop.solve(problem, without=["full-mip"], **options)
    assert result.feasible and result.objective >= best - 1e-6 and result.bound <= best + 1e-6
    if options is PATIENT:
        assert result.bound > 0.98 * relaxed and result.objective < 1.02 * best
