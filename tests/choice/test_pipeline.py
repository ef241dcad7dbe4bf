"""The default aim: constraints that hold on new rows, and the same rule every time."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from causaldata import nsw_mixtape
from conftest import FIT_POLICY
from scipy.stats import norm
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_info, threadpool_limits

from hscop import ConstrainedClassifier, HscopWarning, PolicyLearner, StopReason
from hscop import constraints as c
from hscop.candidates.fitter import RecipeFitter
from hscop.candidates.method import Method
from hscop.core.runtime import clock
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.classification import classification_task
from hscop.problems.metrics.base import Sample
from hscop.problems.rules.spec import RuleSpec

# A short plan, under a clock that stands still.
BRIEF = {"time_limit": 0.6}
RULES = ["linear", "tree"]


@pytest.fixture
def racing_clock(monkeypatch):
    """A machine so busy that a minute passes between any two looks at the clock."""
    ticks = iter(range(0, 10**12, 60))
    monkeypatch.setattr(clock, "_now", lambda: next(ticks))


def classes(n, seed, n_features=15):
    """One feature matters, and the rest invite overfitting. The group goes with that feature."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, n_features))
    y = (x[:, 0] + 0.8 * rng.normal(size=n) > 0.5).astype(int)
    return x, y, (x[:, 1] + 0.5 * x[:, 0] > 0).astype(int)


FRESH = classes(40_000, 10**6)
SLACKS = [
    (c.MinRecall(1, 0.8), lambda p, y, g: p[y == 1].mean() - 0.8),
    (c.MinPrecision(1, 0.75), lambda p, y, g: y[p == 1].mean() - 0.75),
    (c.Budget(0.4, {1: 2}), lambda p, y, g: 0.4 - 2 * p.mean()),
    (c.DemographicParity(0.12), lambda p, y, g: 0.12 - abs(p[g == 1].mean() - p[g == 0].mean())),
    (c.MaxWeightedError(0.4, {(1, 0): 2}), lambda p, y, g: 0.4 - 2 * (1 - p[y == 1].mean())),
]


def test_constraints_mostly_hold_on_the_population_and_intervals_cover(stopped_clock):
    held, covered = [], []
    for seed, (limit, slack) in enumerate(SLACKS * 4):
        (x, y, group), rule = classes(600, seed), RULES[seed % 2]
        model = ConstrainedClassifier([limit], rule=rule, **BRIEF).fit(x, y, group=group)
        predicted, estimate = model.predict(FRESH[0]), model.model_.validation.objective
        assert slack(model.predict(x), y, group) >= 0
        assert 0 < predicted.mean() < 1
        held.append(slack(predicted, *FRESH[1:]) >= 0)
        covered.append(estimate.low <= (predicted == FRESH[1]).mean() <= estimate.high)
    assert sum(held) >= 15
    assert sum(covered) >= 17


def test_each_point_of_a_frontier_is_tightened(stopped_clock):
    x, y, _ = classes(600, 0)
    found = ConstrainedClassifier(**BRIEF).frontier(
        x, y, vary=c.MinRecall(1, 0), bounds=[0.75, 0.85]
    )
    for bound, model in zip(found.bounds, found.models, strict=True):
        (outlook,), (estimate,) = model.outlook, model.validation.constraints
        assert outlook.likely and outlook.fitted_bound > bound == estimate.bound
        assert estimate.value > bound


@pytest.mark.parametrize("rule", RULES)
def test_a_hopeless_constraint_is_named_and_the_others_are_still_tightened(rule, stopped_clock):
    x, y, group = classes(500, 0, n_features=3)
    limits = [c.DemographicParity(0.01), c.MaxShare(1, 0.15)]
    with pytest.warns(HscopWarning, match=r"may well break this: parity gap at most 0\.01\."):
        model = ConstrainedClassifier(limits, rule=rule, time_limit=3).fit(x, y, group=group)
    gap, share = model.model_.outlook
    assert (gap.likely, share.likely) == (False, True)
    assert model.model_.acceptable
    assert model.score(x, y) > (y == 0).mean() + 0.03


