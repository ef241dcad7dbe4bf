"""The mixed-integer linear program that back ends solve, and their answer."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse
from hscop.core.clock import Clock

# Big-M rows leak M times the integrality tolerance, which must stay well below the margin.
INTEGRALITY_TOLERANCE = 1e-7
ABSOLUTE_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Mip:
    """Maximise `cost @ v` with `row_lower <= matrix @ v <= row_upper`, `lower <= v <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    start: Floats | None = None


@dataclass(frozen=True)
class MipLimits:
    """When to stop. A back end that can, passes each new incumbent to `on_incumbent`."""

    clock: Clock
    nodes: int | None = None
    seed: int = 0
    on_incumbent: Callable[[Floats], None] | None = None


class MipStatus(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    LIMIT = "limit"
    ERROR = "error"


@dataclass(frozen=True, eq=False)
class MipResult:
    """`values` is None without a point; `bound` is a proven limit on the objective."""

    status: MipStatus
    values: Floats | None = None
    bound: float = np.inf
    message: str = ""


class Backend(Protocol):
    def __call__(self, mip: Mip, limits: MipLimits, /) -> MipResult:
        """Solve to a zero relative gap, on one thread, unless a limit comes first."""


class MipBuilder:
    """Collects variables and blocks of rows."""

    def __init__(self) -> None:
        self.n_variables = 0
        self._n_rows = 0
        self._variables: list[Floats] = []
        self._row_limits: list[Floats] = [np.zeros((2, 0))]
        self._entries = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]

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

    def add_rows(
        self, *blocks: tuple[Sparse, Ints], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        """Limit the sum of `matrix @ v[variables]` over the blocks."""
        count = blocks[0][0].shape[0]
        for matrix, variables in blocks:
            block = sparse.coo_array(matrix)
            self._entries.append((block.data, block.row + self._n_rows, variables[block.col]))
        self._row_limits.append(_lines(count, lower, upper))
        self._n_rows += count

    def build(self, with_start: bool = False) -> Mip:
        cost, lower, upper, integer, start = np.hstack(self._variables)
        data, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((data, (rows, columns)), shape=(self._n_rows, len(cost)))
        matrix.eliminate_zeros()
        row_lower, row_upper = np.hstack(self._row_limits)
        first = start if with_start else None
        return Mip(cost, lower, upper, integer > 0, matrix, row_lower, row_upper, first)


def one_per_row(coefficients: ArrayLike, variables: Ints) -> tuple[Sparse, Ints]:
    """A block whose row i is `coefficients[i] * v[variables[i]]`."""
    count = len(variables)
    entries = (_lines(count, coefficients)[0], (np.arange(count), np.arange(count)))
    return sparse.coo_array(entries, shape=(count, count)), variables


def sums_by(owner: Ints, count: int, variables: Ints) -> tuple[Sparse, Ints]:
    """A block of `count` rows, each adding up the variables that it owns."""
    entries = (np.ones(len(owner)), (owner, np.arange(len(owner))))
    return sparse.coo_array(entries, shape=(count, len(owner))), variables


def _lines(count: int, *values: ArrayLike) -> Floats:
    return np.array([np.broadcast_to(value, count) for value in values], dtype=float)
