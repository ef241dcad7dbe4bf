"""The curve of gain against spend, where the best order is known."""

import numpy as np
import pytest

import hscop
from hscop import InputError, PolicyLearner, plots
from hscop.constraints import Budget, MaxShare
from hscop.report import render_report

X = np.random.default_rng(0).permutation(np.linspace(0, 1, 600))[:, None]


@pytest.mark.parametrize("settings", [{}, {"minimise": True}, {"confidence": 0.9}])
def test_the_curve_is_that_of_the_best_order(settings):
    scores = np.column_stack([X + 3, 2 * X + 3]) * (-1 if "minimise" in settings else 1)
    policy = PolicyLearner([MaxShare(1, 0.4)], **settings).fit(X, arm_scores=scores)
    policy.save("m.json")
    curve = hscop.load("m.json").model_.qini
    spend = np.array(curve.spend)
    assert (curve.spending, curve.baseline, spend[-1]) == ("share of 1", 0, 1)
    assert curve.gain == pytest.approx(spend - spend**2 / 2, abs=0.025)
    assert curve.lottery == pytest.approx(spend / 2, abs=0.025)
    assert curve.area.low < 1 / 12 < curve.area.high and curve.area.low > 0.04
    assert "Gain against spend" in render_report(policy) and "Gini" not in policy.summary()


def test_the_lottery_mixes_the_arms_that_give_most_for_their_cost():
    policy = PolicyLearner([Budget(2.5, {0: 4, 1: 1, 2: 2})])
    curve = policy.fit(X, arm_scores=np.hstack([3 + X, 0 * X, 2 + 0 * X])).model_.qini
    assert (curve.spending, curve.baseline, curve.spend[0]) == ("mean cost", 1, 1)
    assert curve.lottery == pytest.approx(np.interp(curve.spend, [1, 2, 4], [0, 2, 3.5]), abs=1e-4)


def test_a_frontier_shows_gains_that_rise_with_the_cap():
    scores = np.column_stack([X + 3, 2 * X + 3])
    found = PolicyLearner().frontier(X, arm_scores=scores, vary=MaxShare(1, 1), bounds=[0.2, 0.6])
    axes = plots.frontier(found).axes[0]
    training, unseen, lottery, _ = (line.get_ydata() for line in axes.lines)
    assert training == pytest.approx([0.18, 0.42], abs=0.02) == unseen
    assert lottery == pytest.approx([0.1, 0.3]) and axes.get_ylabel().startswith("gain in")


def test_a_shorter_search_lends_the_rule_no_figure():
    policy = PolicyLearner(aim="training", time_limit=1).fit(X, arm_scores=np.hstack([X, 1 - X]))
    assert "out of sample" not in policy.summary().lower() and "hscop evaluate" in policy.summary()
    with pytest.raises(InputError, match="for new data"):
        plots.qini(policy)
