"""Steps of the primal-dual hybrid gradient method, reflected and anchored (Lu and Yang, 2024)."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from hscop.core.runtime.jit import gateway, helper

Array = NDArray[Any]


class Side(NamedTuple):
    """The variables or the multipliers, each with its line of the matrix and its two limits.

    `stepped` is the result of the last step, and `mirrored` is twice as far from where it began.
    """

    starts: Array
    others: Array
    entries: Array
    lower: Array
    upper: Array
    now: Array
    anchor: Array
    stepped: Array
    mirrored: Array


@helper(inline="always")
def _product(side: Side, line: int, values: Array) -> float:
    total = 0.0
    for entry in range(side.starts[line], side.starts[line + 1]):
        total += side.entries[entry] * values[side.others[entry]]
    return total


@helper(inline="always")
def _move(side: Side, line: int, stepped: float, pull: float) -> float:
    change = stepped - side.now[line]
    side.stepped[line], side.mirrored[line] = stepped, stepped + change
    side.now[line] = (1 - pull) * (stepped + change) + pull * side.anchor[line]
    return float(change * change)


@gateway(allocates=False, fastmath={"reassoc", "contract", "nsz"})
def iterate(primal: Side, dual: Side, cost: Array, weight: float, first: int, end: int) -> float:
    """Minimise, with a matrix of norm below 1. Give the squared length of the last step."""
    moved = 0.0
    for count in range(first, end):
        pull, moved = 1 / (count + 2), 0.0
        for line in range(len(cost)):
            free = primal.now[line] - (cost[line] - _product(primal, line, dual.now)) / weight
            stepped = min(max(free, primal.lower[line]), primal.upper[line])
            moved += weight * _move(primal, line, stepped, pull)
        for line in range(len(dual.now)):
            free = _product(dual, line, primal.mirrored) - dual.now[line] / weight
            stepped = weight * (min(max(free, dual.lower[line]), dual.upper[line]) - free)
            moved += _move(dual, line, stepped, pull) / weight
    return moved
