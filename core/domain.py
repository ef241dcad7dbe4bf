"""The continuous part of every MIP and LP: x in a box, the polyhedron and theta."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse
from hscop.core.mip import MipBuilder, one_per_row
from hscop.core.pieces import Pieces
from hscop.core.problem import HeavisideProblem


class Box(NamedTuple):
    lower: Floats
    upper: Floats


def box_around(
    problem: HeavisideProblem,
    x: Floats,
    radius: float | None = None,
    variables: Ints | None = None,
    keep_support: bool = True,
) -> Box:
    """Let `variables` move by `radius` times their half range; None means no such limit."""
    reach = np.full(len(x), np.inf)
    if radius is not None:
        reach = radius * (problem.upper - problem.lower) / 2
    if variables is not None:
        reach[np.setdiff1d(np.arange(len(x)), variables)] = 0
    if keep_support:
        for limit in problem.sparsity:
            reach[limit.variables[~limit.used(x)]] = 0
    lower, upper = np.maximum(problem.lower, x - reach), np.minimum(problem.upper, x + reach)
    return Box(problem.on_grid(lower, np.floor), problem.on_grid(upper, np.ceil))


class Domain:
    """Adds x to a MIP. Narrow variables are stretched to [-1, 1], clear of solver tolerances."""

    def __init__(self, problem: HeavisideProblem, box: Box, around: Floats) -> None:
        self.problem, self.box, self.around = problem, box, around
        self.builder = MipBuilder()
        half = (box.upper - box.lower) / 2
        self.free = np.flatnonzero(half > 0)
        steps = np.zeros(len(half)) if problem.steps is None else problem.steps
        self._origin = np.where((half < 1) & (steps == 0), box.lower + half, 0.0)
        self._scale = np.where(steps > 0, steps, np.minimum(half, 1.0))[self.free]
        self._is_whole = steps[self.free] > 0
        self._origin[half == 0] = box.lower[half == 0]
        self.variables = self.builder.add_variables(
            len(self.free), self._to_mip(box.lower), self._to_mip(box.upper),
            start=self._to_mip(around), integer=self._is_whole,
        )  # fmt: skip
        if problem.polyhedron is not None:
            self.add_rows(problem.polyhedron.matrix, -problem.polyhedron.floors)

    def decode(self, values: Floats) -> Floats:
        x = self._origin.copy()
        x[self.free] += self._scale * values[self.variables]
        return np.clip(x, *self.box)

    def add_rows(self, matrix: Sparse, offset: Floats, *others: tuple[Sparse, Ints]) -> None:
        """Require `matrix @ x + offset + others >= 0`."""
        if not len(offset):
            return
        stretched = sparse.csr_array(matrix[:, self.free].multiply(self._scale))
        size = np.sqrt(stretched.multiply(stretched).sum(axis=1))
        size[size == 0] = 1.0
        shrink = sparse.diags_array(1 / size)
        blocks = [(shrink @ block, at) for block, at in ((stretched, self.variables), *others)]
        self.builder.add_rows(*blocks, lower=-(offset + matrix @ self._origin) / size)

    def add_theta(self, unit: float) -> None:
        """Put theta, divided by `unit`, into the objective."""
        theta = self.problem.theta
        if theta is None:
            return
        # Each term's variable is in the units of its slopes, which keeps the rows well scaled.
        sizes, owner = np.zeros(theta.n_terms), theta.piece_terms()
        np.maximum.at(sizes, owner, abs(theta.matrix).max(axis=1).toarray())
        sizes[sizes == 0] = unit
        start = theta.values(self.around) / sizes
        values = self.builder.add_variables(
            theta.n_terms, -np.inf, np.inf, cost=sizes / unit, start=start
        )
        self.add_rows(theta.matrix, theta.offset, one_per_row(-sizes[owner], values[owner]))

    def moving(self, pieces: Pieces) -> tuple[Floats, Floats, Floats]:
        """Each piece's value at the reference point, and its least and greatest in the box."""
        return pieces.matrix @ self.around + pieces.offset, *pieces.ranges(*self.box)

    def _to_mip(self, x: Floats) -> Floats:
        values = (x - self._origin)[self.free] / self._scale
        return np.where(self._is_whole, np.rint(values), values)
