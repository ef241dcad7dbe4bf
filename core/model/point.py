"""A point with its exact figures, and the order of merit."""

from dataclasses import dataclass
from typing import Protocol

from hscop.core.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Point:
    """An exactly evaluated x. `residual` (the paper's gamma) is zero when x is feasible."""

    x: Floats
    inner: Floats
    on: Flags
    objective: float
    residual: float

    @property
    def feasible(self) -> bool:
        return self.residual == 0


class _Evaluated(Protocol):
    @property
    def residual(self) -> float: ...

    @property
    def objective(self) -> float: ...


def rank_of(found: _Evaluated) -> tuple[float, float]:
    """Sorts points or results, the best first: less residual, then more objective."""
    return found.residual, -found.objective
