"""Exact line moves among the rows near one boundary."""

import math
from typing import Any

import numpy as np

from hscop.problems.rules.search.kernel.state import (
    WORK,
    Array,
    Boundary,
    Breakpoints,
    Chain,
    Extras,
    Landscape,
    assign,
    below,
    compiled,
    is_record,
    leaf_shortfall,
    uniform,
)

_BREAKPOINTS = 6
_FEW = 32
_MANY_ROWS = 20_000


@compiled
def _sort(crossings: Array, keys: Array, items: Array, count: int, spare: Array) -> None:
    """Order `items` by their crossings, into `keys`. Buckets leave insertion little to do."""
    if count > _FEW:
        low = high = crossings[items[0]]
        for position in range(count):
            low, high = min(low, crossings[items[position]]), max(high, crossings[items[position]])
        scale = (count - 1) / (high - low + 1e-30)
        starts, buckets, unsorted = spare[1], spare[2], spare[3]
        for position in range(count + 1):
            starts[position] = 0
        for position in range(count):
            unsorted[position] = items[position]
            buckets[position] = min(int((crossings[items[position]] - low) * scale), count - 1)
            starts[buckets[position] + 1] += 1
        for position in range(count):
            starts[position + 1] += starts[position]
        for position in range(count):
            items[starts[buckets[position]]] = unsorted[position]
            starts[buckets[position]] += 1
    for position in range(count):
        keys[position] = crossings[items[position]]
    # Crossings can crowd into one bucket, where insertion alone would take quadratic time.
    gap = 1 if count < 2000 else 364
    while gap > 0:
        for position in range(gap, count):
            key, item = keys[position], items[position]
            while position >= gap and keys[position - gap] > key:
                keys[position], items[position] = keys[position - gap], items[position - gap]
                position -= gap
            keys[position], items[position] = key, item
        gap //= 3


