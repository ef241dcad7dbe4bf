"""The kernel's main loop."""

import math

import numpy as np

from hscop.core.runtime.jit import gateway, helper
from hscop.problems.rules.search.kernel import boundary
from hscop.problems.rules.search.kernel.line import resize, walk
from hscop.problems.rules.search.kernel.order import keeps_order, order_leaves
from hscop.problems.rules.search.kernel.state import (
    BEST_OBJECTIVE,
    BEST_SHORTFALL,
    FAST,
    TOLERANCE,
    UPKEEP_WORK,
    WIDE_WORK,
    WORK,
    Array,
    Boundary,
    Breakpoints,
    Chain,
    Extras,
    Landscape,
    assign,
    compiled,
    is_record,
    merit,
    shortfall,
    uniform,
)
from hscop.problems.rules.search.kernel.upkeep import recount, relabel, reload, retake_tangents

_WIDE_SHARE_LINEAR = 0.05
_WIDE_SHARE_TREE = 0.4
_UPKEEP_SHARE = 0.12
_PENALTY_STEP = 1.03
# One sweep seldom makes up for a kick in full, so it is judged at a higher temperature.
_KICK_HEAT = 5.0


def _advance(
    land: Landscape,
    extras: Extras | None,
    chain: Chain,
    edge: Boundary,
    scratch: Breakpoints,
    temperature: float,
    until: float,
    fresh: bool,
) -> None:
    """Walk until the chain's work reaches `until`. `fresh` says that its weights were set anew."""
    notes = chain.notes
    if fresh:
        recount(land, chain)
        if extras is not None:
            reload(land, chain)
            retake_tangents(land, chain, extras)
        _note_record(land, chain, extras)
    while notes[WORK] < until:
        began = notes[WORK]
        share = _WIDE_SHARE_TREE if land.depth > 0 else _WIDE_SHARE_LINEAR
        wide = notes[WIDE_WORK] < share * began and len(edge.gaps) <= len(edge.near_gaps)
        _sweep(land, extras, chain, edge, scratch, temperature, wide)
        if wide:
            notes[WIDE_WORK] += notes[WORK] - began
        _note_record(land, chain, extras)
        if notes[UPKEEP_WORK] < _UPKEEP_SHARE * began:
            began = notes[WORK]
            if extras is not None:
                if extras.axes.size:
                    edge.shift.fill(0.0)
                    order_leaves(chain, edge, extras)
                if land.free_labels:
                    relabel(land, chain, temperature, extras, scratch.tallies)
                retake_tangents(land, chain, extras)
            _note_record(land, chain, extras)
            notes[UPKEEP_WORK] += notes[WORK] - began
        # Each penalty settles where its constraint holds about half of the time.
        for figure in range(1, len(chain.totals)):
            missed = chain.totals[figure] < land.floors[figure] - TOLERANCE
            penalty = chain.penalties[figure] * _PENALTY_STEP ** (1 if missed else -1)
            chain.penalties[figure] = min(max(penalty, 0.02), 1e5)


@compiled
def _note_record(land: Landscape, chain: Chain, extras: Extras | None) -> None:
    if not is_record(chain.totals, land.floors, chain.notes):
        return
    if extras is not None:
        retake_tangents(land, chain, extras)
    if is_record(chain.totals, land.floors, chain.notes):
        chain.notes[BEST_OBJECTIVE] = chain.totals[0]
        chain.notes[BEST_SHORTFALL] = shortfall(chain.totals, land.floors)
        for line in range(len(chain.weights)):
            assign(chain.best_weights[line], chain.weights[line])
        assign(chain.best_labels, chain.labels)


