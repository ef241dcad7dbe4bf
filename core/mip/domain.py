"""The continuous part of every MIP and LP: x in a box, the polyhedron and theta."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse, owners, row_norms, scaled_matrix
from hscop.core.mip.builder import Entries, MipBuilder, one_per_row
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import ranges
from hscop.core.model.polyhedron import RangedRows
from hscop.core.model.problem import HeavisideProblem

# A row up to this length keeps its numbers, since solvers make much of those that are whole.
_MODERATE = 1e3
_LAST_DIGITS, _VISIBLE = float(np.finfo(float).eps), 1e-10


class Stocks(NamedTuple):
    """Stock i is `units[i]` times its variable: its parent's, plus its intake, less its demand."""

    variables: Ints
    units: Floats
    parents: Ints
    intakes: Sparse
    demands: Floats


class Domain:
    """Adds x to a MIP. Each variable is in its unit, or fills [-1, 1] if its box is narrower.

    `as_stated` leaves every variable and row in its own units, as a file for others needs.
    """

    def __init__(
        self, problem: HeavisideProblem, box: BoxBounds, around: Floats, as_stated: bool = False
    ) -> None:
        self.problem, self.box, self.around = problem, box, around
        self.builder, self.theta_constant = MipBuilder(), 0.0
        self._as_stated = as_stated
        half = np.full(len(around), np.inf) if as_stated else (box.upper - box.lower) / 2
        self.free = np.flatnonzero(half > 0)
        self._places = np.where(half > 0, np.cumsum(half > 0) - 1, -1)
        steps = np.zeros(len(half)) if problem.steps is None else problem.steps
        units = self._units = np.ones(len(half)) if as_stated else problem.scales.units
        nearest = np.clip(0, *box) * (not as_stated)
        self._origin = np.where(
            (half < units) & (steps == 0),
            box.lower + np.minimum(half, units),
            nearest * (np.abs(nearest) > _MODERATE * units),
        )
        self._scale = np.where(steps > 0, steps, np.minimum(half, units))[self.free]
        self._is_whole = steps[self.free] > 0
        self._origin[half == 0] = box.lower[half == 0]
        self.variables = self.builder.add_variables(
            len(self.free), self._to_mip(box.lower), self._to_mip(box.upper),
            start=self._to_mip(around), integer=self._is_whole,
        )  # fmt: skip
        self.stocks: Stocks | None = None
        if problem.limits is not None:
            self._add_limits(problem.limits)

    def decode(self, values: Floats) -> Floats:
        x = self._origin.copy()
        x[self.free] += self._scale * values[self.variables]
        return np.clip(x, *self.box)

    def picking(self, variables: Ints) -> tuple[Sparse, Floats]:
        """These free variables of x, as affine functions of the MIP's."""
        places, shape = self._places[variables], (len(variables), self.builder.n_variables)
        entries = np.arange(len(variables)), self.variables[places]
        return sparse.csr_array((self._scale[places], entries), shape), self._origin[variables]

    def add_rows(
        self, matrix: Sparse, offset: Floats, *others: Entries, room: Floats | float = np.inf
    ) -> None:
        """Require `matrix @ x + offset + others` to lie between 0 and `room`."""
        if not len(offset):
            return
        rows, columns = owners(matrix.indptr), self._places[matrix.indices]
        moves = columns >= 0
        rows, columns = rows[moves], columns[moves]
        slopes = matrix.data[moves] * self._scale[columns]
        size = np.sqrt(np.bincount(rows, np.square(slopes), len(offset)))
        is_moderate = (size >= 1) & (size <= _MODERATE) & self.problem.is_general
        fixed = np.abs(offset) + abs(matrix) @ np.abs(self._origin)
        for block in others if (is_empty := size == 0).any() else ():
            np.maximum.at(size, block.rows, np.abs(block.data) * is_empty[block.rows])
        size = np.where(size > 0, size, fixed)
        size[(size == 0) | is_moderate | self._as_stated] = 1.0
        entries = Entries(slopes, rows, self.variables[columns], len(offset))
        blocks = [
            block._replace(data=block.data / size[block.rows]) for block in (entries, *others)
        ]
        floors = -(offset + matrix @ self._origin) / size
        # Where large terms cancel, their rounding error must not shut out a point.
        error = _LAST_DIGITS * (fixed / size - np.abs(floors))
        error *= error > _VISIBLE
        self.builder.add_rows(*blocks, lower=floors - error, upper=floors + room / size + error)

    def add_theta(self, unit: float) -> None:
        """Put theta, less `theta_constant` and divided by `unit`, into the objective."""
        theta = self.problem.theta
        if theta is None:
            return
        # Terms that cannot move are constants, and those with one piece that can bind are linear.
        _, least, most = self.moving(theta.matrix, theta.offset)
        owner, starts = theta.piece_terms(), theta.clause_starts[:-1]
        lowest = np.lexsort((most, owner))[starts]
        binds = least < most[lowest][owner]
        binds[lowest] = True
        is_linear = np.bincount(owner, binds) == 1
        linear = theta.matrix[lowest[is_linear]]
        slopes = np.bincount(linear.indices, linear.data, len(self._origin))
        self.builder.add_costs(self.variables, slopes[self.free] * self._scale / unit)
        self.theta_constant = float(slopes @ self._origin + theta.offset[lowest[is_linear]].sum())
        if is_linear.all():
            return
        # Each other term's variable is in the units of its slopes, which keeps rows well scaled.
        rows = np.flatnonzero(binds & ~is_linear[owner])
        matrix, (kinked, owner) = theta.matrix[rows], np.unique(owner[rows], return_inverse=True)
        sizes = np.zeros(len(kinked))
        slopes = np.abs(matrix.data) * self._units[matrix.indices]
        np.maximum.at(sizes, owner[owners(matrix.indptr)], slopes)
        sizes[sizes == 0] = unit
        start = theta.values(self.around)[kinked] / sizes
        values = self.builder.add_variables(
            len(kinked), -np.inf, np.inf, cost=sizes / unit, start=start
        )
        self.add_rows(matrix, theta.offset[rows], one_per_row(-sizes[owner], values[owner]))

    def moving(self, matrix: Sparse, offset: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's value at the reference point, and its least and greatest in the box."""
        return matrix @ self.around + offset, *ranges(matrix, offset, *self.box)

    def _add_limits(self, limits: RangedRows) -> None:
        """A running total gets a variable, as a stock would. Solvers find flow cuts only then."""
        matrix, floors, ceilings, parents = limits
        is_total = np.isin(np.arange(len(floors)), parents) | (parents >= 0)
        plain, totals = np.flatnonzero(~is_total), np.flatnonzero(is_total)
        self.add_rows(matrix[plain], -floors[plain], room=(ceilings - floors)[plain])
        if not len(totals):
            return
        before = np.where(parents[totals] >= 0, np.searchsorted(totals, parents[totals]), -1)
        later = np.flatnonzero(before >= 0)
        carried = sparse.csr_array(
            (np.ones(len(later)), (later, before[later])), (len(totals),) * 2
        )
        changes = sparse.eye_array(len(totals), format="csr") - carried
        matrix, floors, room = matrix[totals], floors[totals], (ceilings - floors)[totals]
        # Each is in the units of its row's own variables.
        scale = np.zeros(len(self._origin))
        scale[self.free] = self._scale
        steps, demands = changes @ matrix, changes @ floors
        units = row_norms(scaled_matrix(steps, 1.0, scale))
        start = np.clip(matrix @ self.around - floors, 0, room) / units
        stocks = self.builder.add_variables(len(totals), 0, room / units, start=start)
        rows = owners(changes.indptr)
        data = -changes.data * units[changes.indices]
        balance = Entries(data, rows, stocks[changes.indices], len(totals))
        self.add_rows(steps, -demands, balance, room=0.0)
        self.stocks = Stocks(stocks, units, before, steps, demands)

    def _to_mip(self, x: Floats) -> Floats:
        values = (x - self._origin)[self.free] / self._scale
        return np.where(self._is_whole, np.rint(values), values)
