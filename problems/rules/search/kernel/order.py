"""The order of a monotone tree's leaves, as `hscop.problems.rules.tree.monotone` defines it."""

import numpy as np

from hscop.problems.rules.search.kernel.state import (
    FLAT,
    SUM,
    WORK,
    Boundary,
    Chain,
    Extras,
    compiled,
)
from hscop.problems.rules.searchable import SAME_CUT


@compiled
def order_leaves(chain: Chain, edge: Boundary, extras: Extras) -> None:
    """Fill in `extras.order`, for the chain's weights after the edge's shift."""
    names, cuts, slopes, signed = extras.tests[0], extras.tests[1], extras.tests[2], extras.tests[3]
    lows, highs, n_splits = extras.boxes[0], extras.boxes[1], len(chain.weights)
    for split in range(n_splits):
        moves = edge.movers[split]
        name, slope, signed[split] = float(FLAT), 1.0, 0.0
        for column in range(len(edge.features)):
            weight = chain.weights[split, column] + moves * edge.shift[column]
            if weight != 0 and extras.axes[0, column] != FLAT:
                name = extras.axes[0, column] if name == FLAT else SUM
                slope = weight * extras.axes[1, column]
                signed[split] = max(signed[split], extras.axes[2, column])
        slope = 1.0 if name < 0 else abs(slope) if signed[split] else slope
        constant = chain.weights[split, -1] + moves * edge.shift[-1]
        cuts[split] = -constant / slope if name != FLAT else -np.inf if constant > 0 else np.inf
        names[split], slopes[split] = name, slope
    for leaf in range(n_splits + 1):
        for axis in range(n_splits):
            lows[leaf, axis], highs[leaf, axis] = -np.inf, np.inf
        node = leaf + n_splits
        while node:
            split, axis = (node - 1) // 2, 0
            while axis < split and (names[split] < 0 or names[axis] != names[split]):
                axis += 1
            if (node % 2 == 0) == (slopes[split] > 0):
                lows[leaf, axis] = max(lows[leaf, axis], cuts[split])
            else:
                highs[leaf, axis] = min(highs[leaf, axis], cuts[split])
            node = split
    for first in range(n_splits + 1):
        for second in range(n_splits + 1):
            is_below, axis = True, 0
            while is_below and axis < n_splits:
                low, high = lows[first, axis] + SAME_CUT, highs[second, axis]
                other_low, own_high = lows[second, axis] + SAME_CUT, highs[first, axis]
                is_below = low < min(high, own_high) and other_low < high
                is_below &= signed[axis] > 0 or other_low < own_high
                axis += 1
            extras.order[first, second] = is_below
    chain.notes[WORK] += (n_splits + 1) * (len(edge.features) + n_splits * (4 + n_splits / 2))


@compiled
def is_reversed(chain: Chain, extras: Extras, leaf: int, action: int) -> bool:
    """Whether this action for the leaf would break the order with some other leaf's."""
    gets, breaks = action == extras.favoured, False
    for other in range(len(chain.labels)):
        if other != leaf and (chain.labels[other] == extras.favoured) != gets:
            breaks |= extras.order[leaf, other] if gets else extras.order[other, leaf]
    return breaks


@compiled
def keeps_order(chain: Chain, edge: Boundary, extras: Extras) -> bool:
    """After the edge's shift."""
    order_leaves(chain, edge, extras)
    keeps = True
    for leaf in range(len(chain.labels)):
        keeps &= not is_reversed(chain, extras, leaf, chain.labels[leaf])
    return keeps
