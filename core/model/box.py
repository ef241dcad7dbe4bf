"""Bounds on the variables, and the box in which one step may move them."""

from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.scales import LOOSE

# In a variable's typical sizes: how far a box for it reaches at first, and at most.
NEARBY, FARTHEST = 10.0, 1e6
_BEYOND = 4.0


class BoxBounds(NamedTuple):
    lower: Floats
    upper: Floats

    @property
    def n_free(self) -> int:
        return int((self.upper > self.lower).sum())

    def around(self, x: Floats) -> "BoxBounds":
        """Widened, if need be, to hold x."""
        return BoxBounds(np.minimum(self.lower, x), np.maximum(self.upper, x))

    def within(self, other: "BoxBounds", variables: Flags | bool = True) -> "BoxBounds":
        lower = np.where(variables, np.maximum(self.lower, other.lower), self.lower)
        return BoxBounds(
            lower, np.where(variables, np.minimum(self.upper, other.upper), self.upper)
        )


def box_around(
    problem: HeavisideProblem,
    x: Floats,
    radius: float | None = None,
    variables: Ints | None = None,
    keep_support: bool = True,
) -> BoxBounds:
    """Let `variables` move by `radius` times their half range; None means no such limit."""
    reach = np.full(len(x), np.inf)
    if radius is not None:
        reach = radius * problem.widths / 2
    if variables is not None:
        reach[np.setdiff1d(np.arange(len(x)), variables)] = 0
    if keep_support:
        for limit in problem.sparsity:
            reach[limit.variables[~limit.used(x)]] = 0
    lower, upper = np.maximum(problem.lower, x - reach), np.minimum(problem.upper, x + reach)
    return BoxBounds(problem.on_grid(lower, np.floor), problem.on_grid(upper, np.ceil))


def typical_box(
    problem: HeavisideProblem, factor: float = 1.0, x: Floats | None = None
) -> BoxBounds:
    """The bounds, with each loose or missing one at `factor` typical sizes, or well beyond x."""
    whole, (centre, magnitudes, _) = BoxBounds(problem.lower, problem.upper), problem.scales
    lower, upper = problem.scales.without_loose(*whole)
    if not (is_loose := np.isinf(upper - lower)).any():
        return whole
    if x is not None:
        factor = max(factor, _BEYOND * (np.abs(x - centre) / magnitudes)[is_loose].max())
    reach = min(factor, FARTHEST) * magnitudes
    box = BoxBounds(
        np.where(np.isinf(lower), problem.on_grid(centre - reach, np.floor), lower),
        np.where(np.isinf(upper), problem.on_grid(centre + reach, np.ceil), upper),
    ).within(whole)
    return box if x is None else box.around(x)


def loose_variables(problem: HeavisideProblem, box: BoxBounds) -> Flags:
    """Those for which the box is too wide to give a big-M."""
    return np.asarray(box.upper - box.lower > LOOSE * problem.scales.units)
