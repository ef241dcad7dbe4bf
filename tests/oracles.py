"""Independent answers: every rule on a tiny input, and formulas written the slow way."""

import itertools

import numpy as np
from scipy.optimize import linprog


def linear_assignments(x, n_actions):
    """Every assignment that linear scores with intercepts give, by one LP per extension."""
    rows = np.column_stack([x, np.ones(len(x))])

    def possible(actions):
        leads = [
            np.kron(np.eye(n_actions)[other] - np.eye(n_actions)[action], row)
            for row, action in zip(rows, actions, strict=False)
            for other in range(n_actions)
            if other != action
        ]
        return linprog(
            np.zeros(len(leads[0])), leads, -np.ones(len(leads)), bounds=(None, None)
        ).success

    found = [()]
    for _ in rows:
        found = [(*start, a) for start in found for a in range(n_actions) if possible((*start, a))]
    return np.array(found)


def tree_assignments(sides, n_actions, depth, min_leaf=0):
    """Every assignment by a tree whose splits are among `sides`, each a flag per row."""

    def grow(rows, levels):
        found = {tuple(np.where(rows, action, 0)) for action in range(n_actions)}
        for side in np.unique(sides & rows, axis=0) if levels else ():
            if min(side.sum(), (rows & ~side).sum()) >= max(min_leaf, 1):
                pairs = itertools.product(grow(side, levels - 1), grow(rows & ~side, levels - 1))
                found |= {tuple(np.add(left, right)) for left, right in pairs}
        return found

    return np.array(sorted(grow(np.ones(sides.shape[1], dtype=bool), depth)))


def axis_sides(x):
    return np.array([column > value for column in x.T for value in column])


def gini_sums(weights, outcomes):
    """The mass m, the total E and the pairwise sum I."""
    pairs = sum(
        w * v * min(y, z)
        for w, y in zip(weights, outcomes, strict=True)
        for v, z in zip(weights, outcomes, strict=True)
    )
    return weights.sum(), weights @ outcomes, pairs


def normalized_gini(weights, outcomes):
    """Half the mean absolute difference, over the mean."""
    spread = weights @ np.abs(outcomes[:, None] - outcomes) @ weights
    return spread / (2 * weights.sum() * (weights @ outcomes)) if weights.any() else np.inf


def paper_gini_slack(weights, outcomes, cap):
    top = outcomes.max()
    pairs = weights @ (top - np.maximum.outer(outcomes, outcomes)) @ weights
    return pairs + (1 + cap) * (weights @ outcomes) - top


def share(flags):
    return flags.mean() if len(flags) else np.nan
