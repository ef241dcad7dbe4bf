import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import gini_sums, normalized_gini, paper_gini_slack

from hscop.problems.causal.treatment import Trial, treatment_task
from hscop.problems.statistics.gini import GiniConstraint

seeds = st.integers(0, 10_000)
forms = st.sampled_from(["paper", "normalized"])


def setting(seed, form, cap=0.3, doubly_robust=False):
    rng = np.random.default_rng(seed)
    n = 12
    outcome = rng.integers(0, 6, n) + (np.arange(n) == 0) * 1.5
    received, propensity = rng.integers(3, size=n), rng.uniform(0.2, 0.6, n)
    trial = Trial((0, 1, 2), np.zeros((n, 1)), received, propensity, outcome, rng.uniform(1, 3, n))
    outcomes = treatment_task(trial, rng.uniform(0, 5, (n, 3)) if doubly_robust else None).outcomes
    shares = trial.weights / trial.weights.sum()
    actions = np.append(received[0], rng.integers(3, size=n - 1))
    gini = GiniConstraint(outcomes.levels, outcomes.by_term(np.arange(n), shares), cap, form)
    return trial, outcomes, gini, actions, shares * (actions == received) / propensity


@given(seeds, forms)
def test_slack_equals_the_double_sum(seed, form):
    trial, _, gini, actions, weights = setting(seed, form)
    mass, total, pairs = gini_sums(weights, trial.outcome)
    expected = pairs - 0.7 * mass * total
    if form == "paper":
        expected = paper_gini_slack(weights, trial.outcome, 0.3)
    assert gini.slack(np.eye(3)[actions].ravel()) == pytest.approx(expected)


@given(seeds)
def test_reported_indices_equal_the_double_sums(seed):
    trial, outcomes, _, actions, weights = setting(seed, "paper")
    index = outcomes.gini(actions, trial.weights, "normalized", 0.025).value
    assert index == pytest.approx(normalized_gini(weights, trial.outcome))
    least_cap = outcomes.gini(actions, trial.weights, "paper", 0.025).value
    assert paper_gini_slack(weights, trial.outcome, least_cap) == pytest.approx(0, abs=1e-9)


@given(seeds, forms, st.booleans())
def test_tangent_and_curvature_give_the_slack_anywhere(seed, form, doubly_robust):
    _, _, gini, actions, _ = setting(seed, form, doubly_robust=doubly_robust)
    on, change = np.eye(3)[actions].ravel(), np.random.default_rng(seed).integers(-1, 2, 36)
    slack, gradient = gini.tangent(on)
    expected = slack + gradient @ change + change @ gini.curvature(np.arange(36)) @ change
    assert gini.slack(on + change) == pytest.approx(expected)


@given(seeds)
def test_doubly_robust_distribution_has_mass_one(seed):
    trial, outcomes, _, actions, _ = setting(seed, "normalized", doubly_robust=True)
    assert outcomes.histogram(actions, trial.weights).sum() == pytest.approx(1)
