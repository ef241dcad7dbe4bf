"""Annealing for any sum of steps: small random moves, each accepted by Metropolis's rule."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hscop.core.runtime.jit import gateway, helper

Array = NDArray[Any]

# A move takes this many variables at most: a pair, and each may have a limit to keep.
MOST_MOVED = 4
# Draws for a partner that can move, and the share of free whole moves that look for one.
_DRAWS, _SWAPS = 30, 0.5
_ADAPTATION, _ACCEPTED = 0.03, 0.3
_TIGHT = 1e-9


class StepArrays(NamedTuple):
    """The rows are the terms' pieces, then theta's, then the squares' residuals, then the
    constraints' affine parts, then the linear limits. They are stored by column.

    `weights` is terms x payoffs, the objective first. `needed` is the least value at which a
    piece holds.
    """

    starts: Array
    rows: Array
    slopes: Array
    limit_starts: Array  # where each column's linear limits begin
    members: Array  # the columns of each row, with their slopes
    member_slopes: Array
    member_starts: Array
    needed: Array
    clause_of: Array
    term_of: Array
    theta_starts: Array
    first_affine: int
    weights: Array
    floors: Array
    lower: Array
    upper: Array
    steps: Array


class ChainState(NamedTuple):
    """`failing` counts each clause's pieces that do not hold, and `holding` each term's clauses
    that do. `record` is the best point's shortfall and objective. `losses` are those of
    some moves that were refused."""

    x: Array
    values: Array
    failing: Array
    holding: Array
    totals: Array
    penalties: Array
    strides: Array
    best: Array
    record: Array
    losses: Array


@helper()
def _shift(model: StepArrays, state: ChainState, variable: int, change: float) -> None:
    values, needed, n_pieces = state.values, model.needed, len(model.needed)
    state.x[variable] += change
    for entry in range(model.starts[variable], model.starts[variable + 1]):
        row = model.rows[entry]
        before = values[row]
        values[row] = after = before + change * model.slopes[entry]
        if row >= n_pieces or (before >= needed[row]) == (after >= needed[row]):
            continue
        sign, clause = 1 if after >= needed[row] else -1, model.clause_of[row]
        state.failing[clause] -= sign
        if state.failing[clause] == (sign < 0):
            term = model.term_of[clause]
            state.holding[term] += sign
            if state.holding[term] == (sign > 0):
                for figure in range(len(state.totals)):
                    state.totals[figure] += sign * model.weights[term, figure]


@helper()
def _merit(model: StepArrays, state: ChainState) -> tuple[float, float, float]:
    """The objective, the shortfall, and its penalty."""
    objective, missed, penalty = state.totals[0], 0.0, 0.0
    for term in range(len(model.theta_starts) - 1):
        least = np.inf
        for row in range(model.theta_starts[term], model.theta_starts[term + 1]):
            least = min(least, state.values[row])
        objective += least
    for row in range(model.theta_starts[-1], model.first_affine):
        objective -= state.values[row] ** 2
    for figure in range(1, len(state.totals)):
        lacking = model.floors[figure] - state.totals[figure]
        lacking -= state.values[model.first_affine + figure - 1]
        if lacking > 1e-7:
            missed, penalty = missed + lacking, penalty + state.penalties[figure] * lacking
    return objective, missed, penalty


@helper()
def _direction(model: StepArrays, state: ChainState, moved: Array, rates: Array) -> int:
    """A real variable and, for a limit that it is up against, another that makes up for it."""
    rates[0], count, kept = 1.0, 1, -1
    while count < MOST_MOVED - 1:
        last, entry, seen = moved[count - 1], -1, 0
        for at_last in range(model.limit_starts[last], model.starts[last + 1]):
            if model.rows[at_last] != kept and state.values[model.rows[at_last]] < _TIGHT:
                seen += 1
                entry = at_last if np.random.random() * seen < 1 else entry
        if entry < 0 or np.random.random() < (0.1 if count == 1 else 0.5):
            break
        kept = model.rows[entry]
        begin, end = model.member_starts[kept], model.member_starts[kept + 1]
        member = begin + int(np.random.random() * (end - begin))
        moved[count] = model.members[member]
        if moved[count] == last or moved[count] == moved[0]:
            break
        rates[count] = -rates[count - 1] * model.slopes[entry] / model.member_slopes[member]
        count += 1
    return count


@helper()
def _can_move(model: StepArrays, state: ChainState, variable: int, change: float) -> bool:
    return bool(
        model.lower[variable] - _TIGHT
        <= state.x[variable] + change
        <= model.upper[variable] + _TIGHT
    )


@helper()
def _partner(
    model: StepArrays, state: ChainState, moved: Array, rates: Array, count: int, entry: int
) -> bool:
    """Add a whole variable that can undo what the last one does to the row of this entry."""
    row = model.rows[entry]
    begin, end = model.member_starts[row], model.member_starts[row + 1]
    first = int(np.random.random() * (end - begin))
    for at in range(end - begin):
        # A few random draws, and then the members in turn.
        place = int(np.random.random() * (end - begin)) if at < _DRAWS < end - begin else first + at
        member = begin + place % (end - begin)
        variable = int(model.members[member])
        side = -np.sign(rates[count - 1] * model.slopes[entry] * model.member_slopes[member])
        is_new = model.steps[variable] > 0
        for other in range(count):
            is_new = is_new and moved[other] != variable
        if is_new and _can_move(model, state, variable, side * model.steps[variable]):
            moved[count], rates[count] = variable, side * model.steps[variable]
            return True
    return False


@helper()
def _whole_direction(
    model: StepArrays, state: ChainState, moved: Array, rates: Array, use: Array
) -> int:
    """A step of one variable. Another makes up for each limit that the last one breaks.

    Where none is broken, it may swap with a variable that shares one of its rows.
    """
    first, count = moved[0], 1
    rates[0] = model.steps[first] * (1.0 if np.random.random() < 0.5 else -1.0)
    if not _can_move(model, state, first, rates[0]):
        rates[0] = -rates[0]
    n_entries = model.starts[first + 1] - model.starts[first]
    if n_entries and np.random.random() < _SWAPS:
        entry = model.starts[first] + int(np.random.random() * n_entries)
        count += _partner(model, state, moved, rates, count, entry)
    for at in range(MOST_MOVED):
        if at == count:
            break
        last, entry, seen = moved[at], -1, 0
        for at_last in range(model.limit_starts[last], model.starts[last + 1]):
            use[model.rows[at_last]] += rates[at] * model.slopes[at_last]
        if at == count - 1 < MOST_MOVED - 1:
            for at_last in range(model.limit_starts[last], model.starts[last + 1]):
                row = model.rows[at_last]
                if state.values[row] + use[row] < -_TIGHT and rates[at] * model.slopes[at_last] < 0:
                    seen += 1
                    entry = at_last if np.random.random() * seen < 1 else entry
            if entry >= 0:
                count += _partner(model, state, moved, rates, count, entry)
    for at in range(count):
        for at_last in range(model.limit_starts[moved[at]], model.starts[moved[at] + 1]):
            use[model.rows[at_last]] = 0.0
    return count


@helper()
def _allowed(
    model: StepArrays,
    state: ChainState,
    moved: Array,
    rates: Array,
    count: int,
    length: float,
    use: Array,
) -> float:
    """The length, cut back to the box, the limits and the grid. `use` is scratch space."""
    sign, room = np.sign(length), abs(length)
    for at in range(count):
        variable, rate = moved[at], sign * rates[at]
        end = model.upper[variable] if rate > 0 else model.lower[variable]
        room = min(room, (end - state.x[variable]) / rate)
        for entry in range(model.limit_starts[variable], model.starts[variable + 1]):
            use[model.rows[entry]] -= rate * model.slopes[entry]
    for at in range(count):
        for entry in range(model.limit_starts[moved[at]], model.starts[moved[at] + 1]):
            row = model.rows[entry]
            if use[row] > 1e-12 * abs(rates[at] * model.slopes[entry]):
                room = min(room, state.values[row] / use[row])
            use[row] = 0.0
    for again in range(2):
        for at in range(count):
            step = model.steps[moved[at]] / abs(rates[at])
            if step > 0:
                whole = np.floor(room / step + 1e-9) * step
                if again and abs(whole - room) > 1e-9 * step:
                    return 0.0
                room = whole
    return float(sign * max(room, 0.0))


@gateway()
def anneal(
    model: StepArrays, state: ChainState, temperature: float, n_moves: int, seed: int
) -> None:
    np.random.seed(seed)
    moved, rates = np.zeros(MOST_MOVED, np.int64), np.zeros(MOST_MOVED)
    use = np.zeros(len(state.values))
    objective, missed, penalty = _merit(model, state)
    for move in range(n_moves):
        first = moved[0] = int(np.random.random() * len(state.x))
        length = np.random.standard_normal() * state.strides[first]
        if model.steps[first] > 0:
            count = _whole_direction(model, state, moved, rates, use)
            length = 1 + abs(length) / model.steps[first]
        else:
            count = _direction(model, state, moved, rates)
        length = _allowed(model, state, moved, rates, count, length, use)
        if length == 0:
            continue
        for at in range(count):
            _shift(model, state, moved[at], length * rates[at])
        tried = _merit(model, state)
        gain = tried[0] - tried[2] - objective + penalty
        is_taken = gain >= temperature * np.log(np.random.random() + 1e-300)
        if is_taken:
            objective, missed, penalty = tried
        else:
            if tried[1] <= missed:
                state.losses[move % len(state.losses)] = -gain
            for at in range(count):
                _shift(model, state, moved[at], -length * rates[at])
        stride = state.strides[first] * (1 + _ADAPTATION * (is_taken - _ACCEPTED))
        state.strides[first] = min(stride, model.upper[first] - model.lower[first])
        if missed < state.record[0] - 1e-7 or (
            missed <= state.record[0] and objective > state.record[1]
        ):
            state.record[0], state.record[1] = missed, objective
            for variable in range(len(state.x)):
                state.best[variable] = state.x[variable]
