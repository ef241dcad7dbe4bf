"""Squares in a linear MIP: each lies above its tangents, so every bound stays valid.

A square that a term forces to zero gets perspective cuts (Frangioni and Gentile, 2006).
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.mip.builder import one_per_row
from hscop.core.mip.domain import Domain
from hscop.core.model.squares import Squares

# Tangents in all: at the points that were visited, and on a grid. Then the grid's for each square.
_MOST_VISITED, _MOST_ON_GRID = 20_000, 3000
_FEWEST_EACH, _MOST_EACH = 6, 30
# The grid spans this many typical residuals to either side.
_SPAN = 3.0
# A square that costs less in the MIP would be beyond its precision.
_LEAST_COST = 1e-6


class Tangents(NamedTuple):
    """`points` has a line of residuals for each set of tangents, in multiples of `size`."""

    points: Floats
    size: float

    @classmethod
    def of(cls, squares: Squares, best: Floats, visited: Sequence[Floats], unit: float) -> Self:
        """`unit` is the objective that the MIP calls 1."""
        compact = squares.compact
        residuals = compact.residuals(best)
        varies = np.diff(compact.matrix.indptr) > 0
        typical = np.abs(residuals[varies & (residuals != 0)])
        size = float(np.sqrt(np.mean(typical**2))) if len(typical) else unit**0.5
        size = max(size, (_LEAST_COST * unit) ** 0.5)
        each = int(np.clip(_MOST_ON_GRID / len(residuals), _FEWEST_EACH, _MOST_EACH))
        grid = np.outer(np.linspace(-_SPAN, _SPAN, each), np.maximum(np.abs(residuals), size))
        # The first point is the optimum without steps, whose tangents keep the MIP bounded.
        kept = [*visited[:1], *visited[1:][-max(_MOST_VISITED // len(residuals), 1) :]]
        return cls(np.vstack([residuals, *map(compact.residuals, kept), grid]) / size, size)


def add_squares(
    domain: Domain, tangents: Tangents, unit: float, switches: Ints | None = None
) -> Ints:
    """Take them, divided by `unit`, off the objective, and give the variables that stand for them.

    A square's entry in `switches` is a binary that can be 1 only where it is zero, or else -1.
    """
    assert domain.problem.squares is not None
    squares, builder, size = domain.problem.squares.compact, domain.builder, tangents.size
    count, now = len(squares.offset), squares.residuals(domain.around) / size
    residuals = builder.add_variables(count, -np.inf, np.inf, start=now)
    heights = builder.add_variables(count, 0, np.inf, cost=-(size**2) / unit, start=now**2)
    domain.add_rows(squares.matrix, squares.offset, one_per_row(-size, residuals), room=0.0)

    # Any point gives a valid tangent, so those that all but coincide are rounded into one.
    points = np.sort(np.round(tangents.points, 6), axis=0)
    is_new = (np.diff(points, axis=0, prepend=np.nan) != 0) & (np.abs(points) > 1e-3)
    square, at = np.nonzero(is_new)[1], points[is_new]
    shrink = 1 / np.maximum(np.abs(at), 1)
    blocks = [
        one_per_row(shrink, heights[square]),
        one_per_row(-2 * at * shrink, residuals[square]),
    ]
    if switches is not None:
        switch = switches[square]
        blocks.append(one_per_row(-(at**2) * shrink * (switch >= 0), np.maximum(switch, 0)))
    builder.add_rows(*blocks, lower=-(at**2) * shrink)
    return heights
