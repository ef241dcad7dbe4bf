"""The paper's margin: a row inside it earns nothing, and forbids nothing."""

import numpy as np
import pytest

from hscop import ConstrainedClassifier, PolicyLearner, Status
from hscop import constraints as c

EXACT = {"aim": "training", "time_limit": 60, "jobs": 1, "work_budget": 20}


def noisy(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3))
    return x, (x[:, 0] + 0.5 * rng.normal(size=n) > 0).astype(int)


def leads_on_a_grid(x):
    """The lead of action 1 under many rules on one feature, with weights in [-1, 1]."""
    slopes, levels = np.meshgrid(np.linspace(-2, 2, 41), np.linspace(-2, 2, 801) + 1e-7)
    return np.outer(slopes, (x - x.mean()) / x.std()) + levels.reshape(-1, 1)


def test_neyman_pearson_counts_a_row_inside_the_margin_as_an_error():
    x = np.linspace(-1, 1, 40)
    cap = c.MaxWeightedError(0.02, {(1, 0): 1.0})
    model = ConstrainedClassifier([cap], objective="neyman-pearson", margin=0.2, **EXACT)
    result, leads = model.fit(x[:, None], x > 0).result_, leads_on_a_grid(x)
    capped = (leads[:, x > 0] < 0.2).mean(axis=1) <= 0.02
    assert result.status == Status.GLOBALLY_OPTIMAL
    assert result.objective == pytest.approx(-(leads[capped][:, x < 0] > -0.2).mean(axis=1).min())
    assert result.objective < 0


def test_shares_count_the_rows_inside_the_margin_as_they_are_decided():
    x, scores = np.linspace(-1, 1, 20), np.tile([1.0, 2.0], (20, 1))
    scores[:5, 1] = 0
    limits = [c.MaxShare(1, 0.5), c.MinShare(1, 0.5)]
    model = PolicyLearner(limits, margin=0.5, **EXACT).fit(x[:, None], arm_scores=scores)
    leads = leads_on_a_grid(x)
    leads = leads[(leads > 0).mean(axis=1) == 0.5]
    best = ((leads >= 0.5) @ scores[:, 1] + (leads <= -0.5) @ scores[:, 0]).max() / 20
    assert model.result_.feasible and model.predict(x[:, None]).mean() == 0.5
    assert model.result_.objective == pytest.approx(best)
    assert model.result_.bound >= best


@pytest.mark.parametrize("rule", ["linear", "tree"])
@pytest.mark.parametrize("shape", [{"l1": 1e-6}, {"l1": 0.01}, {"margin": 0.1}])
def test_many_rows_do_not_make_the_rule_constant(rule, shape):
    x, y = noisy(6000)
    limits = [c.MinRecall(1, 0.85), c.DemographicParity(0.05)]
    model = ConstrainedClassifier(limits, rule=rule, time_limit=3, **shape)
    assert model.fit(x, y, group=np.arange(6000) % 2).result_.feasible
    assert model.score(x, y) > 0.82


@pytest.mark.parametrize("rule", ["linear", "tree"])
@pytest.mark.parametrize("l1", [0, 0.05])
def test_the_saved_rule_keeps_the_margin_that_its_objective_claims(rule, l1):
    x, y = noisy(80)
    x = x * [1000, 1, 1e-3] + [5e4, 0, 0]
    model = ConstrainedClassifier(
        rule=rule, max_depth=1, margin=0.05, l1=l1, strategy="none", **EXACT
    )
    saved = model.fit(x, y).model_.rule
    if rule == "linear":
        slopes, constant = np.array(saved.weights[1]), saved.intercepts[1]
    else:
        slopes, constant = np.array(saved.nodes[0].weights), -saved.nodes[0].threshold
    earned = ((model.predict(x) == y) & (np.abs(x @ slopes + constant) >= 0.05)).mean()
    assert earned > 0.8
    size = np.abs(slopes) @ x.std(axis=0)
    assert model.result_.objective == pytest.approx(earned - l1 * size, abs=l1 / 100 + 1e-12)
