"""The best tree with so many splits that a deeper one contains, by Lagrangian relaxation."""

from typing import Any

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.multipliers import Multipliers, dual_ascent
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.tree.compiled import CompiledTree

_MOST_SOLVES = 14


def best_pruning(gains: Floats, n_rows: Ints, most: int) -> tuple[Ints, Ints]:
    """The splits to keep, in heap order, and each leaf's action. `gains` is leaves x actions.

    A split with no row on one side (see `n_rows`, per leaf) is kept free of charge.
    """
    best = np.repeat(gains.max(axis=1, keepdims=True), most + 1, axis=1)
    levels = [(gains.argmax(axis=1), np.full(best.shape, -1), np.zeros(len(gains), dtype=int))]
    counts = np.arange(most + 1)
    while len(gains) > 1:
        cost = ((n_rows[::2] > 0) & (n_rows[1::2] > 0)).astype(int)
        gains, n_rows = gains[::2] + gains[1::2], n_rows[::2] + n_rows[1::2]
        # Nodes x the splits allowed there x those of them that go to its left.
        rest = counts[:, None] - counts - cost[:, None, None]
        right = best[1::2][np.arange(len(gains))[:, None, None], np.maximum(rest, 0)]
        split = np.where(rest >= 0, best[::2, None, :] + right, -np.inf)
        whole = gains.max(axis=1, keepdims=True)
        pays = split.max(axis=2) > whole + 1e-9 * np.abs(gains).max()
        best = np.where(pays, split.max(axis=2), whole)
        levels.append((gains.argmax(axis=1), np.where(pays, split.argmax(axis=2), -1), cost))

    kept, allowed, labels = [], np.array([most]), np.array([-1])
    for actions, lefts, cost in reversed(levels):
        left = np.where(labels < 0, lefts[np.arange(len(lefts)), allowed], -1)
        labels = np.where((labels < 0) & (left < 0), actions, labels)
        kept.append(left >= 0)
        allowed = np.column_stack([left, allowed - cost - left]).clip(0, most).ravel()
        labels = np.repeat(labels, 2)
    return np.flatnonzero(np.concatenate(kept[:-1])), labels[::2]


def pruned(
    problem: HeavisideProblem, x: Floats, most: int, meter: Meter
) -> tuple[list[Floats], Multipliers]:
    """The best pruning of x that meets the constraints, and the nearest that misses them."""
    tree = problem.family
    assert isinstance(tree, CompiledTree)
    (weights, labels), leaves = tree.unpack(x), tree.leaves(x)
    # Each required column may take a further split.
    most = max(most - len(tree.required), 0)
    payoffs, n_rows = (
        PayoffColumns.of(problem, labels[leaves]),
        np.bincount(leaves, None, len(labels)),
    )
    lines = payoffs.payoff.reshape(len(leaves), -1).T
    by_leaf = np.column_stack([np.bincount(leaves, line, len(labels)) for line in lines])
    by_leaf = by_leaf.reshape(len(labels), tree.n_actions, -1)
    meter.work += 1 + 2e-5 * payoffs.payoff.size + 1.5e-5 * len(leaves) * tree.n_splits

    def solve(multipliers: Multipliers) -> tuple[Any, Flags]:
        kept, labels = best_pruning(by_leaf @ multipliers.weights, n_rows, most)
        totals = by_leaf[np.arange(len(labels)), labels].sum(axis=0)
        lacking = np.maximum(payoffs.floors - totals, 0)[1:]
        meter.work += 0.08 * tree.depth
        return ((float(lacking.sum()), -float(totals[0])), (kept, labels)), lacking > 0

    zeros = Multipliers.zeros(len(payoffs.floors) - 1)
    answers, multipliers = dual_ascent(solve, zeros, _MOST_SOLVES, Clock.unlimited(), _MOST_SOLVES)
    found = dict(answers)

    def point(kept: Ints, labels: Ints) -> Floats:
        pruned = np.zeros(weights.shape)
        pruned[:, -1], pruned[kept] = 1.0, weights[kept]
        return tree.pack(pruned, labels)

    ranked = sorted(found)
    ends = dict.fromkeys([ranked[0], *[rank for rank in ranked if rank[0]][:1]])
    return [point(*found[rank]) for rank in ends], multipliers
