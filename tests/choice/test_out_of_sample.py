"""The held-out figures are corrected for the saved rule, by formulas written the slow way."""

import numpy as np
import pytest
from scipy.stats import norm

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.choice.assessment import assess
from hscop.choice.estimates import _widened, out_of_sample
from hscop.choice.records import Figure
from hscop.constraints import MaxGini, MaxShare, MinRecall
from hscop.problems.rules.linear.rule import LinearRule

rng = np.random.default_rng
X = rng(0).normal(size=(240, 2))
Y = X[:, 0] + 0.7 * rng(1).normal(size=240) > 0


def above(threshold, sign=1.0):
    return LinearRule(weights=[[0.0, 0.0], [sign, 0.0]], intercepts=[0.0, -sign * threshold])


def first_candidate(selections):
    results = next(c.results for c in selections[0].candidates if c.results.decides)
    return results, selections[0].folds


def assert_widened(found, plain, of_folds, centre):
    reach = norm.ppf(0.975) * np.sqrt(np.mean(np.square(np.array(of_folds) - centre)))
    down, up = (np.hypot(end - plain.value, reach) for end in (plain.low, plain.high))
    wanted = plain.value, plain.value - down, plain.value + up
    assert (found.value, found.low, found.high) == pytest.approx(wanted)
    assert reach > 0 and found.exact is False


@pytest.mark.parametrize("saved", [None, above(0.15)], ids=["no rule", "saved rule"])
@pytest.mark.parametrize("weights", [np.ones(240), rng(2).uniform(1, 3, 240)], ids=["1", "any"])
def test_each_interval_grows_by_the_distance_of_the_folds_rules(selections, saved, weights):
    ConstrainedClassifier([MaxShare(True, 0.6)]).fit(X, Y, sample_weight=weights)
    results, folds = first_candidate(selections)
    found, plain = out_of_sample(results, folds, saved), assess(folds.tested, results.held_out)
    for own, before, counted in (
        (found.objective, plain.objective, lambda actions: actions == Y),
        (found.constraints[0], plain.constraints[0], lambda actions: actions),
    ):
        figures = [np.average(counted(rule.predict(X)), weights=weights) for rule in results.rules]
        centre = saved and np.average(counted(saved.predict(X)), weights=weights)
        assert_widened(own, before, figures, centre or np.mean(figures))
    changed = saved and [
        np.average(rule.predict(X) != saved.predict(X), weights=weights) for rule in results.rules
    ]
    assert found.decisions_changed == (changed and pytest.approx(np.mean(changed)))
    assert 0.5 < found.calibration_slope < 1.5 and 0.8 < found.risks.auc.value < 0.95


def test_the_gini_interval_grows_in_the_same_way(selections):
    arm, income = np.arange(240) % 2, np.exp(0.3 * rng(3).normal(size=240))
    learner = PolicyLearner([MaxGini(0.9)], scores="ipw", randomised=True)
    learner.fit(X, income * (1 + arm * np.tanh(X[:, 0])), arm)
    results, folds = first_candidate(selections)
    ginis = [assess(folds.sample, actions).gini.value for actions in results.actions]
    plain = assess(folds.tested, results.held_out).gini
    assert_widened(out_of_sample(results, folds).gini, plain, ginis, np.mean(ginis))


def test_a_saved_rule_that_is_clearly_worse_gets_its_own_figures(selections):
    ConstrainedClassifier([MinRecall(True, 0.6)]).fit(X, Y)
    results, folds = first_candidate(selections)
    usual, poor = out_of_sample(results, folds), above(0.0).changed(weights=[[0, 0], [0, 1.0]])
    found = out_of_sample(results, folds, poor)
    assert found.objective.value == pytest.approx(np.mean(poor.predict(X) == Y))
    assert 0.45 < found.risks.auc.value < 0.65 and 0.23 < found.risks.brier.value < 0.27
    assert found.risks.auc.high == pytest.approx(usual.risks.auc.high)
    assert found.risks.brier.low == pytest.approx(usual.risks.brier.low)
    # So far from its folds, the intervals would pass what a rate can be.
    assert found.objective.high == found.constraints[0].high == 1 and found.objective.low == 0


def test_a_saved_rule_gets_no_credit_for_fitting_its_own_rows(selections):
    ConstrainedClassifier().fit(X, Y)
    results, folds = first_candidate(selections)
    usual, found = (out_of_sample(results, folds, rule).risks for rule in (None, above(0.0)))
    assert found.auc.value <= usual.auc.value and found.brier.value >= usual.brier.value


def test_a_saved_rule_of_one_action_stands_for_itself(selections):
    ConstrainedClassifier().fit(X, Y)
    constant = LinearRule(weights=[[0.0, 0.0]] * 2, intercepts=[0.0, 1.0])
    found = out_of_sample(*first_candidate(selections), constant, optimism=0.1)
    assert (found.objective.value, found.decisions_changed) == (pytest.approx(Y.mean()), 0)
    assert found.risks.auc.value < 0.6


@pytest.mark.parametrize("is_last_worse", [True, False])
def test_the_interval_takes_in_a_last_period_that_differs_beyond_chance(is_last_worse):
    x, times = rng(0).normal(size=(1000, 1)), np.arange(1000)
    is_noise = times >= 900 if is_last_worse else (times >= 700) & (times < 900)
    y = np.where(is_noise, rng(1).random(1000) < 0.5, x[:, 0] > 0)
    found = ConstrainedClassifier().fit(x, y, time=times).model_.validation
    whole, last = found.objective, found.by_period[-1].figures.objective
    assert not last.low <= whole.value <= last.high
    assert whole.low <= min(last.low, whole.value - 0.03)
    assert whole.high >= max(last.high, whole.value + 0.03)


@pytest.mark.parametrize("ends", [{}, {"low": 0.4, "high": 0.6}])
def test_no_cross_validated_figure_is_called_exact(ends):
    exact = Figure(name="recall", value=0.5, exact=True, **ends)
    assert _widened(exact, 0.0) == exact.changed(exact=False)
