"""A linear model while it is being read: variables and rows arrive one at a time."""

import math
from typing import Literal

import numpy as np
from scipy import sparse

from hscop.core.errors import InputError
from hscop.core.text import printable
from hscop.problems.general.formats.linear_model import LinearModel

# Solvers write a bound or a limit from this size on where they mean that there is none.
_INFINITE = 1e20
_MOST_QUOTED = 80


class FileFault(InputError):
    """A line of a file that is not understood."""

    def __init__(self, source: str, line: int, text: str, finding: str) -> None:
        quoted = " ".join(text.split(maxsplit=_MOST_QUOTED))
        quoted = quoted if len(quoted) <= _MOST_QUOTED else quoted[:_MOST_QUOTED] + "..."
        super().__init__(printable(f"Cannot read {source}, line {line} ({quoted}): {finding}"))
        self.line, self._parts = line, (source, line, text, finding)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), self._parts


def as_limit(value: float) -> float:
    return value if abs(value) < _INFINITE else math.copysign(math.inf, value)


class Draft:
    """Its fields are those of `LinearModel`. Entries that share a place add up."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.sense: Literal["maximise", "minimise"] = "minimise"
        self.constant = 0.0
        self.columns: dict[str, int] = {}
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.costs: list[float] = []
        self.whole: set[int] = set()
        self.binary: set[int] = set()
        self.may_be_zero: set[int] = set()
        self.labels: list[str | int] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self.indicators: dict[int, tuple[int, bool]] = {}
        # Each is a row, a column and a coefficient.
        self.entries: list[tuple[int, int, float]] = []
        # Each is two columns, and the coefficient of their product in the objective.
        self.products: list[tuple[int, int, float]] = []

    def column(self, name: str) -> int:
        """A new variable is real, and not negative."""
        if (at := self.columns.get(name)) is None:
            at = self.columns[name] = len(self.lower)
            self.lower.append(0.0)
            self.upper.append(math.inf)
            self.costs.append(0.0)
        return at

    def add_row(self, name: str | None, lower: float, upper: float) -> int:
        self.labels.append(len(self.labels) if name is None else name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.labels) - 1

    def model(self) -> LinearModel:
        count = len(self.lower)
        is_whole, is_binary, may_be_zero = (
            np.isin(np.arange(count), list(own))
            for own in (self.whole, self.binary, self.may_be_zero)
        )
        half = _matrix(self.products, (count, count))
        return LinearModel(
            source=self.source,
            names=list(self.columns),
            lower=np.maximum(self.lower, np.where(is_binary, 0, -np.inf)),
            upper=np.minimum(self.upper, np.where(is_binary, 1, np.inf)),
            is_whole=is_whole | is_binary,
            may_be_zero=may_be_zero,
            sense=self.sense,
            costs=np.array(self.costs),
            constant=self.constant,
            hessian=half + half.T,
            matrix=_matrix(self.entries, (len(self.labels), count)),
            row_lower=np.array(self.row_lower),
            row_upper=np.array(self.row_upper),
            labels=self.labels,
            indicators={row: [condition] for row, condition in self.indicators.items()},
        )


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    matrix = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)
    matrix.eliminate_zeros()
    return matrix
