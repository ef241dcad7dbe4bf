"""What a solve returns."""

import math
import re
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import Field, GetPydanticSchema
from pydantic_core import core_schema

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, unknown_name
from hscop.core.text import html_element, html_table, number, required

# The sources of the bounds that let each row have its own best action.
LAGRANGIAN, FREE_CHOICE = "Lagrangian relaxation", "best choice for each row"
RANGE_OF_METRIC = "the range of the metric"
_MOST_SHOWN = 30


def _vector_schema(*_: Any) -> core_schema.CoreSchema:
    return core_schema.no_info_after_validator_function(
        np.array,
        core_schema.list_schema(core_schema.float_schema(allow_inf_nan=False)),
        serialization=core_schema.plain_serializer_function_ser_schema(np.ndarray.tolist),
    )


class Status(StrEnum):
    """What has been proven of a point."""

    GLOBALLY_OPTIMAL = "globally optimal"
    LOCALLY_OPTIMAL = "locally optimal"
    FEASIBLE = "feasible"
    CONSTRAINTS_NOT_MET = "constraints not met"


def status_of(is_feasible: bool, reaches_bound: bool, terms_covered: int = 0) -> Status:
    """From the point and the proofs: a bound that it reaches, or a band that could not beat it."""
    if not is_feasible:
        return Status.CONSTRAINTS_NOT_MET
    if reaches_bound:
        return Status.GLOBALLY_OPTIMAL
    return Status.LOCALLY_OPTIMAL if terms_covered else Status.FEASIBLE


class StopReason(StrEnum):
    """Why a solve ended."""

    GAP_CLOSED = "gap closed"
    INFEASIBLE = "proven infeasible"
    UNBOUNDED = "proven unbounded"
    STALLED = "no further gain"
    STRATEGY_ENDED = "strategy ended"
    TIME_LIMIT = "time limit"
    INTERRUPTED = "interrupted"


PROOFS = (StopReason.GAP_CLOSED, StopReason.INFEASIBLE)


@dataclass(frozen=True)
class Stage:
    """What one stage added to the objective, and the state in which it left the best point."""

    name: str
    seconds: float
    gain: float
    objective: float
    residual: float


@dataclass(frozen=True)
class Improvement:
    """A new best point, `seconds` into the run."""

    stage: str
    seconds: float
    objective: float
    residual: float


@dataclass(frozen=True)
class Iteration:
    """One pass of the PIP loop. `outcome` is a MIP status, "repeat" or "too large"."""

    objective: float
    residual: float
    epsilon_on: float
    epsilon_off: float
    terms: int
    binaries: int
    seconds: float
    outcome: str
    improved: bool
    # Only a general model has one, so the files of rules keep their format.
    neighbourhood: Annotated[str, Field(exclude_if=lambda name: not name)] = ""


@dataclass(frozen=True)
class ConstraintValue:
    """A constraint in its own units. `value` is None where it is undefined."""

    name: str
    value: float | None
    bound: float
    at_most: bool
    met: bool


