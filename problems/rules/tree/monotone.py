"""Monotone trees: which leaves lie below which, and the nearest labels that keep that order.

Splits are in heap order, with the constant last. A monotone feature always leads to the right.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.rules.searchable import SAME_CUT


def leaf_paths(depth: int) -> tuple[Ints, Ints]:
    """Per leaf, the splits above it and the side taken at each: 1 right, -1 left."""
    nodes = (np.arange(2**depth)[:, None] + 2**depth) >> np.arange(depth)
    return (nodes >> 1) - 1, 2 * (nodes & 1) - 1


def oriented(weights: Floats, labels: Ints, signs: Floats) -> tuple[Floats, Ints]:
    """Splits that lead the wrong way are mirrored, and lose any weights that still do."""
    n_splits = len(weights)
    weights = weights * (turns := np.where(weights[:, :-1] @ signs < 0, -1, 1))[:, None]
    weights[:, :-1] *= weights[:, :-1] * signs >= 0
    origins = np.zeros(2 * n_splits + 1, dtype=np.int64)
    for node in range(n_splits):
        children = 2 * origins[node] + np.array([1, 2])
        origins[2 * node + 1 : 2 * node + 3] = children[:: turns[origins[node]]]
    return weights[origins[:n_splits]] + 0.0, labels[origins[n_splits:] - n_splits]


def leaf_order(weights: Floats, signs: Floats) -> Flags:
    """Leaves x leaves: whether a row in the first could reach the second by monotone moves alone.

    Each leaf is a box. That is exact where splits test one feature. A weighted sum counts as a
    feature of its own, which can only put more pairs in order.
    """
    slopes, constants = weights[:, :-1], weights[:, -1]
    counts, is_signed = np.count_nonzero(slopes, axis=1), np.abs(slopes) @ np.abs(signs) > 0
    names = np.where(counts == 1, np.abs(slopes).argmax(axis=1), -1 - np.arange(len(slopes)))
    _, firsts, axes = np.unique(names, return_index=True, return_inverse=True)
    slope = np.where(counts == 1, slopes.sum(axis=1), 1.0)
    slope = np.where(is_signed, np.abs(slope), slope)
    cuts = np.where(counts > 0, -constants / slope, np.where(constants > 0, -np.inf, np.inf))
    splits, sides = leaf_paths(len(weights).bit_length())
    lows, highs = (np.full((len(splits), len(firsts)), end) for end in (-np.inf, np.inf))
    places, is_above = (np.arange(len(splits))[:, None], axes[splits]), sides * slope[splits] > 0
    np.maximum.at(lows, places, np.where(is_above, cuts[splits], -np.inf))
    np.minimum.at(highs, places, np.where(is_above, np.inf, cuts[splits]))
    reaches = lows[:, None] + SAME_CUT < highs
    order = (reaches & (is_signed[firsts] | reaches.transpose(1, 0, 2))).all(axis=2)
    exists = np.diag(order)
    return np.asarray(order & exists & exists[:, None])


def count_reversals(labels: Ints, order: Flags, favoured: int) -> int:
    return int(order[labels == favoured][:, labels != favoured].sum())


def in_order(labels: Ints, order: Flags, favoured: int, sizes: Floats) -> Ints:
    """The monotone labels that change the fewest rows: a closure problem, so an LP solves it."""
    gets, (lower, higher) = labels == favoured, np.nonzero(order & ~np.eye(len(order), dtype=bool))
    leaves = sparse.eye_array(len(labels), format="csr")
    costs = np.where(gets, -1, 1) * (sizes / sizes.sum() + 1e-6)
    found = linprog(costs, leaves[lower] - leaves[higher], np.zeros(len(lower)), bounds=(0, 1))
    # A leaf that loses the action takes that of a leaf above it.
    above = labels[(order & ~gets).argmax(axis=1)]
    other = np.where(above == favoured, labels[gets.argmin()], above)
    return np.where(found.x > 0.5, favoured, np.where(gets, other, labels))
