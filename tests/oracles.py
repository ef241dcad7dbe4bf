"""Independent answers: every rule on a tiny input, and formulas written the slow way."""

import itertools
from fractions import Fraction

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


def exact_assignments(x, n_actions, intercept):
    """The same in rational arithmetic, with ties to the earlier action."""
    rows = [[*map(Fraction, row), *[Fraction(1)] * intercept] for row in x.tolist()]

    def leads(actions):
        """Each must be positive if it is strict, else not negative. Action 0 scores zero."""
        for row, action in zip(rows, actions, strict=False):
            for other in set(range(n_actions)) - {action}:
                signs = ((a == action) - (a == other) for a in range(1, n_actions))
                yield [sign * cell for sign in signs for cell in row], other < action

    found = [()]
    for _ in rows:
        longer = [(*start, action) for start in found for action in range(n_actions)]
        found = [actions for actions in longer if not _conflict(list(leads(actions)))]
    return np.array(found)


def _conflict(leads):
    """Whether a mix of the leads, with a strict one in it, is zero: simplex with Bland's rule."""
    columns = [[*lead, Fraction(strict)] for lead, strict in leads]
    table = [[*line, Fraction(0)] for line in zip(*columns, strict=True)]
    table[-1][-1] = Fraction(1)
    basis = list(range(len(columns), len(columns) + len(table)))
    table.append([sum(column) for column in zip(*table, strict=True)])
    while (j := next((j for j, gain in enumerate(table[-1][:-1]) if gain > 0), None)) is not None:
        rising = (i for i in range(len(basis)) if table[i][j] > 0)
        i = min(rising, key=lambda i: (table[i][-1] / table[i][j], basis[i]))
        basis[i], pivot = j, [cell / table[i][j] for cell in table[i]]
        table = [
            [a - line[j] * b if b and line[j] else a for a, b in zip(line, pivot, strict=True)]
            for line in table
        ]
        table[i] = pivot
    return table[-1][-1] == 0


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
