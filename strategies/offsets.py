"""The best constants for a linear rule's scores, one action at a time, by sorting."""

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.method.searchable import searchable
from hscop.core.model.payoff_columns import PayoffColumns
from hscop.core.model.problem import HeavisideProblem

_MOST_ROUNDS = 4


def with_best_offsets(problem: HeavisideProblem, x: Floats) -> Floats:
    """Less shortfall comes first, then more objective. A Gini cap is taken by its tangent."""
    family = searchable(problem)
    weights, labels = family.unpack(x)
    scores = weights @ family.features.T + family.routing.base_scores[:, None]
    weights, payoffs, idle = weights.copy(), None, 0
    # With two actions, moving one is moving the other.
    movers = range(1 if family.n_actions == 2 else family.n_actions)
    for action in [*movers] * _MOST_ROUNDS:
        if payoffs is None or (problem.ginis and not idle):
            payoffs = PayoffColumns.of(problem, scores.argmax(axis=0))
        shift = _best_shift(scores, action, payoffs)
        scores[action] += shift
        weights[action, -1] += shift
        idle = idle + 1 if not shift else int(not problem.ginis)
        if idle == len(movers):
            break
    return family.pack(weights, labels)


def _best_shift(scores: Floats, action: int, payoffs: PayoffColumns) -> float:
    """Zero unless another is better; else well inside the best interval."""
    rivals, rows = scores.copy(), np.arange(scores.shape[1])
    rivals[action] = -np.inf
    others: Ints = rivals.argmax(axis=0)
    needed = rivals[others, rows] - scores[action]
    order = np.argsort(needed)
    needed, others = needed[order], others[order]
    without = payoffs.payoff[order, others].T
    totals = np.zeros((len(without), len(rows) + 1))
    np.cumsum(payoffs.payoff[order, action].T - without, axis=1, out=totals[:, 1:])
    totals += without.sum(axis=1, keepdims=True)

    # An outlier's breakpoint lies far out, so the scale is that of the others.
    typical = float(np.abs(needed[[len(needed) // 10, -1 - len(needed) // 10]]).max()) or 1.0
    ends = np.concatenate([[needed[0] - 2 * typical], needed, [needed[-1] + 2 * typical]])
    # Rows that switch together leave intervals with no length, bar rounding.
    is_empty = np.diff(ends) <= 1e-9 * np.maximum(np.abs(ends[1:]), typical)
    best = np.flatnonzero(payoffs.best_among(totals, is_empty))
    here = int(np.searchsorted(needed, 0.0))
    chosen = best[np.abs(best - here).argmin()]
    is_inside = chosen == here and ends[here] < 0 < ends[here + 1]
    low, high = ends[chosen : chosen + 2]
    room = min((high - low) / 2, 2 * typical)
    return 0.0 if is_inside else float(np.clip(0, low + room, high - room))
