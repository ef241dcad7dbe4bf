"""The problem file, version 3.

Version 2 has no squares, no given-up rows and no constraint with both variables and steps.
Version 1 has no integer variables either.
"""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hscop.core.options import Settings

MOST_VARIABLES = 100_000
MOST_PIECES = 1000
# A coefficient times a value, squared, must stay far from overflow.
LARGEST_NUMBER = 1e60
Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]


class Variable(Settings):
    """A bound that is left out is infinite."""

    name: str = Field(min_length=1)
    lower: Number | None = None
    upper: Number | None = None
    integer: bool = False

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"the lower bound of {self.name!r} is above its upper bound")
        is_confined = self.integer and self.lower is not None and self.upper is not None
        if is_confined and math.ceil(self.lower or 0) > math.floor(self.upper or 0):
            raise ValueError(f"no whole number lies between the bounds of {self.name!r}")
        return self


class Affine(Settings):
    coefficients: dict[str, Number] = {}
    constant: Number = 0.0


AffineList = Annotated[list[Affine], Field(min_length=1, max_length=MOST_PIECES)]


class Term(Settings):
    """`weight` if `max(max) - max(minus_max)` is at least zero, or above zero when `open`.

    A term with a `row` counts where the row of that name or position is violated.
    """

    weight: Number = 1.0
    max: AffineList = [Affine()]
    minus_max: AffineList = [Affine()]
    open: bool = False
    row: str | int | None = None


class Objective(Settings):
    """`affine`, plus the terms, plus each line of `pieces`.

    A line counts with its minimum when maximising, and with its maximum when minimising. The
    square of each of the `squares` is subtracted when maximising, and added when minimising.
    """

    sense: Literal["maximise", "minimise"] = "maximise"
    affine: Affine = Affine()
    pieces: list[AffineList] = []
    terms: list[Term] = []
    squares: list[Affine] = []

    @field_validator("sense", mode="before")
    @classmethod
    def _either_spelling(cls, sense: object) -> object:
        return sense.strip().lower().replace("z", "s") if isinstance(sense, str) else sense


class Restriction(Settings):
    """Limits on `affine` plus the terms. Without terms, it is part of the polyhedron."""

    name: str | None = None
    affine: Affine = Affine()
    terms: list[Term] = []
    lower: Number | None = None
    upper: Number | None = None

    @model_validator(mode="after")
    def _is_an_hscop_constraint(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError("a constraint needs a lower or an upper limit")
        return self


class ProblemFile(Settings):
    format: Literal["hscop-problem"] = "hscop-problem"
    version: Literal[1, 2, 3] = 3
    variables: list[Variable] = Field(min_length=1, max_length=MOST_VARIABLES)
    objective: Objective = Objective()
    constraints: list[Restriction] = []
    margin: float = Field(default=1e-4, gt=0, le=1e6)

    @model_validator(mode="after")
    def _has_distinct_names(self) -> Self:
        if len({variable.name for variable in self.variables}) < len(self.variables):
            raise ValueError("two variables have the same name")
        return self

    def in_oldest_version(self) -> str:
        """As JSON, in the earliest version that can hold it, so that older releases read it."""
        is_new = any(
            row.terms and any(row.affine.coefficients.values()) for row in self.constraints
        )
        parts: list[Objective | Restriction] = [self.objective, *self.constraints]
        is_new |= any(term.row is not None for part in parts for term in part.terms)
        is_new |= bool(self.objective.squares)
        version = 3 if is_new else 2 if any(variable.integer for variable in self.variables) else 1
        newer: dict[str, Any] = {}
        if version < 3:
            terms = {"terms": {"__all__": {"row"}}}
            newer = {"objective": terms | {"squares": True}, "constraints": {"__all__": terms}}
        newer |= {"variables": {"__all__": {"integer"}}} if version < 2 else {}
        return self.changed(version=version).model_dump_json(indent=1, exclude=newer)
