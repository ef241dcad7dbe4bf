"""Who takes part in a solve, and how they share it."""

import itertools
import json
import threading

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES, logged_runs

import hscop
from hscop import ConstrainedClassifier, HscopWarning, InputError, Status
from hscop.core.hooks import Instance
from hscop.modelling import Problem, step
from hscop.registry import resolve

FITTED = {"aim": "training", "work_budget": 60, "time_limit": 120}
COUNTED = {"work_budget": 60, "time_limit": 120, "max_stalls": 2}


def model(n_rows=40):
    rows, problem = np.random.default_rng(0).normal(size=(n_rows, 3)), Problem()
    problem.maximise(step(rows @ problem.variables("x", 3, -1, 1) >= 0.3).sum())
    return problem


def rule():
    return resolve("problems", "classification")(Instance(240, 1, 0.7, "paper")).problem


def stages(result):
    return {stage.name for stage in result.stages} - {"first point", "bound", "presolve"}


def sampling(run):
    while True:
        run.offer(run.rng.uniform(run.problem.lower, run.problem.upper))
        yield


def test_a_wrapped_strategy_keeps_the_searches_and_the_full_mip():
    adaptive = resolve("strategies", "adaptive")
    result = hscop.solve(model(), strategy=lambda run: adaptive(run), jobs=2, time_limit=60)
    assert (result.status, result.bound_source) == (Status.GLOBALLY_OPTIMAL, "full MIP")
    named, wrapped = (
        hscop.solve(model(500), strategy=own, **COUNTED)
        for own in ("adaptive", lambda run: adaptive(run))
    )
    assert stages(named) == stages(wrapped) >= {"smooth", "search", "pip"}
    assert np.array_equal(named.x, wrapped.x)


@pytest.mark.parametrize("problem", [rule, lambda: model(500)], ids=["rule", "model"])
@pytest.mark.parametrize("name", ["smooth", "search", "pip", "cuts"])
def test_what_is_left_out_does_not_run(problem, name):
    full, reduced = (hscop.solve(problem(), without=own, **COUNTED) for own in ([], [name]))
    assert stages(full) - stages(reduced) == {name}


def test_no_mip_runs_without_pip_and_the_full_mip():
    sizes, highs = [], resolve("backends", "highs")

    def counting(mip, limits):
        sizes.append(mip.integer.sum())
        return highs(mip, limits)

    hscop.solve(model(), without=["pip", "full-mip"], backend=counting, time_limit=1)
    assert max(sizes) == 0


def test_the_searches_do_not_wait_for_the_full_mip():
    has_begun, waits, highs = threading.Event(), [], resolve("backends", "highs")

    def waiting(mip, limits):
        waits.append(has_begun.wait(20) if mip.integer.any() else True)
        return highs(mip, limits)

    named = {"searches": ["full-mip", lambda run: has_begun.set()], "strategy": "none"}
    hscop.solve(model(), start="plain", backend=waiting, jobs=2, time_limit=1000, **named)
    assert has_begun.is_set() and all(waits)


def test_the_plain_start_runs_only_what_is_named():
    assert stages(hscop.solve(model(500), start="plain", **COUNTED)) == {"pip"}
    alone = hscop.solve(model(), start="plain", strategy="none", searches="full-mip", time_limit=60)
    assert stages(alone) == {"full MIP"} and alone.status == Status.GLOBALLY_OPTIMAL


@pytest.mark.parametrize("problem", [rule, model], ids=["rule", "model"])
@pytest.mark.parametrize("said", [None, 0.0, True, "anything", float("nan")])
def test_an_endless_search_is_counted_whatever_it_yields(problem, said):
    counter = itertools.count()

    def endless(run):
        for _ in sampling(run):
            next(counter)
            yield said

    alone = {"start": "plain", "strategy": "none", "searches": [endless], **COUNTED}
    first, second = (hscop.solve(problem(), **alone) for _ in range(2))
    assert next(counter) == 2 * 60 and np.array_equal(first.x, second.x)
    assert first.improvements[-1].stage == "endless"