@dataclass(frozen=True, eq=False)
class Result:
    """The best point found, evaluated exactly.

    No feasible point has a better objective than `bound`, for the reason in `bound_source`; it is
    None when there provably is no feasible point, and infinite when none is known. A locally
    optimal result says in `terms_covered` how many terms the restricted MIP held that proved it.
    `notes` say what fell short of a proof. They include the `faults` of any part that failed.
    """

    status: Status
    stop_reason: StopReason
    x: Annotated[Floats, GetPydanticSchema(_vector_schema)]
    objective: float
    residual: float
    bound: float | None
    bound_source: str
    terms: int
    terms_covered: int
    seconds: float
    constraints: tuple[ConstraintValue, ...]
    stages: tuple[Stage, ...]
    history: tuple[Iteration, ...]
    improvements: tuple[Improvement, ...]
    variables: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    faults: Annotated[tuple[str, ...], Field(exclude=True)] = ()

    @property
    def feasible(self) -> bool:
        return self.status != Status.CONSTRAINTS_NOT_MET

    @property
    def proven_infeasible(self) -> bool:
        return self.bound is None

    def array(self, name: str) -> Floats:
        """The values of a general model's array of variables, in its shape.

        Cells that are not numbered from 0, as a Pyomo variable's may be, come in the model's order.
        """
        cells = {key: value for key, value in self.variables.items() if key.startswith(f"{name}[")}
        if not cells:
            arrays = dict.fromkeys(key.partition("[")[0] for key in self.variables if "[" in key)
            raise unknown_name("array", name, arrays)
        places = []
        for key in cells:
            if not re.fullmatch(r"\[-?\d+(,-?\d+)*\]", subscript := key.removeprefix(name)):
                raise InputError(
                    f"The cells of {name!r} have labels in place of positions, so they form no "
                    f"array. Read them by name, as in result.variables[{key!r}]."
                )
            places.append(tuple(map(int, subscript[1:-1].split(","))))
        values = np.array(list(cells.values()))
        axes = [list(dict.fromkeys(axis)) for axis in zip(*places, strict=False)]
        shape = tuple(map(len, axes))
        if math.prod(shape) != len(places):
            return values
        if sorted(places) == list(np.ndindex(shape)):
            return values[sorted(range(len(places)), key=places.__getitem__)].reshape(shape)
        return values.reshape(shape) if places == list(product(*axes)) else values

    def _repr_html_(self) -> str:
        facts = [
            ["objective", number(self.objective, 8)],
            ["bound", "none can be met" if self.bound is None else number(self.bound, 8)],
            ["stopped", f"after {self.seconds:.1f} s: {self.stop_reason.value}"],
        ]
        limits = [[c.name, required(c.bound, c.at_most), number(c.value)] for c in self.constraints]
        values = [[name, number(value, 8)] for name, value in self.variables.items() if value]
        parts = [html_table(["status", self.status.value], facts)]
        parts += [html_table(["constraint", "required", "value"], limits)] * bool(limits)
        parts += [html_table(["variable, if not 0", "value"], values[:_MOST_SHOWN])] * bool(values)
        more = [f"{len(values) - _MOST_SHOWN:,} more are in `variables`."]
        notes = [*more * (len(values) > _MOST_SHOWN), *self.notes]
        return "".join(parts + [html_element("p", note) for note in notes])

    def negated(self) -> "Result":
        """For an objective that was minimised. Gains stay positive, and the bound is a floor."""
        return replace(
            self,
            objective=0.0 - self.objective,
            bound=None if self.bound is None else 0.0 - self.bound,
            stages=tuple(replace(s, objective=-s.objective) for s in self.stages),
            history=tuple(replace(i, objective=-i.objective) for i in self.history),
            improvements=tuple(replace(i, objective=-i.objective) for i in self.improvements),
        )

    def as_part_of(self, whole: "Result", tolerance: float, scope: str) -> "Result":
        """This solve saw only the rules within some `scope`, so its proof becomes a note."""
        result = self.under_bound_of(whole, tolerance, is_part=True)
        if self.stop_reason not in PROOFS or result.stop_reason in PROOFS:
            return result
        finding = "does better" if self.feasible else "meets the constraints"
        note = f"No rule {scope} {finding} on these rows ({self.bound_source})."
        return replace(result, notes=(*self.notes, note))

    def under_bound_of(self, other: "Result", tolerance: float, is_part: bool) -> "Result":
        """Judged by the bound of another solve.

        If this one saw only a part of the problem, its own proofs say nothing of the whole.
        """
        is_reached = other.bound is not None and other.bound <= self.objective + tolerance
        status = status_of(self.feasible, is_reached, 0 if is_part else self.terms_covered)
        reason = self.stop_reason
        if other.bound is None:
            reason = StopReason.INFEASIBLE
        elif status == Status.GLOBALLY_OPTIMAL:
            reason = StopReason.GAP_CLOSED
        elif reason in PROOFS:
            reason = StopReason.STRATEGY_ENDED
        bound, source = other.bound, other.bound_source
        return replace(self, status=status, stop_reason=reason, bound=bound, bound_source=source)

    @property
    def gap(self) -> float | None:
        """The distance to the bound, relative to the larger of the two in size."""
        if self.bound is None or not self.feasible or np.isinf(self.bound):
            return None
        size = max(abs(self.bound), abs(self.objective))
        return abs(self.bound - self.objective) / size if size else 0.0
