"""Building a MIP from blocks of variables and rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hscop.core.arrays import Floats, Ints
from hscop.core.mip import Mip


class Entries(NamedTuple):
    """A block of rows: each entry's value, its row in the block, and its variable."""

    data: Floats
    rows: Ints
    variables: Ints
    n_rows: int


class MipBuilder:
    """Collects variables and blocks of rows."""

    def __init__(self) -> None:
        self.n_variables = 0
        self._n_rows = 0
        self._variables: list[Floats] = []
        self._row_limits: list[Floats] = [np.zeros((2, 0))]
        none = np.zeros(0, dtype=int)
        self._entries: list[tuple[Floats, Ints, Ints]] = [(np.zeros(0), none, none)]

    def add_variables(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        *,
        cost: ArrayLike = 0.0,
        start: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> Ints:
        self._variables.append(_lines(count, cost, lower, upper, integer, start))
        self.n_variables += count
        return np.arange(self.n_variables - count, self.n_variables)

    def add_costs(self, variables: Ints, costs: Floats) -> None:
        self._variables = [np.hstack(self._variables)]
        self._variables[0][0, variables] += costs

    def add_rows(
        self, *blocks: Entries, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        """Limit the sum of the blocks."""
        self._entries += [
            (block.data, block.rows + self._n_rows, block.variables) for block in blocks
        ]
        self._row_limits.append(_lines(blocks[0].n_rows, lower, upper))
        self._n_rows += blocks[0].n_rows

    def build(self, with_start: bool = False) -> Mip:
        cost, lower, upper, integer, start = np.hstack(self._variables)
        data, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((data, (rows, columns)), shape=(self._n_rows, len(cost)))
        matrix.eliminate_zeros()
        row_lower, row_upper = np.hstack(self._row_limits)
        first = start if with_start else None
        return Mip(cost, lower, upper, integer > 0, matrix, row_lower, row_upper, first)


def one_per_row(coefficients: ArrayLike, variables: Ints) -> Entries:
    """A block whose row i is `coefficients[i] * v[variables[i]]`."""
    count = len(variables)
    return Entries(_lines(count, coefficients)[0], np.arange(count), variables, count)


def sums_by(owner: Ints, count: int, variables: Ints) -> Entries:
    """A block of `count` rows, each adding up the variables that it owns."""
    return Entries(np.ones(len(owner)), owner, variables, count)


def dense(matrix: ArrayLike, variables: Ints) -> Entries:
    """The block `matrix @ v[variables]`; a vector is one row."""
    table = np.atleast_2d(np.asarray(matrix, dtype=float))
    rows, columns = np.nonzero(table)
    return Entries(table[rows, columns], rows, variables[columns], len(table))


def _lines(count: int, *values: ArrayLike) -> Floats:
    lines = np.empty((len(values), count))
    for line, value in zip(lines, values, strict=True):
        line[:] = value
    return lines