def test_a_search_joins_the_others_and_its_fault_costs_only_itself():
    def broken(run):
        yield
        raise KeyError("oops")

    with pytest.warns(HscopWarning, match="search 'broken' failed"):
        result = hscop.solve(rule(), searches=[broken, sampling], **COUNTED)
    assert stages(result) >= {"search", "broken", "sampling", "pip"}
    assert len(result.faults) == 1 and result.faults[0] in result.notes


def test_a_search_that_leads_gets_the_gains_of_pip_back():
    seen = []

    class Watching(hscop.Search):
        leads = True

        def __call__(self, run):
            seen.append(len(run.history))

        def again(self, run):
            seen.append(run.best.objective)

    result = hscop.solve(rule(), start="plain", searches=[Watching()], **COUNTED)
    assert seen[0] == 0 and seen[-1] == result.objective > result.stages[0].objective


def test_the_full_mip_takes_part_under_a_work_budget_that_affords_it():
    small, large = (hscop.solve(model(n), without="pip", **COUNTED) for n in (40, 500))
    assert (small.status, small.bound_source) == (Status.GLOBALLY_OPTIMAL, "full MIP")
    assert "full MIP" not in stages(large)


def test_the_full_mip_repeats_under_a_work_budget():
    treatment = resolve("problems", "classification")(Instance(450, 1, 0.7, "paper")).problem
    first, second = (
        hscop.solve(treatment, strategy="full", start="plain", **COUNTED) for _ in range(2)
    )
    assert first.history[-1].outcome == "limit" and first.stop_reason != "time limit"
    assert np.array_equal(first.x, second.x) and first.bound == second.bound


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"without": ["full_mip"]}, "Did you mean 'full-mip'"),
        ({"searches": ["exchang"]}, "Did you mean 'exchange'"),
        ({"searches": ["exchange"], "without": ["exchange"]}, "both added and left out"),
        ({"searches": [3]}, "a name or a callable"),
        ({"settings": {"band_cap": 0.2}}, "and the strategy 'capped' go together"),
        ({"strategy": "capped", "settings": {"band_cap": 2}}, "less than or equal to 1"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(InputError, match=message):
        hscop.solve(model(), **given)


def test_a_search_that_does_not_suit_is_said_to_be_left_out():
    with pytest.warns(HscopWarning, match="'exchange' does not suit"):
        result = hscop.solve(rule(), start="plain", strategy="none", searches=["exchange"])
    assert not stages(result)


def test_settings_and_the_line_up_are_logged(cli, store):
    model(200).save("m.json")
    flags = ("--strategy", "capped", "--band-cap", 0.05, "--without", "smooth", "--json")
    result = json.loads(cli("solve", "m.json", *flags, "--work-budget", 20).out)
    assert max(done["terms"] for done in result["history"]) == 10
    logged = logged_runs()[1][0].data.params
    assert logged["band_cap"] == "0.05"
    assert logged["line_up"] == "exchange, search, reweighting, pip"


@pytest.mark.usefixtures("no_estimate")
@pytest.mark.parametrize(
    "named", [{"start": "plain"}, {"start": "smooth"}, {"without": ["smooth", "search"]}]
)
def test_a_fit_whose_time_runs_out_runs_no_search_that_was_left_out(named):
    rows = pd.read_csv(FIXTURES / "trial.csv")
    learner = ConstrainedClassifier(aim="training", strategy="capped40", time_limit=1e-3, **named)
    found = stages(learner.fit(rows[["age", "savings"]], rows.arm).result_)
    assert found <= {"pip", "polish", *["smooth"] * (named.get("start") == "smooth")}


def test_the_folds_of_a_fit_without_searches_run_pip():
    x = np.random.default_rng(0).normal(size=(60, 2))
    learner = ConstrainedClassifier(start="plain", **FITTED)
    assert learner.fit(x, x @ [1, -2] > 0).model_.validation.objective.value > 0.85


def test_a_fit_keeps_its_searches_and_their_settings():
    x = np.random.default_rng(0).normal(size=(60, 2))
    named = {"strategy": "capped", "settings": {"band_cap": 0.1}, "without": ["search"]}
    ConstrainedClassifier(**named, **FITTED).fit(x, x[:, 0] > 0).save("m.json")
    loaded = hscop.load("m.json")
    assert (loaded.settings, loaded.without) == ({"band_cap": 0.1}, ("search",))
