"""The arrays that the kernel works on, and its smallest helpers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hscop.core.runtime.jit import helper

Array = NDArray[Any]

TOLERANCE = 1e-8
# Positions in Chain.notes.
BEST_OBJECTIVE, BEST_SHORTFALL, WORK, WIDE_WORK, UPKEEP_WORK = range(5)
# A column that weighs several features, or none.
SUM, FLAT = -1, -2

FAST = {"reassoc", "contract", "arcp", "nsz"}
compiled = helper(fastmath=FAST)


class Landscape(NamedTuple):
    """The problem. Totals have one entry per figure, then minus the leaves' shortfall."""

    columns: Array  # features x rows; any intercept is last
    payoff: Array  # rows x actions x figures
    floors: Array
    base: Array
    loads: Array  # rows x kinds, or no kinds if a leaf may be of any size
    intercept: bool
    depth: int
    max_features: int
    least_loads: Array
    free_labels: bool
    signs: Array  # lines x features: the sign that a weight must have, or 0


class Chain(NamedTuple):
    """One walk. A row's cell is its leaf or, for a linear rule, its action."""

    weights: Array
    labels: Array
    scores: Array
    cells: Array
    totals: Array
    sizes: Array  # each cell's loads, one cell after another
    penalties: Array
    windows: Array
    reaches: Array
    best_weights: Array
    best_labels: Array
    notes: Array
    random: Array


class Boundary(NamedTuple):
    """The sweep's scratch space. A row is in cell `above` if its gap is positive, else `below`."""

    movers: Array
    gaps: Array
    rivals: Array
    above: Array
    below: Array
    moved_gaps: Array
    shift: Array
    features: Array
    near_rows: Array
    near_gaps: Array
    near_columns: Array
    near_changes: Array


class Breakpoints(NamedTuple):
    """Scratch space for a line's breakpoints. The kernel allocates nothing itself."""

    reals: Array  # three lines: each near row's slope and crossing, and the sorted crossings
    indices: Array  # four lines: the rows in that order, and three for sorting them
    merits: Array
    slots: Array  # three lines: how far each feature's weight may fall and rise, and has moved
    tallies: Array  # two lines of totals
    loads: Array  # two lines of sizes


class Extras(NamedTuple):
    """What only trees and Gini caps need. Given None instead, Numba leaves their code out."""

    sums: Array  # scratch space: cells x actions x figures
    gini_terms: Array  # one line per cap: its Quadratic, then its figure's unit
    levels: Array
    atom_starts: Array
    atom_levels: Array
    atom_masses: Array
    minima: Array  # scratch space
    # The rest is for monotone trees; others have no axes.
    favoured: int
    axes: Array  # three lines: each column's feature (or SUM or FLAT), its slope, and 1 if monotone
    boxes: Array  # scratch space: each leaf's lowest and highest values x splits
    tests: Array  # scratch space: four lines x splits
    order: Array  # scratch space: leaves x leaves


@compiled
def uniform(random: Array) -> float:
    """xorshift64, kept per chain so that threads repeat exactly."""
    state = random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    random[0] = state
    return float(np.int64(state >> np.uint64(11))) / 2.0**53


@compiled
def below(random: Array, count: int) -> int:
    return int(uniform(random) * count)


@compiled
def merit(totals: Array, floors: Array, penalties: Array) -> float:
    value: float = totals[0]
    for figure in range(1, len(totals)):
        value -= penalties[figure] * max(floors[figure] - totals[figure], 0.0)
    return value


@compiled
def shortfall(totals: Array, floors: Array) -> float:
    missed = 0.0
    for figure in range(1, len(totals)):
        if totals[figure] < floors[figure] - TOLERANCE:
            missed += floors[figure] - totals[figure]
    return missed


@compiled
def is_record(totals: Array, floors: Array, notes: Array) -> bool:
    missed = shortfall(totals, floors)
    if notes[BEST_SHORTFALL] > 0:
        return bool(missed == 0 or missed < notes[BEST_SHORTFALL] - TOLERANCE)
    return bool(missed == 0 and totals[0] > notes[BEST_OBJECTIVE] + TOLERANCE)


@compiled
def leaf_shortfall(sizes: Array, leaf: int, least: Array) -> float:
    """A leaf may hold enough of every kind of load, or be empty."""
    first, lacking = leaf * len(least), 0.0
    for kind in range(len(least)):
        lacking = max(lacking, least[kind] - sizes[first + kind])
    return max(min(float(sizes[first]), lacking), 0.0)


@compiled
def assign(target: Array, source: Array) -> None:
    """Numba's own slice assignment is slower, and takes seconds to compile."""
    for position in range(len(source)):
        target[position] = source[position]
