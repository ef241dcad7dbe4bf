"""Simplex pivots with the basis inverse at hand, each accepted by Metropolis's rule."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hscop.core.runtime.jit import gateway, helper

Array = NDArray[Any]

# On columns and rows that are scaled to about 1: a value this near a bound is at it, a rate this
# small is none, and a smaller pivot would cost the inverse its digits.
_AT_BOUND, _NO_RATE, _LEAST_PIVOT = 1e-9, 1e-10, 1e-6
_FAR = 1e30
# The share of the pivots that move nothing which are made. Each costs as much as many trials.
_DEGENERATE = 0.05


class Columns(NamedTuple):
    """`matrix @ v = 0`, stored by column. The last columns are the rows' own, with one entry -1.

    A column earns its `slopes` per unit, and its `at_lower` or `at_upper` while it is at that
    bound. Entering columns are drawn from `draws`.
    """

    starts: Array
    rows: Array
    entries: Array
    lower: Array
    upper: Array
    slopes: Array
    at_lower: Array
    at_upper: Array
    draws: Array


class Walk(NamedTuple):
    """The present `values`, and the `best` ones. `worth` has the objectives of both."""

    values: Array
    best: Array
    worth: Array


# The lines of a basis's `table`, which has a column for each place: the member's room to either
# side, the reciprocals of those, its slope, and what it earns at each bound.
_UP, _DOWN, _PER_UP, _PER_DOWN, _SLOPE, _AT_UPPER, _AT_LOWER = range(7)


class _Basis(NamedTuple):
    """`inverse` is transposed. `rates` say how the members follow the entering column."""

    members: Array
    is_member: Array
    inverse: Array
    table: Array
    rates: Array


@helper()
def _seat(model: Columns, values: Array, basis: _Basis, place: int) -> None:
    member, table = basis.members[place], basis.table
    up, down = model.upper[member] - values[member], values[member] - model.lower[member]
    table[_UP, place], table[_DOWN, place] = min(up, _FAR), min(down, _FAR)
    table[_PER_UP, place] = 1 / max(table[_UP, place], 1 / _FAR)
    table[_PER_DOWN, place] = 1 / max(table[_DOWN, place], 1 / _FAR)
    table[_SLOPE, place] = model.slopes[member]
    table[_AT_UPPER, place], table[_AT_LOWER, place] = (
        model.at_upper[member],
        model.at_lower[member],
    )


@helper()
def _shift(model: Columns, values: Array, column: int, change: float) -> None:
    values[column] += change
    if values[column] <= model.lower[column] + _AT_BOUND:
        values[column] = model.lower[column]
    elif values[column] >= model.upper[column] - _AT_BOUND:
        values[column] = model.upper[column]


@helper(inline="always")
def _follow(model: Columns, basis: _Basis, entering: int, side: float) -> None:
    rates, inverse = basis.rates, basis.inverse
    for place in range(len(rates)):
        rates[place] = 0.0
    for entry in range(model.starts[entering], model.starts[entering + 1]):
        row, factor = model.rows[entry], side * model.entries[entry]
        for place in range(len(rates)):
            rates[place] -= factor * inverse[row, place]


@helper(inline="always")
def _longest(basis: _Basis, length: float) -> float:
    """The ratio test. Compared as whole numbers, which keeps their order, the loop vectorises."""
    rates, table, most = basis.rates, basis.table, np.float64(1 / length).view(np.int64)
    for place in range(len(rates)):
        rate, per_up, per_down = rates[place], table[_PER_UP, place], table[_PER_DOWN, place]
        urgency = abs(rate) * (per_up if rate > 0 else per_down) if abs(rate) > _NO_RATE else 0.0
        most = max(most, np.float64(urgency).view(np.int64))
    return float(1 / np.int64(most).view(np.float64))


@helper(inline="always")
def _gain(basis: _Basis, length: float) -> float:
    """Of the members."""
    rates, table, gain = basis.rates, basis.table, 0.0
    for place in range(len(rates)):
        change, up, down = length * rates[place], table[_UP, place], table[_DOWN, place]
        at_upper, at_lower = table[_AT_UPPER, place], table[_AT_LOWER, place]
        gain += (
            change * table[_SLOPE, place]
            + (at_upper if up - change <= _AT_BOUND else 0.0)
            - (at_upper if up <= _AT_BOUND else 0.0)
            + (at_lower if down + change <= _AT_BOUND else 0.0)
            - (at_lower if down <= _AT_BOUND else 0.0)
        )
    return gain


@helper()
def _pivot(model: Columns, values: Array, basis: _Basis, entering: int, side: float) -> None:
    """Of the members that are at a bound and would cross it, a random one gives way."""
    rates, inverse, leaving, n_tied = basis.rates, basis.inverse, -1, 0
    for place in range(len(rates)):
        room = basis.table[_UP if rates[place] > 0 else _DOWN, place]
        if room <= _AT_BOUND and abs(rates[place]) > _LEAST_PIVOT:
            n_tied += 1
            leaving = place if np.random.random() * n_tied < 1 else leaving
    if leaving < 0:
        return
    for row in range(len(rates)):
        if abs(inverse[row, leaving]) > _NO_RATE:
            factor = inverse[row, leaving] / rates[leaving]
            for place in range(len(rates)):
                inverse[row, place] -= factor * rates[place]
            inverse[row, leaving] = -side * factor
    basis.is_member[basis.members[leaving]], basis.is_member[entering] = False, True
    basis.members[leaving] = entering
    _seat(model, values, basis, leaving)


@helper(fastmath={"reassoc", "contract", "nsz"})
def _walk(model: Columns, walk: Walk, basis: _Basis, temperature: float, n_moves: int) -> None:
    values, worth = walk.values, walk.worth
    for _ in range(n_moves):
        entering = model.draws[int(np.random.random() * len(model.draws))]
        if basis.is_member[entering]:
            continue
        up, down = (
            model.upper[entering] - values[entering],
            values[entering] - model.lower[entering],
        )
        rises = down <= _AT_BOUND or (up > _AT_BOUND and np.random.random() < 0.5)
        side, room, behind = (1.0, up, down) if rises else (-1.0, down, up)
        _follow(model, basis, entering, side)
        length = _longest(basis, min(room, _FAR))
        if length <= _AT_BOUND:
            if np.random.random() < _DEGENERATE:
                _pivot(model, values, basis, entering, side)
            continue
        reached, left = model.at_upper[entering], model.at_lower[entering]
        reached, left = (reached, left) if rises else (left, reached)
        gain = _gain(basis, length) + side * length * model.slopes[entering]
        gain += reached * (room - length <= _AT_BOUND) - left * (behind <= _AT_BOUND)
        if length > _FAR**0.5 or gain < temperature * np.log(np.random.random() + 1e-300):
            continue
        _shift(model, values, entering, side * length)
        for place in range(len(basis.rates)):
            if abs(basis.rates[place]) > _NO_RATE:
                _shift(model, values, basis.members[place], length * basis.rates[place])
                _seat(model, values, basis, place)
        _pivot(model, values, basis, entering, side)
        worth[0] += gain
        if worth[0] > worth[1] + _AT_BOUND * temperature:
            worth[1] = worth[0]
            for column in range(len(values)):
                walk.best[column] = values[column]


@gateway()
def anneal(
    model: Columns, walk: Walk, n_rows: int, temperature: float, n_moves: int, seed: int
) -> None:
    """Each call builds its basis afresh, so the inverse's rounding errors do not add up."""
    np.random.seed(seed)
    values, first = walk.values, len(walk.values) - n_rows
    basis = _Basis(
        np.arange(first, len(values)), np.zeros(len(values), np.bool_), np.zeros((n_rows, n_rows)),
        np.zeros((_AT_LOWER + 1, n_rows)), np.zeros(n_rows),
    )  # fmt: skip
    for row in range(n_rows):
        basis.inverse[row, row], basis.is_member[first + row] = -1.0, True
        _seat(model, values, basis, row)
    for column in range(first):
        for side in (1.0, -1.0):
            if (
                model.lower[column] < values[column] < model.upper[column]
                and not basis.is_member[column]
            ):
                _follow(model, basis, column, side)
                _pivot(model, values, basis, column, side)
    _walk(model, walk, basis, temperature, n_moves)
