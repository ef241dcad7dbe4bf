"""Extreme values, and codes that stand for unknown ones."""

import numpy as np
import pytest

from hscop import ConstrainedClassifier, PolicyLearner
from hscop import constraints as c
from hscop.problems.statistics.outliers import usual_range


def ages(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(50, 10, (n, 2)).round(1)
    return x, (x[:, 0] + 0.5 * x[:, 1] + 4 * rng.normal(size=n) > 75).astype(int)


@pytest.mark.parametrize(("value", "count"), [(1e9, 1), (-1e300, 1), (99_999, 30)])
@pytest.mark.parametrize("shape", [{}, {"rule": "tree"}, {"aim": "training", "work_budget": 20}])
def test_an_extreme_value_does_not_blind_a_rule(shape, value, count, stopped_clock):
    x, y = ages(600, 0)
    x[:count, 0] = value
    model = ConstrainedClassifier([c.MinRecall(1, 0.85)], time_limit=0.6, strategy="none", **shape)
    assert model.fit(x, y).result_.feasible
    assert model.score(*ages(5000, 1)) > 0.86


def test_an_extreme_value_does_not_hide_a_confounder():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 1))
    arm = rng.random(400) < np.where(x[:, 0] > 0, 0.8, 0.2)
    outcome = 4 * x[:, 0] - arm + 0.5 * rng.normal(size=400)
    x[x.argmax()] = 1e9
    assert not PolicyLearner(time_limit=2).fit(x, outcome, treatment=arm).predict(x).any()


def test_only_what_is_far_out_leaves_the_usual_range():
    steady = np.linspace(-1, 1, 100)
    flag, modes = 1.0 * (steady > 0.9), steady + 1e4 * (steady > 0.5)
    table = np.column_stack([steady, flag, modes, steady, flag])
    table[0, 3:] = 1e6
    low, high = usual_range(table)
    assert low.tolist() == [-1, 0, -1, steady[1], 0]
    assert high.tolist() == [1, 1, 1e4 + 1, 1, 1]


def test_a_threshold_is_found_beside_an_outlier():
    rng = np.random.default_rng(0)
    x = rng.integers(18, 80, (20, 2)) * 1.0
    y = x[:, 0] + 8 * rng.normal(size=20) > 49
    x[0, 0] = 999_999
    right = [((column > cut) == y).mean() for column in x.T for cut in column]
    model = ConstrainedClassifier(max_features=1, aim="training", work_budget=20).fit(x, y)
    assert model.score(x, y) == max(*right, 1 - min(right))
