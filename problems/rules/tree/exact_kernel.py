"""The best tree of depth 2 with one feature per split, for one feature at its root.

As the root's threshold rises, the least loss on its left never falls and that on its right never
rises, and neither moves faster than the rows that change sides could make it. So two thresholds
bound all between them (Brita, van der Linden and Demirovic, 2025). Here those bounds are kept for
each second feature, which spares most passes over the rows.
"""

import numpy as np
from numpy.typing import NDArray

from hscop.core.arrays import Floats, Ints
from hscop.core.runtime.jit import gateway, helper

Places = NDArray[np.int32]


@helper()
def _holds(held: Floats, whole: Floats, least: Floats) -> bool:
    """Whether both parts are large enough."""
    for kind in range(len(least)):
        if held[kind] < least[kind] or whole[kind] - held[kind] < least[kind]:
            return False
    return True


@helper()
def _least(values: Floats) -> float:
    """NumPy's own minimum, like its slice assignment, takes long to compile."""
    least = np.inf
    for value in values:
        least = min(least, value)
    return least


@gateway()
def best_splits(
    order: Places,
    ranks: Places,
    root_ranks: Places,
    cut: np.int64,
    table: Floats,
    totals: Floats,
    least: Floats,
    found: Floats,
) -> None:
    """One pass finds the best split by one feature, on each side of the root's `cut`.

    A row of `table` has each action's loss, the greatest of them, and its loads. A side's line in
    `found` gets the least loss, the least with large enough leaves, and the last rank on its left.
    """
    n_columns = table.shape[1]
    n_actions = n_columns - 1 - len(least)
    sums, last, due = np.zeros((2, n_columns)), np.full(2, -1, np.int32), np.zeros(2)
    for side in range(2):
        found[side, 0] = found[side, 1] = _least(totals[side, :n_actions])
        found[side, 2] = -1
    for at in range(len(order)):
        row, rank = order[at], ranks[at]
        side = int(root_ranks[row] > cut)
        if sums[side, n_actions] >= due[side] and rank != last[side]:
            left = right = np.inf
            for action in range(n_actions):
                left = min(left, sums[side, action])
                right = min(right, totals[side, action] - sums[side, action])
            loss = left + right
            found[side, 0] = min(found[side, 0], loss)
            if loss < found[side, 1] and _holds(
                sums[side, n_actions + 1 :], totals[side, n_actions + 1 :], least
            ):
                found[side, 1], found[side, 2] = loss, last[side]
            # No split can do better until rows that could make up the difference have passed.
            due[side] = sums[side, n_actions] + loss - found[side, 1]
        last[side] = rank
        for column in range(n_columns):
            sums[side, column] += table[row, column]


@gateway()
def search_root(
    root: int,
    orders: Places,
    ranks: Places,
    table: Floats,
    least: Floats,
    stumps: Floats,
    cutoff: Floats,
    slack: float,
    most_passes: int,
    tree: Ints,
) -> tuple[float, int]:
    """The loss of the best tree below `cutoff[0]`, which it lowers, and the passes that it took.

    `stumps` is each feature's least loss on all rows. `tree` gets the last rank on the left of the
    root, and then a feature and such a rank for each side.
    """
    n_features, n_rows = orders.shape
    spread = table.shape[1] - 1 - len(least)
    root_ranks, cuts = np.empty(n_rows, np.int32), np.full(n_rows + 1, -1, np.int32)
    sums, end = np.zeros((n_rows + 1, table.shape[1])), 0
    for at in range(n_rows):
        row, rank = orders[root, at], ranks[root, at]
        is_new, root_ranks[row] = rank != cuts[end], rank
        end += is_new
        cuts[end] = rank
        for column in range(table.shape[1]):
            sums[end, column] = sums[end - is_new, column] + table[row, column]

    # For each cut that was tried, side and second feature: a bound on that side's least loss.
    floors = np.empty((end + 1, 2, n_features))
    for second in range(n_features):
        floors[0, 0, second], floors[0, 1, second] = 0.0, stumps[second]
        floors[end, 0, second], floors[end, 1, second] = stumps[second], 0.0
    totals, found, best = np.empty((2, table.shape[1])), np.empty((2, 3)), np.empty((2, 3))
    waiting, least_loss, passes = [(0, end)], np.inf, 0
    while waiting:
        low, high = waiting.pop(0)
        left, right = _least(floors[low, 0]), _least(floors[high, 1])
        left_above, right_below = _least(floors[high, 0]), _least(floors[low, 1])
        first, last = high, low
        for at in range(low + 1, high):
            rest = sums[high, spread] - sums[at, spread]
            gone = sums[at, spread] - sums[low, spread]
            floor = max(left, left_above - rest) + max(right, right_below - gone)
            if floor < cutoff[0] - slack and _holds(
                sums[at, spread + 1 :], sums[end, spread + 1 :], least
            ):
                first, last = min(first, at), at
        if first > last:
            continue
        if passes >= most_passes:
            return least_loss, most_passes + 1
        middle, best[0, 1], best[1, 1] = (first + last) // 2, np.inf, np.inf
        for column in range(table.shape[1]):
            totals[0, column] = sums[middle, column]
            totals[1, column] = sums[end, column] - sums[middle, column]
        rest = sums[high, spread] - sums[middle, spread]
        gone = sums[middle, spread] - sums[low, spread]
        cut = np.int64(cuts[middle])
        for second in range(n_features):
            left_floor, right_floor = floors[low, 0, second], floors[high, 1, second]
            if min(left_floor + right, left + right_floor) >= cutoff[0] - slack:
                floors[middle, 0, second] = max(left_floor, floors[high, 0, second] - rest)
                floors[middle, 1, second] = max(right_floor, floors[low, 1, second] - gone)
                continue
            passes += 1
            best_splits(orders[second], ranks[second], root_ranks, cut, table, totals, least, found)
            for side in range(2):
                floors[middle, side, second] = found[side, 0]
                if found[side, 1] < best[side, 1]:
                    best[side, 0], best[side, 1] = second, found[side, 1]
                    best[side, 2] = found[side, 2]
        if best[0, 1] + best[1, 1] < cutoff[0] - slack:
            least_loss = best[0, 1] + best[1, 1]
            cutoff[0], tree[0] = min(cutoff[0], least_loss), cuts[middle]
            for side in range(2):
                tree[1 + 2 * side], tree[2 + 2 * side] = best[side, 0], best[side, 2]
        waiting.append((low, middle))
        waiting.append((middle, high))
    return least_loss, passes
