"""The smooth start for trees: a regression tree on the payoffs, split by squared error."""

from functools import cache
from typing import Any

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.clock import uncounted
from hscop.core.problem import HeavisideProblem

_MOST_ROWS = 20_000


@cache
def tree_grower() -> Any:
    with uncounted():
        from sklearn.tree import DecisionTreeRegressor
    return DecisionTreeRegressor


def greedy_tree(
    problem: HeavisideProblem, rng: np.random.Generator, varied: bool = False
) -> Floats:
    """With `varied`, each split sees a random half of the features, so that restarts differ."""
    family = problem.family
    assert family is not None
    n_splits = 2**family.depth - 1
    stride = max(1, len(family.features) // _MOST_ROWS)
    sizes = family.row_sizes[::stride]
    payoff = problem.weights.reshape(-1, family.n_actions)[::stride] / sizes[:, None]
    payoff = payoff - payoff.mean(axis=1, keepdims=True)
    grower = tree_grower()(
        max_depth=family.depth,
        max_features=0.5 if varied else None,
        min_weight_fraction_leaf=min(family.min_leaf / family.row_sizes.sum(), 0.5),
        random_state=int(rng.integers(2**31)),
    )
    grown = grower.fit(family.features[::stride], payoff / (payoff.std() or 1), sizes).tree_

    weights = np.zeros((n_splits, family.features.shape[1]))
    labels: Ints = np.zeros(n_splits + 1, dtype=np.int64)

    def copy(source: int, target: int) -> None:
        if target >= n_splits:
            labels[target - n_splits] = grown.value[source].argmax()
            return
        left, right = grown.children_left[source], grown.children_right[source]
        if left < 0:
            left = right = source
            weights[target, -1] = 1.0
        else:
            weights[target, grown.feature[source]] = 1.0
            weights[target, -1] = -grown.threshold[source]
        copy(left, 2 * target + 1)
        copy(right, 2 * target + 2)

    copy(0, 0)
    return family.pack(weights, labels)