@compiled
def walk(
    land: Landscape,
    extras: Extras | None,
    chain: Chain,
    edge: Boundary,
    scratch: Breakpoints,
    line: int,
    n_near: int,
    n_features: int,
    n_moves: int,
    reach: float,
    temperature: float,
) -> None:
    """Add up to `n_moves` moves to `edge.shift`, keeping the first tallies and loads in step.

    Each move draws an interval between breakpoints with weight length x exp(merit / temperature).
    The walk ends at a record, or when it has gone so far that rows beyond `reach` would switch.
    """
    random, floors, penalties, notes = chain.random, land.floors, chain.penalties, chain.notes
    gaps, changes, columns = edge.near_gaps, edge.near_changes, edge.near_columns
    slopes, crossings, keys = scratch.reals[0], scratch.reals[1], scratch.reals[2]
    items, merits = scratch.indices[0], scratch.merits
    totals, running = scratch.tallies[0], scratch.tallies[1]
    sizes, running_sizes = scratch.loads[0], scratch.loads[1]
    n_payoffs, wide, has_loads = len(totals) - 1, reach == np.inf, len(sizes) > 0

    # Slot n_features stands for the intercept. Weights stay in [-1, 1].
    lowest, highest, moved = scratch.slots[0], scratch.slots[1], scratch.slots[2]
    for slot in range(n_features + 1):
        lowest[slot], highest[slot], moved[slot] = -2.0, 2.0, 0.0
    for slot in range(n_features + land.intercept):
        feature = edge.features[slot] if slot < n_features else len(edge.shift) - 1
        for mover in range(len(edge.movers)):
            if edge.movers[mover]:
                weight = chain.weights[mover, feature] + edge.shift[feature]
                allowed = land.signs[mover, feature]
                lowest[slot] = max(lowest[slot], (allowed > 0) - 1 - weight)
                highest[slot] = min(highest[slot], 1 - (allowed < 0) - weight)

    window, work, travelled = chain.windows[line], 0.0, 0.0
    wanted = _BREAKPOINTS + n_near / 60
    # On many rows the check that follows is dear, so a record does not end the walk at once.
    least_moves = n_moves // 2 if len(edge.gaps) > _MANY_ROWS else 0
    for move in range(n_moves):
        first, second = below(random, n_features), below(random, n_features)
        a = b = c = 0.0
        kind = uniform(random)
        if n_features == 0 or (land.intercept and kind * (n_features + 1) < 1):
            c = 1.0
        else:
            a = 1.0
            if first != second:
                a, b = uniform(random) - 0.5, uniform(random) - 0.5
            if land.intercept and n_near > 0 and (land.depth > 0 or kind > 0.5):
                # Turning about a row keeps the boundary in place where the rows are.
                pivot = below(random, n_near)
                c = -a * columns[first, pivot] - b * columns[second, pivot]
        norm = 1 / math.sqrt(a * a + b * b + c * c)
        a, b, c = a * norm, b * norm, c * norm

        width = window
        if wide:
            width *= (2 / window) ** (uniform(random) ** 0.5)
        low = -2 * width * uniform(random)
        high = low + 2 * width
        slots, direction = (first, second, n_features), (a, b, c)
        for part in range(3):
            if direction[part] != 0:
                slot = slots[part]
                down = (lowest[slot] - moved[slot]) / direction[part]
                up = (highest[slot] - moved[slot]) / direction[part]
                low, high = max(low, min(down, up)), min(high, max(down, up))
        work += 150 + 0.7 * n_near
        if high <= low:
            continue

        a32, b32, c32 = np.float32(a), np.float32(b), np.float32(c)
        low32, high32 = np.float32(low), np.float32(high)
        for row in range(n_near):
            slope = a32 * columns[first, row] + b32 * columns[second, row] + c32
            slopes[row], crossings[row] = slope, -gaps[row] / slope
        found = np.uint64(0)
        for row in range(n_near):
            items[found] = row
            found += np.uint64((crossings[row] > low32) & (crossings[row] < high32))
        count = int(np.int64(found))
        _sort(crossings, keys, items, count, scratch.indices)
        keys[count] = high32
        work += count * (20 + 3 * n_payoffs)
        if not wide:
            window = min(window * (1.02 if count < wanted else 0.98), 0.5)

        # Merits are found by walking out from the current interval, to the right and to the left.
        here = 0
        while here < count and keys[here] < 0:
            here += 1
        top = -np.inf
        for heading in (1, -1):
            for figure in range(n_payoffs + 1):
                running[figure] = totals[figure]
            if extras is not None and has_loads:
                assign(running_sizes, sizes)
            interval = here
            while True:
                value = running[0]
                for figure in range(1, n_payoffs + 1):
                    value -= penalties[figure] * max(floors[figure] - running[figure], 0.0)
                left = keys[interval - 1] if interval > 0 else low32
                # Rows that switch together leave intervals with no length, bar rounding.
                if keys[interval] - left <= 1e-5 * width:
                    value = -np.inf
                merits[interval], top = value, max(top, value)
                crossed = interval if heading > 0 else interval - 1
                if crossed < 0 or crossed >= count:
                    break
                row = items[crossed]
                sign = heading if slopes[row] > 0 else -heading
                for figure in range(n_payoffs):
                    running[figure] += sign * changes[row, figure]
                if extras is not None and has_loads:
                    running[-1] += resize(
                        land, edge, np.int64(edge.near_rows[row]), sign, running_sizes
                    )
                interval += heading
        if top == -np.inf:
            continue

        mass = 0.0
        for interval in range(count + 1):
            exponent = (merits[interval] - top) / temperature
            if exponent > -12:
                left = keys[interval - 1] if interval > 0 else low32
                mass += (keys[interval] - left) * math.exp(exponent)
            merits[interval] = mass
        drawn, chosen = uniform(random) * mass, 0
        while chosen < count and merits[chosen] <= drawn:
            chosen += 1
        left = keys[chosen - 1] if chosen > 0 else low32
        step = left + (keys[chosen] - left) * (0.05 + 0.9 * uniform(random))

        heading = 1 if chosen > here else -1
        for position in range(min(here, chosen), max(here, chosen)):
            row = items[position]
            sign = heading if slopes[row] > 0 else -heading
            for figure in range(n_payoffs):
                totals[figure] += sign * changes[row, figure]
            if extras is not None and has_loads:
                totals[-1] += resize(land, edge, np.int64(edge.near_rows[row]), sign, sizes)
        step32 = np.float32(step)
        for row in range(n_near):
            gaps[row] += step32 * slopes[row]
        for part in range(3):
            change = step * direction[part]
            travelled += change * (2 * moved[slots[part]] + change)
            moved[slots[part]] += change
        if chosen != here and move >= least_moves and is_record(totals, floors, notes):
            break
        if 6 * travelled > reach * reach:
            break

    for slot in range(n_features):
        edge.shift[edge.features[slot]] += moved[slot]
    edge.shift[-1] += moved[n_features]
    notes[WORK] += work
    if not wide:
        chain.windows[line] = max(window, 1e-9)
        aim = max(3.5 * math.sqrt(max(travelled, 0.0)), 4 * window)
        cramped = 6 * travelled > reach * reach and least_moves > 0
        chain.reaches[line] = 1.6 * reach if cramped else 0.8 * reach + 0.2 * aim


@compiled
def resize(land: Landscape, edge: Boundary, row: Any, sign: int, sizes: Array) -> float:
    """Move a row up (sign 1) or down, and return by how much the leaves' shortfall shrinks."""
    least, upper, lower = land.least_loads, edge.above[row], edge.below[row]
    before = leaf_shortfall(sizes, upper, least) + leaf_shortfall(sizes, lower, least)
    for kind in range(len(least)):
        sizes[upper * len(least) + kind] += sign * land.loads[row, kind]
        sizes[lower * len(least) + kind] -= sign * land.loads[row, kind]
    return before - leaf_shortfall(sizes, upper, least) - leaf_shortfall(sizes, lower, least)
