"""Big-M models as sums of steps, against SciPy's MIP solver on the model as it was stated."""

import numpy as np
import pytest
from charges import facility
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import hscop
from hscop import Status
from hscop.core.model.step_form import StepForm
from hscop.modelling import Problem


def big_m_model(seed, n=24):
    """Of three numbers and n binaries of either sense. Some Ms are too small, and some rows odd."""
    r = np.random.default_rng(seed)
    senses, owner = r.choice([-1, 1], n), np.append(np.arange(n - 1), r.integers(n - 1, size=8))
    big = r.choice([30.0, 3.0], len(owner), p=[0.9, 0.1] if seed % 2 else [1, 0])
    rows = np.c_[r.normal(size=(len(owner), 3)), -np.eye(n)[owner] * senses * big[:, None]]
    floors = r.normal(size=len(owner)) - big * (senses[owner] > 0)
    counts = np.c_[r.normal(size=(2, 3)) * r.integers(2), r.integers(3, size=(2, n)) * senses]
    odd = np.eye(n + 3)[3] - np.eye(n + 3)[4]
    rows = np.vstack([rows, counts, odd * r.integers(2)])
    floors = np.concatenate([floors, np.minimum(counts[:, 3:], 0).sum(axis=1) + 5, [0]])
    gains = np.append(r.normal(size=3) * r.integers(2), senses * r.integers(4, size=n))
    lower, upper = np.append([-2] * 3, np.zeros(n)), np.append([2] * 3, np.ones(n))
    is_whole = np.append([False, False, seed % 3 == 0], np.ones(n, dtype=bool))
    problem = Problem()
    ends = zip(lower, upper, is_whole.tolist(), strict=True)
    x = np.array([problem.variable(f"x{at}", *own) for at, own in enumerate(ends)])
    for row, floor in zip(rows, floors, strict=True):
        problem.require(row @ x >= floor)
    problem.maximise(gains @ x + 7)
    found = milp(
        -gains,
        constraints=LinearConstraint(rows, floors),
        integrality=is_whole,
        bounds=Bounds(lower, upper),
        options={"mip_rel_gap": 0},
    )
    return problem, 7 - found.fun if found.success else None


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_form_has_the_optimum_of_the_model(seed):
    problem, best = big_m_model(seed)
    stated = problem.compile().problem
    if (form := StepForm.of(stated)) is None:
        return
    exact, hopeful = (
        hscop.solve(own, strategy="full", start="plain", time_limit=60)
        for own in (form.exact, form.hopeful)
    )
    if best is None:
        assert exact.proven_infeasible
        return
    point = stated.evaluate(form.restated(exact.x, form.exact.evaluate(exact.x).on))
    assert point.feasible and hopeful.bound >= best - 1e-4
    assert [exact.objective, point.objective] == pytest.approx([best] * 2, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_searches_and_pip_solve_it_without_the_full_mip(seed):
    problem, best = big_m_model(seed)
    result = hscop.solve(problem, without=["full-mip"], work_budget=100, time_limit=60)
    assert "steps" in [stage.name for stage in result.stages]
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(best, 1e-5))


def test_the_papers_pip_restricts_a_file_to_its_band(tmp_path):
    stated, best = facility(0)
    stated.write_mip(tmp_path / "sites.lp")
    problem = Problem.read(tmp_path / "sites.lp")
    result = hscop.solve(problem, strategy="capped40", start="plain", time_limit=60)
    assert result.feasible and best - 1e-6 <= result.objective < 1.5 * best
    assert 0 < max(done.terms for done in result.history) <= 12


def test_a_search_of_ones_own_still_gets_the_model_as_it_was_stated():
    (problem, best), sizes = big_m_model(0), []

    def counting(run):
        yield sizes.append(len(run.best.x))

    options = {"without": ["pip", "full-mip"], "work_budget": 50}
    assert hscop.solve(problem, searches=[counting], **options).objective <= best + 1e-6
    assert set(sizes) == {27}
