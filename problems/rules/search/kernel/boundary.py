"""Choosing a boundary to move, and copying out the rows near it."""

import numpy as np

from hscop.problems.rules.search.kernel.state import (
    WORK,
    Boundary,
    Chain,
    Landscape,
    below,
    compiled,
    uniform,
)


@compiled
def between_actions(chain: Chain, edge: Boundary) -> int:
    """Set one action, or now and then several, against the rest. Returns one of them."""
    n_actions, n_rows = chain.scores.shape
    line = below(chain.random, n_actions)
    several = n_actions > 3 and uniform(chain.random) < 0.25
    for action in range(n_actions):
        edge.movers[action] = several and uniform(chain.random) < 0.5
    edge.movers[line] = True
    edge.movers[(line + 1 + below(chain.random, n_actions - 1)) % n_actions] = False

    edge.gaps.fill(-np.inf)
    edge.rivals.fill(-np.inf)
    for action in range(n_actions):
        best = edge.gaps if edge.movers[action] else edge.rivals
        cells = edge.above if edge.movers[action] else edge.below
        scores = chain.scores[action]
        for row in range(n_rows):
            score, leader, cell = scores[row], best[row], cells[row]
            best[row] = score if score > leader else leader
            cells[row] = action if score > leader else cell
    gaps, rivals = edge.gaps, edge.rivals
    for row in range(n_rows):
        gaps[row] -= rivals[row]
    return line


@compiled
def at_split(land: Landscape, chain: Chain, edge: Boundary) -> int:
    """Pick a split, and find the leaves on either side for the rows that reach it."""
    n_splits, n_rows = chain.scores.shape
    level = below(chain.random, land.depth)
    split = 2**level - 1 + below(chain.random, 2**level)
    if uniform(chain.random) < 0.5:
        split = below(chain.random, n_splits)
        level = int(np.log2(split + 1.5))
    edge.movers.fill(False)
    edge.movers[split] = True
    height = land.depth - level
    scores, cells, gaps, above, under = chain.scores, chain.cells, edge.gaps, edge.above, edge.below
    reaching = 0
    for row in range(n_rows):
        gaps[row] = np.inf
        edge.rivals[reaching] = row
        reaching += (cells[row] + n_splits + 1) >> height == split + 1
    for position in range(reaching):
        row = int(edge.rivals[position])
        gap = scores[split, row]
        node = 2 * split + 2 - (gap > 0)
        while node < n_splits:
            node = 2 * node + 1 + (scores[node, row] > 0)
        gaps[row] = gap
        above[row] = cells[row] if gap > 0 else node - n_splits
        under[row] = node - n_splits if gap > 0 else cells[row]
    return int(split)


@compiled
def choose_features(land: Landscape, chain: Chain, edge: Boundary, line: int) -> int:
    """Put the features that may move first in `edge.features`, and return their number."""
    features, count = edge.features, 0
    for position in range(len(features)):
        other = position + below(chain.random, len(features) - position)
        features[position], features[other] = features[other], features[position]
    if land.max_features < len(features):
        for position in range(len(features)):
            feature = features[position]
            if chain.weights[line, feature] + edge.shift[feature] != 0:
                features[position], features[count] = features[count], feature
                count += 1
    return min(land.max_features, len(features), len(edge.near_columns))


@compiled
def gather_near(
    land: Landscape, chain: Chain, edge: Boundary, n_features: int, reach: float
) -> int:
    """Copy the rows within `reach` that something depends on; -1 if there are too many."""
    payoff, rows, changes, gaps = land.payoff, edge.near_rows, edge.near_changes, edge.moved_gaps
    within = 0
    for row in range(len(gaps)):
        rows[within] = row
        within += abs(gaps[row]) < reach
    count = 0
    for position in range(within):
        if count == len(changes):
            return -1
        row = rows[position]
        upper, lower = chain.labels[edge.above[row]], chain.labels[edge.below[row]]
        matters = len(land.least_loads) > 0
        for figure in range(payoff.shape[2]):
            change = payoff[row, upper, figure] - payoff[row, lower, figure]
            changes[count, figure] = change
            matters |= change != 0
        rows[count], edge.near_gaps[count] = row, gaps[row]
        count += matters
    for slot in range(n_features):
        source, target = land.columns[edge.features[slot]], edge.near_columns[slot]
        for position in range(count):
            target[position] = source[rows[position]]
    return count


