"""Trees with one feature per split, against the best of all such trees."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hscop import ConstrainedClassifier, PolicyLearner, Status
from hscop import constraints as c
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.searchable import Loads
from hscop.problems.rules.tree.exact import ExactSearch, SortedRows

rng = np.random.default_rng
EXACT = {"rule": "tree", "max_features": 1, "aim": "training", "strategy": "none"}


def least_loss(x, losses, depth, loads=None):
    """By trying every split."""

    @cache
    def best(rows, depth):
        rows = np.array(rows)
        if loads and (loads.by_row[rows].sum(axis=0) < loads.least).any():
            return np.inf
        splits = (own <= value for own in x[rows].T for value in np.unique(own)[:-1] if depth)
        deeper = (sum(best(tuple(rows[s]), depth - 1) for s in (left, ~left)) for left in splits)
        return min([losses[rows].sum(axis=0).min(), *deeper])

    return best(tuple(range(len(x))), depth)


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(2, 4), st.integers(0, 4))
def test_the_search_finds_the_least_loss(seed, depth, n_actions, least):
    r, n = rng(seed), 24 if depth == 3 else 60
    x = r.integers([3, 8, 20], size=(n, 3)) * 1.0
    losses = r.random((n, n_actions)) * r.choice([0, 1, 100], (n, 1), p=[0.1, 0.8, 0.1])
    loads = Loads(np.column_stack([np.ones(n), np.arange(n) % 2]), np.array([least, least // 2]))
    loads, search = loads if least else None, ExactSearch(Meter(Clock.unlimited()), 1e-9)
    found = search.best(SortedRows.of(x).losing(losses, loads), depth, np.inf, 1 + seed % 2)
    assert search.is_complete and found.loss == pytest.approx(least_loss(x, losses, depth, loads))


@pytest.mark.parametrize(("depth", "min_leaf"), [(1, 0), (2, 0), (2, 20), (3, 0), (3, 9)])
def test_the_saved_tree_is_proven_optimal_for_any_payoff_and_weights(depth, min_leaf):
    r = rng(depth)
    x, scores = r.integers(7, size=(45, 3)) * [1e-6, 1, 1e6], r.normal(size=(45, 3))
    weights = r.uniform(1, 3, 45)
    model = PolicyLearner(max_depth=depth, min_leaf=min_leaf, work_budget=5000, **EXACT)
    given = model.fit(x, arm_scores=scores, sample_weight=weights).predict(x)
    loads = Loads(weights[:, None], np.array([min_leaf]))
    best = -least_loss(x, -scores * weights[:, None], depth, loads) / weights.sum()
    assert np.average(scores[np.arange(45), given], weights=weights) == pytest.approx(best)
    assert model.result_.status == Status.GLOBALLY_OPTIMAL


def noisy_classes(n, n_features):
    x = rng(0).normal(size=(n, n_features))
    return x, (x[:, 0] * x[:, 1] + 0.3 * rng(1).normal(size=n) > 0.2) * 1


def test_a_search_that_is_cut_short_proves_nothing():
    x, y = noisy_classes(1500, 8)
    result = ConstrainedClassifier(max_depth=3, work_budget=5, **EXACT).fit(x, y).result_
    assert result.status == Status.FEASIBLE and result.bound == pytest.approx(1)


def test_under_a_constraint_the_bound_knows_the_family():
    x, y = noisy_classes(300, 3)
    model = ConstrainedClassifier([c.MinRecall(1, 0.9)], work_budget=500, **EXACT).fit(x, y)
    free = ConstrainedClassifier(work_budget=500, **EXACT).fit(x, y).result_
    assert model.result_.feasible and "multipliers" in model.result_.bound_source
    assert model.result_.objective <= model.result_.bound < free.objective < 0.95


def test_a_default_fit_finds_splits_that_gain_nothing_alone():
    x = rng(0).random((1200, 4))
    y = (x[:, 0] > 0.5) ^ (x[:, 1] > 0.5)
    model = ConstrainedClassifier(rule="tree", max_features=1).fit(x, y)
    assert model.model_.validation.objective.value > 0.98 and model.model_.rule.size == 3


def test_a_limit_on_the_terms_allows_a_deep_and_narrow_tree():
    x = rng(0).random((1500, 5))
    y = (x[:, :4] > 0.2).all(axis=1)
    model = ConstrainedClassifier(rule="tree", max_depth=5, max_terms=4).fit(x, y)
    assert (model.predict(x) == y).mean() > 0.99 and model.model_.rule.size == 4
