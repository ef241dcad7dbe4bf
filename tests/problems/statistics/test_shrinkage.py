"""Shrunken payoffs, against simulated truths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hscop.problems.statistics.shrinkage import Shrinkage

rng = np.random.default_rng


def shrunk(x, payoff, weights=None, clusters=None):
    return Shrinkage.of(x, payoff, np.ones(len(x)) if weights is None else weights, clusters)


def effects(found, x):
    return np.diff(found.payoff(x))[:, 0]


def test_noise_is_shrunk_to_the_mean_effect_and_not_to_zero():
    x, payoff = rng(0).normal(size=(2000, 10)), rng(1).normal(size=(2000, 2)) + np.array([0, 0.3])
    found = shrunk(x, payoff)
    assert effects(found, x).mean() == pytest.approx(np.diff(payoff).mean())
    assert effects(found, x).min() > 0.15 and found.evidence < 0


def test_a_strong_slope_is_kept_among_idle_features():
    x, payoff = rng(0).uniform(-1, 1, (2000, 30)), rng(1).normal(size=(2000, 2))
    payoff[:, 1] += x[:, 7]
    found = shrunk(x, payoff)
    assert np.abs(effects(found, x) - x[:, 7]).mean() < 0.05 and found.evidence > 10


def test_without_other_evidence_the_baseline_orders_the_effects():
    x, noise = rng(0).normal(size=(1000, 5)), rng(1).normal(size=(1000, 1))
    x, noise = np.vstack([x, x]), np.vstack([noise, -noise])
    payoff = 2 + x[:, [2]] + (0.2 + 3 * noise) * [-1, 1]
    assert np.corrcoef(effects(shrunk(x, payoff), x), x[:, 2])[0, 1] > 0.9


def test_copies_are_no_evidence_once_they_are_clusters():
    people = np.repeat(np.arange(60), 30)
    x, payoff = rng(0).normal(size=(60, 4))[people], rng(1).normal(size=(60, 2))[people]
    assert shrunk(x, payoff, clusters=people).evidence < 1.2 < shrunk(x, payoff).evidence


@given(st.integers(0, 10**6), st.integers(0, 6), st.integers(2, 4))
def test_units_and_the_order_of_the_arms_do_not_matter(seed, n_features, n_arms):
    r = rng(seed)
    x, payoff, weights = r.integers(3, size=(12, n_features)), r.random((12, n_arms)), r.random(12)
    expected = shrunk(x * 1.0, payoff, weights).payoff(x)
    found = shrunk(1e4 * x + 7, 1e-3 * payoff[:, ::-1], 50 * weights).payoff(1e4 * x + 7)
    assert 1e3 * found[:, ::-1] == pytest.approx(expected, abs=1e-5)