@compiled
def kick(land: Landscape, chain: Chain, edge: Boundary, split: int, wide: bool) -> None:
    """Start a split afresh on one feature, or drop one feature to make room for another.

    Before a narrow sweep, which cannot make up for much, it drops the weakest feature.
    """
    random, shift, weights = chain.random, edge.shift, chain.weights[split]
    n_slopes, n_rows = len(edge.features), len(edge.gaps)
    pivot, nearest = below(random, n_rows), np.inf
    afresh = land.max_features == 1 or land.max_features >= n_slopes or uniform(random) < 0.3
    afresh &= wide
    for _ in range(60):
        row = below(random, n_rows)
        if abs(edge.gaps[row]) < nearest:
            pivot, nearest = row, abs(edge.gaps[row])
            if afresh:
                break
    feature = below(random, n_slopes)
    if afresh:
        for position in range(len(shift)):
            shift[position] = -weights[position]
        value = land.columns[feature, pivot] + 0.1 * (uniform(random) - 0.5)
        size = (0.4 if uniform(random) < 0.5 else -0.4) / max(1.0, abs(value))
        if size * land.signs[split, feature] < 0:
            size = -size
        shift[feature] += size
        shift[-1] -= size * value
        return
    weakest = np.inf
    for candidate in range(n_slopes):
        strength = uniform(random) if wide else abs(weights[candidate]) * (0.5 + uniform(random))
        if weights[candidate] != 0 and strength < weakest:
            feature, weakest = candidate, strength
    shift[feature] = -weights[feature]
    intercept = weights[-1] + weights[feature] * land.columns[feature, pivot]
    shift[-1] = min(max(intercept, -1.0), 1.0) - weights[-1]


@compiled
def favour(land: Landscape, chain: Chain, edge: Boundary, split: int) -> None:
    """Give a split's first free place to a feature along which a blurred merit rises steeply."""
    features, gaps, pulls, payoff = edge.features, edge.moved_gaps, edge.rivals, land.payoff
    free = 0
    while chain.weights[split, features[free]] + edge.shift[features[free]] != 0:
        free += 1
        if free == land.max_features:
            return
    distance, reaching = 1e-9, 0
    for row in range(len(gaps)):
        if gaps[row] < np.inf:
            distance, reaching = distance + abs(gaps[row]), reaching + 1
    # Rows at half the mean distance pull half as much, and constraints bind half of the time.
    sharpness = 2 * reaching / distance
    for row in range(len(gaps)):
        pulls[row] = 0.0
        if gaps[row] < np.inf:
            upper, lower = chain.labels[edge.above[row]], chain.labels[edge.below[row]]
            for figure in range(payoff.shape[2]):
                multiplier = 0.5 * chain.penalties[figure] if figure else 1.0
                pulls[row] += multiplier * (payoff[row, upper, figure] - payoff[row, lower, figure])
            pulls[row] /= 1 + (sharpness * gaps[row]) ** 2
    steepest, best = -1.0, free
    for position in range(free, len(features)):
        column, slope = land.columns[features[position]], 0.0
        for row in range(len(gaps)):
            slope += pulls[row] * column[row]
        slope = abs(slope) * uniform(chain.random)
        if slope > steepest:
            steepest, best = slope, position
    features[free], features[best] = features[best], features[free]
    chain.notes[WORK] += len(gaps) * (3 + 0.15 * len(features))
