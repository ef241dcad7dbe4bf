"""Every metric, as a figure, an objective and a constraint, against slow formulas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import linear_assignments, normalized_gini, share
from sklearn.metrics import balanced_accuracy_score, f1_score

import hscop
from hscop import ConstrainedClassifier, InputError, PolicyLearner, Status
from hscop import constraints as c
from hscop import metrics as m
from hscop.problems.classification import classification_task

rng = np.random.default_rng
EXACT = {"aim": "training", "work_budget": 30, "jobs": 1, "time_limit": 100}
pytestmark = pytest.mark.usefixtures("no_estimate")


def gap(rates):
    return np.nanmax(rates) - np.nanmin(rates)


FORMULAS = {
    m.Accuracy(): lambda a, y, g: share(a == y),
    m.BalancedAccuracy(): lambda a, y, g: balanced_accuracy_score(y, a),
    m.F1(1): lambda a, y, g: f1_score(y == 1, a == 1),
    m.Recall(1): lambda a, y, g: share(a[y == 1] == 1),
    m.Precision(1): lambda a, y, g: share(y[a == 1] == 1),
    m.ClassError(0): lambda a, y, g: share(a[y == 0] != 0),
    m.FalsePositiveRate(1): lambda a, y, g: share(a[y != 1] == 1),
    m.Share(1): lambda a, y, g: share(a == 1),
    m.ParityGap(1): lambda a, y, g: gap([share(a[g == k] == 1) for k in (0, 1)]),
    m.OpportunityGap(1): lambda a, y, g: gap([share(a[(g == k) & (y == 1)] == 1) for k in (0, 1)]),
}


@given(st.integers(0, 10**6), st.sampled_from(list(FORMULAS)))
def test_value_tangent_and_conditions_agree_with_the_formula(seed, metric):
    y, g, a = np.arange(36) % 3, np.arange(36) // 18, rng(seed).permutation(36) % 3
    weights = rng(seed).integers(1, 4, 36)
    task = classification_task(np.zeros((36, 1)), y, (0, 1, 2), weights * 1.0)
    found, rows = metric.on(m.Sample(task, g)), np.repeat(np.arange(36), weights)
    value = FORMULAS[metric](a[rows], y[rows], g[rows])

    def mean(payoff):
        return np.average(payoff[np.arange(36), a], weights=weights)

    assert found.figure(a, task.weights).value == pytest.approx(value)
    assert mean(found.linearised(a, task.weights)) == pytest.approx(value)
    for bound in (value - 0.01, value + 0.01):
        conditions = found.bounded(bound, True).conditions(task.weights)
        assert all(mean(payoff) >= floor for payoff, floor in conditions) == (bound > value)


X = np.round(rng(3).normal(size=(14, 1)), 2)
Y, GROUP = (X[:, 0] + rng(4).normal(size=14) > 0) * 1, (X[:, 0] + rng(6).normal(size=14) > 0) * 1
RULES = linear_assignments(X, 2)


@pytest.mark.parametrize("objective", FORMULAS, ids=lambda metric: metric.name)
def test_any_metric_as_the_objective_reaches_the_best_of_all_rules(objective):
    limits = [c.AtLeast("accuracy", 0.6), c.AtLeast(m.F1(1), 0.4)]
    model = ConstrainedClassifier(limits, objective=objective, **EXACT).fit(X, Y, group=GROUP)
    sign, result = -1 if objective.lower_is_better else 1, model.result_
    allowed = (a for a in RULES if share(a == Y) >= 0.6 and f1_score(Y, a) >= 0.4)
    best = sign * max(sign * FORMULAS[objective](a, Y, GROUP) for a in allowed)
    assert FORMULAS[objective](model.predict(X), Y, GROUP) == pytest.approx(best)
    assert result.objective == pytest.approx(best) and sign * (result.bound - best) >= -1e-9
    assert result.status != Status.GLOBALLY_OPTIMAL or result.bound == pytest.approx(best, abs=1e-4)
    model.save("m.json")
    assert hscop.load("m.json").score(X, Y, group=GROUP) == pytest.approx(sign * best)


def test_the_gini_index_as_the_objective_under_a_floor_on_welfare():
    x, arm = rng(0).normal(size=(1200, 1)), np.arange(1200) % 2
    # The treatment adds as much as the poor lack, and the rich lack nothing.
    both = np.column_stack([np.where(x[:, 0] > 0, 3.0, 1.0)] * 2) + np.array([0, 2])
    model = PolicyLearner([c.AtLeast("welfare", 2.5)], objective="gini", scores="ipw", **EXACT)
    given = model.fit(x, both[np.arange(1200), arm], arm, np.full(1200, 0.5)).predict(x)
    assert normalized_gini(np.ones(1200), both[np.arange(1200), given]) < 0.02
    assert "Goal: the lowest Gini" in model.summary()


def test_the_best_lottery_for_f1_predicts_the_class_for_all():
    x = rng(0).normal(size=(400, 1))
    y = (x[:, 0] + rng(1).normal(size=400) > 1) * 1
    found = ConstrainedClassifier(objective="f1:1").fit(x, y).model_.training
    assert found.lottery.chances == [0, 1]
    assert found.lottery.objective.value == pytest.approx(f1_score(y, np.ones(400)))
    gain = found.objective.value - found.lottery.objective.value
    assert found.lottery.gain.value == pytest.approx(gain)


@pytest.mark.parametrize(
    ("metric", "truth"),
    [(m.F1(1), 2 * 0.09 / (0.1 + 0.09 + 0.027)), (m.WeightedError({(1, 0): 2, (0, 1): 1}), 0.23)],
)
def test_intervals_cover_where_errors_are_few(metric, truth):
    covered = 0
    for r in map(rng, range(200)):
        y = (r.random(200) < 0.1) * 1
        a = (r.random(200) < np.where(y, 0.9, 0.03)) * 1
        task = classification_task(np.zeros((200, 1)), y, (0, 1), np.ones(200))
        found = metric.on(m.Sample(task)).figure(a, task.weights, 0.025)
        covered += found.low <= truth <= found.high
    assert covered >= 188


@pytest.mark.parametrize("objective", ["accuracy", "neyman-pearson"])
def test_equivalent_constraints_give_the_same_rule(objective):
    x = rng(0).normal(size=(300, 3))
    y = (x[:, :2] @ [[1, 0, -1], [0, 1, -1]] + rng(1).normal(size=(300, 3))).argmax(axis=1)
    limits = (c.MinRecall(1, 0.75), c.MaxError(1, 0.25), c.AtLeast("recall:1", 0.75))
    first, *others = (
        ConstrainedClassifier([limit], objective=objective).fit(x, y).predict(x) for limit in limits
    )
    assert all(np.array_equal(first, other) for other in others)


def test_any_metric_from_the_command_line(cli):
    x = rng(0).normal(size=300)
    y = np.where(x + rng(1).normal(size=300) > 1, "fraud", "fine")
    pd.DataFrame({"x": x, "y": y}).to_csv("t.csv", index=False)
    flags = ("classifier", "t.csv", "--target", "y", "--objective", "f1", "--positive", "fraud")
    capped = ("--at-most", "false-positive-rate:fraud=0.05", "--no-track", "--out", "m.json")
    code, out, _ = cli("fit", *flags, *capped)
    flagged = hscop.load("m.json").predict(x[:, None]) == "fraud"
    assert code == 0 and 0 < flagged[y == "fine"].mean() <= 0.05
    assert f"{f1_score(y == 'fraud', flagged):.5g}" in out
    assert "false-positive rate of fraud" in cli("evaluate", "m.json", "t.csv").out
    varied = ("--vary", "at-least=precision", "--bounds", "0.6,0.7", "--no-track")
    assert "precision of fraud" in cli("frontier", *flags, *varied).out


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objective": "f2"}, "There is no metric 'f2'"),
        ({"objective": "welfare"}, "suits policies only"),
        ({"objective": "accuracy:1"}, "takes no argument"),
        ({"constraints": [c.AtLeast("parity-gap", 0.1)]}, "only be capped or minimised"),
        ({"constraints": [c.AtLeast("f1:1", 60)]}, "0.2 for 20%"),
        ({"constraints": [c.AtMost(f1_score, 0.5)]}, "is no metric"),
    ],
)
def test_a_metric_that_does_not_suit_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        ConstrainedClassifier(**settings).fit(X, Y, group=GROUP)


@given(st.integers(0, 10**6), st.sampled_from([0.03, 0.5, 0.97]))
def test_the_interval_of_a_cost_stays_within_the_prices(seed, chance):
    y, flips = np.arange(30) % 2, rng(seed).random(30) < chance
    sample = m.Sample(classification_task(np.zeros((30, 1)), y, (0, 1), np.ones(30)))
    for metric, actions, ends in (
        (m.ErrorCost({(0, 1): 3, (1, 0): 3}), y ^ flips, (0, 3)),
        (m.MeanCost({0: 2, 1: 100}), flips * 1, (2, 100)),
    ):
        found = metric.on(sample).figure(actions, np.ones(30), 0.025)
        assert found.value == pytest.approx(np.where(flips, ends[1], ends[0]).mean())
        assert ends[0] <= found.low < found.high <= ends[1]


def test_a_nearly_faultless_rule_is_given_no_negative_cost():
    x = rng(0).normal(size=(60, 1))
    model = ConstrainedClassifier(objective=m.ErrorCost({(True, False): 5})).fit(x, x[:, 0] > 0)
    assert model.model_.validation.objective.low == 0


def test_a_budget_may_lie_outside_the_prices():
    x = rng(0).normal(size=(200, 1))
    y = x[:, 0] > 0
    ample = ConstrainedClassifier([c.Budget(2, {True: 1})]).fit(x, y)
    assert ample.result_.feasible and ample.score(x, y) > 0.95
    with pytest.warns(hscop.HscopWarning):
        short = ConstrainedClassifier([c.Budget(0.5, {False: 1, True: 2})]).fit(x, y)
    assert short.result_.proven_infeasible
