"""Scores against scikit-learn's, and their cut-offs where the truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss

from hscop import ConstrainedClassifier
from hscop import constraints as c
from hscop.candidates.fitter import RecipeFitter
from hscop.candidates.method import Method
from hscop.core.runtime.clock import Clock
from hscop.problems.causal.treatment import policy_task
from hscop.problems.classification import classification_task
from hscop.problems.metrics.base import Sample
from hscop.problems.rules.lagrangian import needs_multipliers
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.spec import RuleSpec

rng = np.random.default_rng
X = rng(0).normal(size=(400, 4))
X = (X - X.mean(axis=0)) / X.std(axis=0)
Y = (X[:, 0] - X[:, 1] + rng(1).logistic(size=400) > 1) * 1
RIDGE_OF_30 = Recipe(effort="score", stage=4)


def values(task, recipe):
    return RecipeFitter(task, Method()).scores([recipe], Clock.unlimited(), None)[0].values(X)


def test_a_classifiers_loss_is_the_log_loss():
    loss, logits = ProperLoss.of(np.eye(2)[Y], np.ones(400), True), np.array([0 * Y, X[:, 0]])
    wanted = log_loss(Y, 1 / (1 + np.exp(-X[:, 0])), normalize=False)
    assert loss.of_values(logits).sum() == pytest.approx(wanted)


def test_a_classifiers_ridge_is_logistic_regression():
    found = values(classification_task(X, Y, (0, 1), np.ones(400)), RIDGE_OF_30)
    wanted = LogisticRegression(C=1 / 30, tol=1e-9).fit(X, Y).decision_function(X)
    assert found[1] - found[0] == pytest.approx(wanted, abs=0.01)


def test_a_policys_ridge_is_a_regression_of_the_effects():
    effects = 5 + X[:, 2] + rng(2).normal(size=400)
    payoff = np.column_stack([X[:, 0], X[:, 0] + effects])
    found = values(policy_task((0, 1), X, np.ones(400), Y, payoff), RIDGE_OF_30)
    # A row's curvature is a quarter, as that of an even chance is.
    wanted = Ridge(alpha=4 * 30).fit(X, effects).predict(X)
    assert found[1] - found[0] == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize(
    ("limit", "is_needed"),
    [
        (c.MinRecall(1, 0.8), False),
        (c.MinPrecision(1, 0.8), False),
        (c.Budget(1, {1: 2}), False),
        (c.Budget(1, {1: np.abs(X[:, 3])}), True),
        (c.DemographicParity(0.1), True),
    ],
)
def test_only_a_constraint_that_tells_rows_of_one_class_apart_needs_a_multiplier(limit, is_needed):
    task = classification_task(X, Y, (0, 1), rng(3).uniform(1, 2, 400))
    requirement = limit.requirement(Sample(task, (X[:, 1] > 0) * 1))
    assert needs_multipliers(replace(task, requirements=(requirement,))) == is_needed


def payments(n, r):
    x = pd.DataFrame({"amount": r.lognormal(4, 1, n).round(2), "b": r.normal(size=n).round(2)})
    return x, r.random(n) < np.where(x.amount > 700, 0.9, 0.001)


@pytest.mark.parametrize("rule", ["linear", "scorecard", "auto"])
@pytest.mark.parametrize("limits", [[], [c.MinRecall(True, 0.7)]])
def test_a_rare_tail_is_found(rule, limits):
    (x, y), (new, fraud) = payments(20_000, rng(3)), payments(100_000, rng(4))
    model = ConstrainedClassifier(limits, rule=rule).fit(x, y)
    assert (model.predict(new) != fraud).sum() <= 1.5 * ((new.amount > 700) != fraud).sum()


@pytest.mark.parametrize("rule", ["linear", "scorecard", "auto"])
def test_a_category_of_a_handful_of_rows_gets_no_term(rule):
    ward = np.where(np.arange(400) < 5, "tiny", rng(4).choice(["a", "b", "c"], 400))
    table = pd.DataFrame({"x": X[:, 0], "ward": ward})
    model = ConstrainedClassifier(rule=rule).fit(table, (X[:, 0] > 1) | (ward == "tiny")).model_
    assert "[ward = tiny]" not in [model.feature_names[at] for at in model.rule.used_features()]


def test_a_trees_score_keeps_its_thresholds_under_any_floor():
    def thresholds(floor, stage):
        task = classification_task(X, Y, (0, 1), np.ones(len(Y)))
        task = replace(task, requirements=(c.MinRecall(1, floor).requirement(Sample(task, None)),))
        fitter = RecipeFitter(task, Method(RuleSpec(rule="tree", max_depth=3, max_features=1)))
        rule = fitter.fit(fitter.paths()[0].changed(stage=stage), Clock.unlimited()).rule
        assert rule.predict(X)[Y == 1].mean() >= floor
        return {(np.argmax(split.weights), split.threshold) for _, split in rule.splits()}

    floors = np.linspace(0.5, 0.95, 10)
    kept, moved = (set().union(*(thresholds(own, stage) for own in floors)) for stage in (0, 1))
    assert len(kept) <= 7 < len(moved)
