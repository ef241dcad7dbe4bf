"""Collects variables, an objective and constraints into a problem file."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from hscop.core.errors import InputError
from hscop.problems.general.array import each_comparison, of_variables
from hscop.problems.general.compiler import GeneralProblem, compile_problem
from hscop.problems.general.expression import (
    Expression,
    Line,
    Operand,
    Relation,
    StepSum,
    as_affine,
    as_expression,
    sum_of_maxima,
)
from hscop.problems.general.schema import (
    MOST_VARIABLES,
    Affine,
    Objective,
    ProblemFile,
    Restriction,
    Variable,
)
from hscop.problems.general.step_blocks import written_out


class Builder:
    """`margin` is by how much a MIP asks an open step to be cleared."""

    def __init__(self, margin: float = 1e-4) -> None:
        self._margin = margin
        self._variables: list[Variable] = []
        self._objective = Objective()
        self._constraints: list[Restriction] = []
        # The steps that come in blocks: the objective's, then each constraint's.
        self._step_sums: dict[int, tuple[StepSum, ...]] = {}

    def variable(
        self,
        name: str,
        lower: float | None = None,
        upper: float | None = None,
        integer: bool = False,
    ) -> Expression:
        """A real or whole number. A bound may be left out, but proofs often need it."""
        if lower == math.inf or upper == -math.inf:
            raise InputError(f"No number meets the infinite bound of {name!r}. Check its sign.")
        lower, upper = (None if b in (-math.inf, math.inf) else b for b in (lower, upper))
        self._variables.append(
            Variable.checked(
                "Invalid variable", name=name, lower=lower, upper=upper, integer=integer
            )
        )
        return Expression({name: 1.0})

    def variables(
        self,
        name: str,
        shape: int | Sequence[int],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        integer: ArrayLike = False,
    ) -> Any:
        """An `Array` of variables, named `name[i,j]`. The other arguments are broadcast."""
        bounds = -math.inf if lower is None else lower, math.inf if upper is None else upper
        try:
            places = np.broadcast_to(0, shape)
            fields = [
                np.broadcast_to(np.asarray(field, float), shape) for field in (*bounds, integer)
            ]
        except (ValueError, TypeError):
            raise InputError(
                f"The bounds of {name!r} do not fit the shape {shape!r}. Give a shape of whole "
                "numbers, and bounds that are numbers or arrays of that shape."
            ) from None
        if places.size > MOST_VARIABLES:
            raise InputError(f"A model has at most {MOST_VARIABLES:,} variables. Use fewer.")
        names = [_named(name, at) for at in np.ndindex(places.shape)]
        for label, low, high, whole in zip(
            names, *(f.ravel().tolist() for f in fields), strict=True
        ):
            self.variable(label, low, high, bool(whole))
        return of_variables(names, places.shape)

    def maximise(self, objective: Operand) -> None:
        """Steps of any sign, plus a concave piecewise-affine function, less squares."""
        self._set_objective("maximise", as_expression(objective))

    def minimise(self, objective: Operand) -> None:
        """Steps of any sign, plus a convex piecewise-affine function, plus squares."""
        self._set_objective("minimise", as_expression(objective))

    def require(self, condition: Relation, name: str | None = None) -> None:
        """Add `<=`, `>=` or `==` on steps and variables. Apart from its steps it must be convex.

        A comparison of arrays adds one constraint for each cell.
        """
        if not isinstance(condition, Relation) or condition.operator not in ("<=", ">=", "=="):
            raise InputError(
                "A constraint must compare expressions with <=, >= or ==. For <, > or !=, write "
                "step(condition) >= 1."
            )
        if not condition.is_scalar:
            for at, comparison in each_comparison(condition):
                self.require(comparison, name and _named(name, at))
            return
        slack, operator = condition.slack, condition.operator
        if slack.squares:
            raise InputError("A constraint cannot hold squares. Add them to the objective instead.")
        if slack.convex or (slack.concave and operator == "=="):
            raise InputError(
                "This constraint is not convex. Write it as step(condition) >= 1 instead."
            )
        if slack.concave:
            for piece in sum_of_maxima(slack.concave, (-slack).line):
                self.require(replace(-slack, line=piece, convex=()) <= 0, name)
            return
        # The right side's constant stays the limit, so the constraint is reported in its own units.
        limit = condition.right.line.get("", 0.0)
        body = condition.left - (condition.right - limit)
        self._constraints.append(
            Restriction.checked(
                "Invalid constraint",
                name=name,
                affine=as_affine(body.line),
                terms=list(body.steps),
                lower=None if "<" in operator else limit,
                upper=None if ">" in operator else limit,
            )
        )
        self._step_sums[len(self._constraints)] = body.step_sums

    @property
    def objective(self) -> Expression:
        """The objective so far, so that more can be added to it."""
        goal, sign = self._objective, -1.0 if self._objective.sense == "maximise" else 1.0
        maxima = tuple(tuple(_line(piece, sign) for piece in pieces) for pieces in goal.pieces)
        squares = ((1.0, tuple(map(_line, goal.squares))),) * bool(goal.squares)
        steps = Expression(
            _line(goal.affine), steps=tuple(goal.terms), step_sums=self._step_sums.get(0, ())
        )
        return steps + sign * Expression(convex=maxima, squares=squares)

    @classmethod
    def _of_file(cls, file: ProblemFile) -> Self:
        problem = cls(file.margin)
        problem._variables, problem._objective = list(file.variables), file.objective
        problem._constraints = list(file.constraints)
        return problem

    def to_file(self) -> ProblemFile:
        file = self._without_blocks()
        parts: list[Objective | Restriction] = [self._objective, *self._constraints]
        objective, *constraints = (
            part.changed(terms=[*part.terms, *written_out(self._step_sums.get(at, ()))])
            for at, part in enumerate(parts)
        )
        return file.changed(objective=objective, constraints=constraints)

    def compile(self) -> GeneralProblem:
        return compile_problem(self._without_blocks(), self._step_sums)

    def _without_blocks(self) -> ProblemFile:
        return ProblemFile.checked(
            "Invalid model", variables=self._variables, objective=self._objective,
            constraints=self._constraints, margin=self._margin,
        )  # fmt: skip

    def _set_objective(self, sense: Literal["maximise", "minimise"], goal: Expression) -> None:
        maximising = sense == "maximise"
        sign = -1.0 if maximising else 1.0
        is_bent = any(sign * factor < 0 for factor, _ in goal.squares)
        if is_bent or (goal.convex if maximising else goal.concave):
            raise InputError(
                f"Apart from its steps, an objective to {sense} must be "
                f"{'concave' if maximising else 'convex'}. Check the signs of its maxima, "
                "minima and squares."
            )
        squares = [
            as_affine(line, abs(weight) ** 0.5) for weight, lines in goal.squares for line in lines
        ]
        pieces = [[as_affine(p, sign) for p in maximum] for maximum in goal.concave + goal.convex]
        self._objective = Objective.checked(
            "Invalid objective", sense=sense, affine=as_affine(goal.line), pieces=pieces,
            terms=list(goal.steps), squares=squares,
        )  # fmt: skip
        self._step_sums[0] = goal.step_sums


def _line(affine: Affine, sign: float = 1.0) -> Line:
    return {
        name: sign * value for name, value in (affine.coefficients | {"": affine.constant}).items()
    }


def _named(name: str, place: tuple[int, ...]) -> str:
    return f"{name}[{','.join(map(str, place))}]" if place else name