@pytest.mark.parametrize("cap", [0.3, 0.4])
def test_a_refit_may_not_use_up_the_room_that_its_folds_left(cap):
    people = nsw_mixtape.load_pandas().data.drop(columns="data_id")
    model = PolicyLearner([c.MaxShare(1, cap)]).fit(people, "re78", treatment="treat").model_
    assert model.outlook[0].likely
    assert 0.2 < model.training.shares[1] <= model.outlook[0].fitted_bound < cap


def test_a_floor_that_cannot_be_tightened_exits_0_with_a_useful_rule(cli):
    x, y, _ = classes(200, 0, n_features=2)
    pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "y": y}).to_csv("rows.csv", index=False)
    fit = ("fit", "classifier", "rows.csv", "--target", "y", "--min-recall", "1=1", "--no-track")
    code, out, err = cli(*fit, "--out", "model.json")
    assert code == 0 and "  if " in out
    assert "may well break this: recall of 1 at least 1" in err and "should hold" not in out


def test_one_action_for_all_needs_no_warning_where_it_is_best(stopped_clock):
    x, scores = classes(300, 0, n_features=2)[0], np.tile([1.0, 0.0], (300, 1))
    model = PolicyLearner([c.MaxShare(1, 0)], **BRIEF).fit(x, arm_scores=scores).model_
    assert model.training.shares == [1, 0]
    assert model.outlook[0].likely


@pytest.mark.parametrize("limit", [c.MaxShare(1, 1), c.MinShare(0, 0)])
def test_a_bound_that_rules_nothing_out_is_not_tightened(limit, stopped_clock):
    x, scores = classes(300, 0, n_features=2)[0], np.tile([0.0, 1.0], (300, 1))
    model = PolicyLearner([limit], **BRIEF).fit(x, arm_scores=scores).model_
    assert model.training.shares == [0, 1]
    assert model.outlook[0].likely


def test_the_bound_covers_the_rules_that_tightening_ruled_out(stopped_clock):
    x = np.arange(400.0)[:, None] * 1.5
    model = ConstrainedClassifier([c.MaxShare(1, 0.5)], **BRIEF).fit(x, np.arange(400) >= 200)
    assert model.result_.objective < 1 <= model.result_.bound
    assert model.result_.status == "feasible"


def test_impossible_constraints_are_still_proven_so(stopped_clock):
    x, y, _ = classes(100, 0, n_features=2)
    limits = [c.MaxShare(1, 0.1), c.MinRecall(1, 0.9)]
    assert ConstrainedClassifier(limits, **BRIEF).fit(x, y).result_.proven_infeasible


@pytest.mark.parametrize("rule", RULES)
def test_jobs_and_the_calling_thread_do_not_change_the_model(rule, stopped_clock):
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(900, 12)), rng.integers(3, size=900)
    outcome, found = np.sin(2 * x[:, 1]) + (arm == 1) * x[:, 0] + rng.normal(size=900), []

    def fit(jobs):
        learner = PolicyLearner([c.MaxShare(1, 0.3)], rule=rule, jobs=jobs, time_limit=1)
        model = learner.fit(x, outcome, treatment=arm).model_
        found.append((model.rule, model.validation, model.outlook))

    fit(1)
    thread = threading.Thread(target=fit, args=[3])
    thread.start()
    thread.join()
    assert found[0] == found[1]


def test_a_slow_machine_gives_the_same_rule_without_a_time_limit(request):
    x, y, _ = classes(100, 0, n_features=4)
    learner = ConstrainedClassifier([c.MinRecall(1, 0.7)])
    usual = learner.fit(x, y).model_
    request.getfixturevalue("racing_clock")
    slow = learner.fit(x, y).model_
    assert (slow.rule, slow.validation, slow.cut_short) == (usual.rule, usual.validation, False)


