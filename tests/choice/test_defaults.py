"""Weak signals and pure noise. The truth is simulated."""

import re

import numpy as np
import pandas as pd
import pytest

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.candidates import shrunk
from hscop.candidates.effort import Folding
from hscop.candidates.method import Method
from hscop.choice.cross_validation import CrossValidation
from hscop.constraints import Budget, MaxGini, MaxShare
from hscop.problems.classification import classification_task

rng = np.random.default_rng
# Without noise in the arms' means or in any slope, so the truth is known: everyone gains alike.
TWINS = np.repeat(np.arange(400), 2)


def alike(effect):
    r = rng(0)
    x = pd.DataFrame({"member": r.integers(2, size=400), "age": r.normal(45, 9, 400).round(1)})
    noise = 3 * r.normal(size=400)[TWINS] * np.resize([1, -1], 800)
    return x.iloc[TWINS], np.column_stack([np.full(800, 5), 5 + effect + noise])


@pytest.mark.parametrize(
    ("rule", "sign"), [("linear", -1), ("tree", 1), ("scorecard", -1), ("auto", 1)]
)
def test_a_small_effect_gets_the_whole_budget(rule, sign, stopped_clock):
    x, scores = alike(0.05)
    learner = PolicyLearner([Budget(0.6, {1: 2})], rule=rule, minimise=sign < 0, time_limit=6)
    given = learner.fit(x, arm_scores=sign * scores).predict(x)
    assert 0.27 <= given.mean() <= 0.3 and learner.model_.outlook[0].likely
    assert learner.result_.objective == pytest.approx(sign * scores[np.arange(800), given].mean())
    assert sign * learner.result_.bound >= scores[np.arange(800), given].mean()


def test_a_slack_gini_cap_leaves_the_budget_spent(stopped_clock):
    r = rng(0)
    x, arms = r.normal(size=(400, 2)), r.integers(2, size=400)
    learner = PolicyLearner([MaxGini(0.5), MaxShare(1, 0.4)], randomised=True, time_limit=6)
    assert 0.35 < learner.fit(x, 3 + 0.05 * arms + r.random(400), arms).predict(x).mean() <= 0.4


def test_a_harmful_treatment_gets_none_of_it():
    x, scores = alike(-0.3)
    assert not PolicyLearner([MaxShare(1, 0.3)]).fit(x, arm_scores=scores).predict(x).any()


def test_a_tie_across_the_cap_is_split_by_a_further_test():
    x, scores = alike(0.0)
    scores[:, 1] += 2 * x.member
    learner = PolicyLearner([MaxShare(1, 0.3)], rule="tree", max_features=1)
    given = learner.fit(x, arm_scores=scores).predict(x)
    assert 0.27 <= given.mean() <= 0.3 and x.member[given == 1].all()


def test_what_no_line_shows_still_beats_the_default():
    x = rng(0).uniform(-1, 1, (800, 2))
    scores = np.column_stack(
        [np.zeros(800), 0.2 + np.sign(x.prod(axis=1)) + rng(1).normal(size=800)]
    )
    learner = PolicyLearner([MaxShare(1, 0.6)], rule="tree", max_features=1)
    assert (learner.fit(x, arm_scores=scores).predict(x) == (x.prod(axis=1) > 0)).mean() > 0.85


def test_pure_noise_gets_the_constant_rule():
    sizes = []
    for r in map(rng, range(5)):
        x, arms = r.normal(size=(100, 3)), r.integers(2, size=100)
        sizes.append(ConstrainedClassifier().fit(x, arms).model_.rule.size)
        sizes.append(PolicyLearner(scores="ipw").fit(x, r.normal(size=100), arms).model_.rule.size)
    assert np.count_nonzero(sizes) <= 1


def test_the_summary_opens_with_the_lottery_and_the_rows_that_it_would_take():
    x, scores = alike(0.3)
    policy = PolicyLearner([MaxShare(1, 0.3)]).fit(x, arm_scores=scores)
    first, second, *_ = policy.summary().splitlines()
    shown, rows = re.fullmatch(
        r"If it were better by (\S+), it would take about (\S+) rows to show that.", second
    ).groups()
    gain = policy.model_.validation.lottery.gain
    error = (gain.high - gain.low) / 3.92 * (800 / int(rows.replace(",", ""))) ** 0.5
    assert "not shown to beat the best lottery" in first
    assert float(shown) / error == pytest.approx(2.8, rel=0.1)


def test_a_large_table_is_cross_validated_on_every_row_of_a_rare_class():
    classes = (np.arange(80_000) % 800 == 0) * 1
    task = classification_task(np.zeros((80_000, 1)), classes, (0, 1), np.ones(80_000))
    tested = CrossValidation(task, Method(), Folding.within(task, 1e4)).tested
    assert tested.observed.sum() == 100 and tested.n_rows < 30_000
    assert np.average(tested.observed, weights=tested.weights) == pytest.approx(1 / 800, rel=0.01)


def test_a_size_chosen_on_a_sample_keeps_the_cap_on_all_rows(monkeypatch):
    monkeypatch.setattr(shrunk, "MOST_ROWS", 500)
    x = rng(0).normal(size=(3000, 5))
    effect = x[:, 0] + x[:, 1]
    scores = np.column_stack([np.zeros(3000), effect + rng(1).normal(size=3000)])
    learner = PolicyLearner([MaxShare(1, 0.2)]).fit(x, arm_scores=scores)
    assert learner.model_.recipe.shrunk and learner.model_.rule.used_features().tolist() == [0, 1]
    given = learner.predict(x)
    assert given.mean() <= 0.2 and effect @ given >= 0.99 * np.sort(effect)[-given.sum() :].sum()
