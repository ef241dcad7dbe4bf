"""Cut-offs by sorting, against a dual bound and every single move made the slow way."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from hscop import ConstrainedClassifier
from hscop.constraints import MinRecall
from hscop.core.model.point import rank_of
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.search import offsets
from hscop.problems.rules.tree import scores


def neighbours(tree, x):
    weights, labels = tree.unpack(x)
    for leaf, action in np.ndindex(len(labels), tree.n_actions):
        yield tree.pack(weights, np.where(np.arange(len(labels)) == leaf, action, labels))
    for split in np.flatnonzero(weights[:, :-1].any(axis=1)):
        for score in np.unique(tree.features @ weights[split]):
            moved = weights.copy()
            moved[split, -1] -= score + 1e-6
            yield tree.pack(moved, labels)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_no_single_move_improves_on_the_descent(monkeypatch, n_classes):
    ends = []

    def noted(problem, x):
        ends.append((problem, offsets.with_best_cuts(problem, x)))
        return ends[-1][1]

    monkeypatch.setattr(scores, "with_best_cuts", noted)
    rng = np.random.default_rng(n_classes)
    x = rng.integers(8, size=(90, 3))
    y = (x[:, 0] + x[:, 1] + rng.integers(6, size=90)) * n_classes // 20
    ConstrainedClassifier([MinRecall(1, 0.9)], rule="tree", max_features=1).fit(x, y)
    assert len(ends) > 5
    for problem, end in ends[:6]:
        found = problem.evaluate(end)
        best = min(map(problem.evaluate, neighbours(problem.family, end)), key=rank_of)
        assert found.feasible and found.objective >= best.objective - 1e-9


@pytest.mark.parametrize(("n_rows", "n_actions"), [(2000, 4), (50_000, 4), (20_000, 12)])
@pytest.mark.parametrize("action", [0, 3])
def test_offsets_under_a_cap_come_close_to_the_dual_bound(n_rows, n_actions, action):
    rng, cap = np.random.default_rng(n_rows), 0.04
    gains, is_capped = rng.normal(size=(n_rows, n_actions)), np.arange(n_actions) == action
    uses = np.tile(is_capped * 1.0, (n_rows, 1))
    payoffs = PayoffColumns.scaled([gains, -uses], [0.0, -cap * n_rows])
    scores = (gains + rng.normal(size=n_actions) / 10).T
    given = (scores.T + offsets.best_offsets(scores, lambda _: payoffs)).argmax(axis=1)

    def dual(price):
        return (gains - price * is_capped).max(axis=1).mean() + price * cap

    assert (given == action).mean() <= cap
    assert gains[np.arange(n_rows), given].mean() >= 0.998 * minimize_scalar(dual, (0, 2)).fun