@pytest.mark.parametrize("aim", ["new-data", "training"])
@pytest.mark.parametrize("rule", RULES)
def test_a_fit_that_the_clock_cuts_short_says_so_and_is_still_fitted(rule, aim, racing_clock):
    x, y, _ = classes(600, 0, n_features=4)
    with pytest.warns(HscopWarning, match="clock cut"):
        model = ConstrainedClassifier([c.MinRecall(1, 0.7)], rule=rule, aim=aim, time_limit=5).fit(
            x, y
        )
    assert model.model_.cut_short and model.result_.stop_reason == StopReason.TIME_LIMIT
    assert model.result_.feasible and model.score(FRESH[0][:, :4], FRESH[1]) > 0.75
    assert model.model_.validation.constraints[0].value is not None


@pytest.mark.parametrize("rule", [*RULES, "scorecard"])
def test_a_recipe_gives_the_same_rule_in_a_fold_as_in_the_final_fit(rule):
    x, y, _ = classes(150, 0, n_features=5)
    task = classification_task(x, y, (0, 1), np.ones(150))
    task = replace(task, requirements=(c.MinRecall(1, 0.8).requirement(Sample(task)),))
    method = Method(RuleSpec(rule=rule))
    shared = RecipeFitter(task, method)
    shared.scores(shared.paths(), Clock.unlimited(), None)
    for recipe in shared.paths()[::2] + shared.recipes():
        shared.fit_fold(recipe, [0.1], Meter(Clock.unlimited()))
        in_fold, _ = shared.fit_fold(recipe, [0.05], Meter(Clock.unlimited()))
        alone = RecipeFitter(task, method).fit(recipe, Clock.unlimited(), [0.05])
        assert np.array_equal(in_fold.predict(x), alone.rule.predict(x))


def test_a_gaps_standard_error_is_that_of_a_difference():
    group, actions = np.arange(20_000) % 2, (np.arange(20_000) % 10 < 3).astype(int)
    task = classification_task(np.zeros((20_000, 1)), actions, (0, 1), np.ones(20_000))
    gap = c.DemographicParity(0.3).requirement(Sample(task, group))
    rates = np.array([0.4, 0.2])
    error = np.sqrt((rates * (1 - rates)).sum() / 10_000)
    assert gap.standard_error(actions, task.weights) == pytest.approx(error, rel=0.03)
    # Level groups can part either way, which takes the wider interval of two tails.
    level = (np.arange(20_000) % 4 < 2).astype(int)
    two_tails = norm.isf(norm.sf(1) / 2) * np.sqrt(0.5 / 10_000)
    assert gap.standard_error(level, task.weights) == pytest.approx(two_tails, rel=0.03)


def test_both_ends_of_a_gap_between_large_groups_are_those_of_a_difference():
    group, actions = np.arange(2000) % 2, (np.arange(2000) % 10 < 3).astype(int)
    task = classification_task(np.zeros((2000, 1)), actions, (0, 1), np.ones(2000))
    gap = c.DemographicParity(0.3).requirement(Sample(task, group))
    found, reach = gap.figure(actions, task.weights, 0.025), 1.96 * np.sqrt(0.4 / 1000)
    assert [found.low, found.high] == pytest.approx([0.2 - reach, 0.2 + reach], abs=0.003)


@pytest.mark.usefixtures("no_estimate")
def test_jobs_limit_openmp_in_the_score_models(monkeypatch):
    seen, fit = [], HistGradientBoostingRegressor.fit

    def watched(self, *arguments):
        seen.extend(pool["num_threads"] for pool in threadpool_info())
        return fit(self, *arguments)

    monkeypatch.setattr(HistGradientBoostingRegressor, "fit", watched)
    x, y, arm = classes(700, 0, n_features=2)
    with threadpool_limits(4):
        for model in (None, HistGradientBoostingRegressor(max_iter=2)):
            quick = {"aim": "training", "strategy": "none", "work_budget": 1, "time_limit": 100}
            PolicyLearner(outcome_model=model, jobs=1, **quick).fit(x, y, arm, np.full(700, 0.5))
    assert len(seen) >= 15 and set(seen) == {1}


def test_settings_that_had_no_effect_are_named(cli):
    flags = ("--strategy", "capped40", "--time-limit", 0.2, "--no-track", "--out", "model.json")
    assert "'strategy' had no effect" in cli(*FIT_POLICY, *flags).err
