"""Squares in a linear MIP: each lies above its tangents, so every bound stays valid.

A square that a term forces to zero gets perspective cuts (Frangioni and Gentile, 2006).
"""

from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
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
    """The points at which squares get tangents. The `best` one also sets the size of a grid.

    The first that was `visited` is the optimum without steps, which keeps the MIP bounded.
    """

    best: Floats
    visited: tuple[Floats, ...]


def add_squares(
    domain: Domain, squares: Squares, tangents: Tangents, unit: float, switches: Ints | None = None
) -> Ints:
    """Take them, divided by `unit`, off the objective, and give the variables that stand for them.

    A square's entry in `switches` is a binary that can be 1 only where it is zero, or else -1.
    """
    builder, count = domain.builder, len(squares.offset)
    switches = np.full(count, -1) if switches is None else switches
    sizes = _sizes(squares, tangents.best, switches >= 0, domain.problem.mip_unit)
    now = squares.residuals(domain.around) / sizes
    residuals = builder.add_variables(count, -np.inf, np.inf, start=now)
    heights = builder.add_variables(count, 0, np.inf, cost=-(sizes**2) / unit, start=now**2)
    domain.add_rows(squares.matrix, squares.offset, one_per_row(-sizes, residuals), room=0.0)

    # Any point gives a valid tangent, so those that all but coincide are rounded into one.
    points = np.sort(np.round(_points(domain, squares, tangents, sizes) / sizes, 6), axis=0)
    is_new = (np.diff(points, axis=0, prepend=np.nan) != 0) & (np.abs(points) > 1e-3)
    square, at = np.nonzero(is_new)[1], points[is_new]
    shrink, switch = 1 / np.maximum(np.abs(at), 1), switches[square]
    builder.add_rows(
        one_per_row(shrink, heights[square]),
        one_per_row(-2 * at * shrink, residuals[square]),
        one_per_row(-(at**2) * shrink * (switch >= 0), np.maximum(switch, 0)),
        lower=-(at**2) * shrink,
    )
    return heights


def _sizes(squares: Squares, best: Floats, is_switched: Flags, unit: float) -> Floats:
    """The typical residual that is not zero, among the switched squares and among the others."""
    residuals, sizes = squares.residuals(best), np.zeros(len(is_switched))
    counts = (np.diff(squares.matrix.indptr) > 0) & (residuals != 0)
    for kind in (is_switched, ~is_switched):
        typical = residuals[counts & kind] if (counts & kind).any() else residuals[counts]
        sizes[kind] = np.sqrt(np.mean(typical**2)) if len(typical) else unit**0.5
    return sizes.clip((_LEAST_COST * unit) ** 0.5)


def _points(domain: Domain, squares: Squares, tangents: Tangents, sizes: Floats) -> Floats:
    """A line of residuals for each set of tangents."""
    (best, visited), count = tangents, len(sizes)
    _, least, most = domain.moving(squares.matrix, squares.offset)
    reach = _SPAN * np.maximum(np.abs(squares.residuals(best)), sizes)
    each = int(np.clip(_MOST_ON_GRID / count, _FEWEST_EACH, _MOST_EACH))
    grid = np.linspace(np.clip(least, -reach, reach), np.clip(most, -reach, reach), each)
    kept = [best, *visited[:1], *visited[1:][-max(_MOST_VISITED // count, 1) :]]
    return np.vstack([*map(squares.residuals, kept), grid])