# Every level of calls optimises all below it once more, so this one is merged into its caller.
@helper(fastmath=FAST, inline="always")
def _sweep(
    land: Landscape,
    extras: Extras | None,
    chain: Chain,
    edge: Boundary,
    scratch: Breakpoints,
    temperature: float,
    wide: bool,
) -> None:
    is_tree, n_rows = land.depth > 0, len(edge.gaps)
    edge.shift.fill(0.0)
    kicked = False
    if extras is not None and is_tree:
        line = boundary.at_split(land, chain, edge)
        may_kick = land.max_features > 0 and (wide or 1 < land.max_features < len(edge.features))
        kicked = may_kick and uniform(chain.random) < 0.5
        if kicked:
            boundary.kick(land, chain, edge, line, wide)
    else:
        line = boundary.between_actions(chain, edge)
    totals, sizes = scratch.tallies[0], scratch.loads[0]
    _apply_shift(land, extras, chain, edge, totals, sizes)

    reach = np.inf if wide else chain.reaches[line]
    n_features = boundary.choose_features(land, chain, edge, line)
    if extras is not None and kicked and land.max_features < len(edge.features):
        boundary.favour(land, chain, edge, line)
    n_near = boundary.gather_near(land, chain, edge, n_features, reach)
    overhead = 400 + n_rows * (4 + 0.25 * n_features + (0 if is_tree else 0.5 * len(edge.movers)))
    overhead += max(n_near, 0) * (4 + 0.6 * n_features)
    chain.notes[WORK] += overhead
    if n_near < 0:
        chain.reaches[line] *= 0.5
        chain.windows[line] = min(chain.windows[line], chain.reaches[line] / 4)
        return
    n_moves = max(2 * n_features + 4, int(2 * overhead / (400 + n_near)))
    if wide:
        n_moves = 2 + (2 * n_features if kicked and n_features > 1 else 0)
    walk(land, extras, chain, edge, scratch, line, n_near, n_features, n_moves, reach, temperature)

    # Rows that the walk did not see may have switched, and a kick must pay for itself.
    expected = merit(chain.totals if kicked else totals, land.floors, chain.penalties)
    _apply_shift(land, extras, chain, edge, totals, sizes)
    surprise = merit(totals, land.floors, chain.penalties) - expected
    heat = temperature * (_KICK_HEAT if kicked else 1)
    is_taken = surprise >= heat * math.log(uniform(chain.random) + 1e-18) - TOLERANCE
    if extras is not None and is_taken and extras.axes.size:
        is_taken = keeps_order(chain, edge, extras)
    if is_taken:
        _commit(chain, edge)
        assign(chain.totals, totals)
        assign(chain.sizes, sizes)


@compiled
def _apply_shift(
    land: Landscape,
    extras: Extras | None,
    chain: Chain,
    edge: Boundary,
    totals: Array,
    sizes: Array,
) -> None:
    """Fill in the shift's effect on each score (in `rivals`) and gap, and the totals after it."""
    assign(totals, chain.totals)
    assign(sizes, chain.sizes)
    effect, gaps, moved, payoff = edge.rivals, edge.gaps, edge.moved_gaps, land.payoff
    effect.fill(0.0)
    shifted = False
    for feature in range(len(edge.shift)):
        weight, column = edge.shift[feature], land.columns[feature]
        if weight != 0:
            shifted = True
            for row in range(len(gaps)):
                effect[row] += weight * column[row]
    for row in range(len(gaps)):
        moved[row] = gaps[row] + effect[row]
    if not shifted:
        return
    for row in range(len(gaps)):
        if (moved[row] > 0) != (gaps[row] > 0):
            sign = 1 if moved[row] > 0 else -1
            upper, lower = chain.labels[edge.above[row]], chain.labels[edge.below[row]]
            for figure in range(payoff.shape[2]):
                totals[figure] += sign * (payoff[row, upper, figure] - payoff[row, lower, figure])
            if extras is not None and len(sizes) > 0:
                totals[-1] += resize(land, edge, row, sign, sizes)


@compiled
def _commit(chain: Chain, edge: Boundary) -> None:
    effect, gaps, moved = edge.rivals, edge.gaps, edge.moved_gaps
    for line in range(len(edge.movers)):
        if edge.movers[line]:
            scores = chain.scores[line]
            for feature in range(len(edge.shift)):
                chain.weights[line, feature] += edge.shift[feature]
            for row in range(len(gaps)):
                scores[row] += effect[row]
    for row in range(len(gaps)):
        if (moved[row] > 0) != (gaps[row] > 0):
            chain.cells[row] = edge.above[row] if moved[row] > 0 else edge.below[row]


advance_lean = gateway("lean", allocates=False, fastmath=FAST)(_advance)
advance_full = gateway("full", allocates=False, fastmath=FAST)(_advance)
