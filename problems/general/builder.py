"""Collects variables, an objective and constraints into a problem file."""

import math
from typing import Literal

from hscop.core.errors import InputError
from hscop.problems.general.compiler import GeneralProblem, compile_problem
from hscop.problems.general.expression import (
    Comparison,
    Expression,
    Operand,
    as_affine,
    as_expression,
    sum_of_maxima,
)
from hscop.problems.general.schema import Objective, ProblemFile, Restriction, Variable


class Builder:
    """`margin` is by how much a MIP asks an open step to be cleared."""

    def __init__(self, margin: float = 1e-4) -> None:
        self._margin = margin
        self._variables: list[Variable] = []
        self._objective = Objective()
        self._constraints: list[Restriction] = []

    def variable(
        self, name: str, lower: float | None = None, upper: float | None = None
    ) -> Expression:
        """A real variable. Its bounds, or the linear constraints, must confine it."""
        lower, upper = (None if b is None or math.isinf(b) else b for b in (lower, upper))
        self._variables.append(
            Variable.checked("Invalid variable", name=name, lower=lower, upper=upper)
        )
        return Expression({name: 1.0})

    def maximise(self, objective: Operand) -> None:
        """Steps of any sign, plus a concave piecewise-affine function."""
        self._set_objective("maximise", as_expression(objective))

    def minimise(self, objective: Operand) -> None:
        """Steps of any sign, plus a convex piecewise-affine function."""
        self._set_objective("minimise", as_expression(objective))

    def require(self, condition: Comparison, name: str | None = None) -> None:
        """Add `<=`, `>=` or `==` on a sum of steps, or on the variables (it must be convex)."""
        if not isinstance(condition, Comparison) or "=" not in condition.operator:
            raise InputError("A constraint must compare expressions with <=, >= or ==.")
        slack, operator = condition.slack, condition.operator
        if slack.convex or (slack.concave and (slack.steps or operator == "==")):
            raise InputError(
                "This constraint is not convex. Write it as step(condition) >= 1 instead."
            )
        if slack.concave:
            for piece in sum_of_maxima(slack.concave, (-slack).line):
                self._constraints.append(Restriction(name=name, affine=as_affine(piece), upper=0))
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

    def to_file(self) -> ProblemFile:
        return ProblemFile.checked(
            "Invalid model", variables=self._variables, objective=self._objective,
            constraints=self._constraints, margin=self._margin,
        )  # fmt: skip

    def compile(self) -> GeneralProblem:
        return compile_problem(self.to_file())

    def _set_objective(self, sense: Literal["maximise", "minimise"], goal: Expression) -> None:
        maximising = sense == "maximise"
        if goal.convex if maximising else goal.concave:
            raise InputError(
                f"Apart from its steps, an objective to {sense} must be "
                f"{'concave' if maximising else 'convex'}. Check the signs of its maxima "
                "and minima."
            )
        sign = -1.0 if maximising else 1.0
        pieces = [[as_affine(p, sign) for p in maximum] for maximum in goal.concave + goal.convex]
        self._objective = Objective.checked(
            "Invalid objective", sense=sense, affine=as_affine(goal.line), pieces=pieces,
            terms=list(goal.steps),
        )  # fmt: skip
