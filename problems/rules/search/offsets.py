"""The best constants of a rule, one at a time, by sorting: a linear rule's, or a tree's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hscop.core.arrays import Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.searchable import searchable

_MOST_ROUNDS, _MOST_MOVES, _MOST_CELLS = 4, 8, 80_000
_PRICES = np.geomspace(0.25, 100, 14).tolist()


def best_offsets(
    scores: Floats, payoffs_at: Callable[[Ints], PayoffColumns], is_whole: bool = False
) -> Floats:
    """What to add to each action's line of `scores`. Less shortfall comes before more objective.

    On many rows a sample finds the way, and all rows then only settle the constraints.
    """
    # With two actions, moving one is moving the other.
    movers, stride = range(1 if len(scores) == 2 else len(scores)), -(-scores.size // _MOST_CELLS)
    offsets: Floats = np.zeros(len(scores))
    if is_sampled := len(movers) > 1 and stride > 1:
        sample = payoffs_at(scores.argmax(axis=0)).take(rows := slice(None, None, stride))
        offsets = best_offsets(scores[:, rows], lambda _: sample, is_whole)
    elif len(movers) > 1:
        offsets = _at_rising_prices(scores, payoffs_at, is_whole)
    scores, idle, payoffs = scores + offsets[:, None], 0, None
    for turn, action in enumerate([*movers] * _MOST_ROUNDS):
        before, payoffs = payoffs, payoffs_at(actions := scores.argmax(axis=0))
        if is_sampled and turn >= len(movers) and not payoffs.missed(actions).any():
            break
        shift = _best_shift(scores, action, payoffs, is_whole)
        scores[action] += shift
        offsets[action] += shift
        idle = idle + 1 if not shift else int(payoffs is before)
        if idle == len(movers):
            break
    return offsets


def _at_rising_prices(
    scores: Floats, payoffs_at: Callable[[Ints], PayoffColumns], is_whole: bool
) -> Floats:
    """Of several actions, the first that could meet the constraints would do so at any cost. So a
    shortfall first has a low price, which then rises (an exact penalty)."""
    scores, offsets = scores.copy(), np.zeros(len(scores))
    for price in _PRICES:
        priced = replace(payoffs_at(scores.argmax(axis=0)), price=price)
        for action in range(len(scores)):
            offsets[action] += (shift := _best_shift(scores, action, priced, is_whole))
            scores[action] += shift
        if not priced.missed(scores.argmax(axis=0)).any():
            break
    return offsets


def with_best_offsets(problem: HeavisideProblem, x: Floats) -> Floats:
    family = searchable(problem)
    weights, labels = family.unpack(x.copy())
    scores = weights @ family.features.T + family.routing.base_scores[:, None]
    weights[:, -1] += best_offsets(scores, PayoffColumns.following(problem))
    return family.pack(weights, labels)


def with_best_cuts(
    problem: HeavisideProblem,
    x: Floats,
    allows: Callable[[Floats, Ints], bool] = lambda *_: True,
) -> Floats:
    """Steepest descent over a tree's thresholds and leaves' actions, in the same order of merit.

    No move may make a leaf too small, or put the leaves out of order. `allows` may bar others.
    """
    family = searchable(problem)
    weights, labels = family.unpack(x.copy())
    scores, payoffs_at = (weights @ family.features.T).T, PayoffColumns.following(problem)
    # A shift leaves the rows' order as it is.
    orders = {at: np.argsort(-scores[:, at]) for at, line in enumerate(weights) if line[:-1].any()}
    for _ in range(_MOST_MOVES):
        leaves = (reached := _leaves_from_each_node(scores))[0]
        payoffs = payoffs_at(labels[leaves])
        lines = payoffs.payoff.reshape(len(leaves), -1).T
        cells = np.array([np.bincount(leaves, line, len(labels)) for line in lines]).T
        cells = cells.reshape(len(labels), family.n_actions, -1)
        own = cells[np.arange(len(labels)), labels]
        now, moves = own.sum(axis=0), list[tuple[float, Floats, int]]()
        for split, order in orders.items():
            height = family.routing.levels + 1 - int(split + 1).bit_length()
            is_below = (np.arange(len(labels)) + len(labels)) >> height == split + 1
            if len(rows := order[is_below[leaves][order]]):
                sides = (payoffs.payoff[rows, labels[reached[2 * split + s][rows]]] for s in (1, 2))
                rest = own[~is_below].sum(axis=0)
                found = _shifted(-scores[rows, split], next(sides), next(sides), rest, payoffs)
                moves.append((*found, split))
        relabelled = now + (cells - own[:, None]).reshape(-1, len(now))
        options = np.vstack([now, relabelled, *(totals for _, totals, _ in moves)])
        is_barred, faults = np.zeros(len(options), bool), family.faults(weights, labels)
        while best := int(payoffs.best_among(options.T, is_barred).argmax()):
            moved, given = weights.copy(), labels.copy()
            if best <= len(relabelled):
                leaf, given[leaf] = divmod(best - 1, family.n_actions)
            else:
                shift, _, split = moves[best - 1 - len(relabelled)]
                moved[split, -1] += shift
            if family.faults(moved, given) <= faults and allows(moved, given):
                break
            is_barred[best] = True
        if not best:
            break
        scores, weights, labels = scores + (moved - weights)[:, -1], moved, given
    return family.pack(weights, labels)


def _leaves_from_each_node(scores: Floats) -> NDArray[np.uint8]:
    """Nodes x rows, in heap order."""
    n_rows, n_splits = scores.shape
    reached = np.empty((2 * n_splits + 1, n_rows), dtype=np.uint8)
    reached[n_splits:] = np.arange(n_splits + 1)[:, None]
    for split, goes_right in reversed(list(enumerate(scores.T > 0))):
        reached[split] = np.where(goes_right, reached[2 * split + 2], reached[2 * split + 1])
    return reached


def _best_shift(scores: Floats, action: int, payoffs: PayoffColumns, is_whole: bool) -> float:
    rivals, rows = scores.copy(), np.arange(scores.shape[1])
    rivals[action] = -np.inf
    others: Ints = rivals.argmax(axis=0)
    needed, payoff = rivals[others, rows] - scores[action], payoffs.payoff
    needed = np.floor(needed) + 0.5 if is_whole else needed
    shift = _shifted(needed, payoff[rows, others], payoff[:, action], 0.0, payoffs)[0]
    return round(shift) if is_whole else shift


def _shifted(
    needed: Floats, before: Floats, after: Floats, rest: Floats | float, payoffs: PayoffColumns
) -> tuple[float, Floats]:
    """The best shift, and the totals with the `rest`. A row changes once it has what it `needed`.

    The shift is zero unless another is better; else it lies well inside the best interval.
    """
    order = np.argsort(needed) if (np.diff(needed) < 0).any() else slice(None)
    needed, without = needed[order], before[order].T
    totals = np.zeros((len(without), len(needed) + 1))
    np.cumsum(after[order].T - without, axis=1, out=totals[:, 1:])
    totals += (without.sum(axis=1) + rest)[:, None]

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
    return 0.0 if is_inside else float(np.clip(0, low + room, high - room)), totals[:, chosen]
