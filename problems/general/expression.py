"""Piecewise-affine expressions and steps, built with Python's operators."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Union

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.general.forms import Steps
from hscop.problems.general.schema import MOST_PIECES, Affine, Term

# Coefficients by variable name; the key "" holds the constant.
Line = dict[str, float]
Maximum = tuple[Line, ...]
Operand = Union["Expression", float]
NUMBER = Real | np.bool_ | Decimal


class StepSum(NamedTuple):
    """Weights on some steps of a block."""

    block: Steps
    members: Ints
    weights: Floats


def _added(first: Line, second: Line) -> Line:
    return {name: first.get(name, 0.0) + second.get(name, 0.0) for name in first | second}


def _scaled(line: Line, factor: float) -> Line:
    return {name: factor * value for name, value in line.items()}


def sum_of_maxima(maxima: Iterable[Maximum], line: Line | None = None) -> Maximum:
    """A sum of maxima is the maximum over all ways to take one piece from each."""
    pieces: Maximum = (line or {},)
    for maximum in maxima:
        if len(pieces) * len(maximum) > MOST_PIECES:
            raise InputError(
                f"An expression expands to more than {MOST_PIECES} affine pieces. Simplify it, "
                "for example with a new variable that bounds one of its parts."
            )
        pieces = tuple(_added(piece, other) for piece in pieces for other in maximum)
    return pieces


def as_affine(line: Line, sign: float = 1.0) -> Affine:
    coefficients = {name: sign * value for name, value in line.items() if name and value}
    constant = sign * line.get("", 0.0)
    return Affine.checked("Invalid expression", coefficients=coefficients, constant=constant)


@dataclass(frozen=True, eq=False)
class Expression:
    """`line`, plus the maxima in `convex`, minus those in `concave`, plus weighted steps.

    Each of the `squares` is a factor, and the lines whose squares it multiplies.
    """

    line: Line = field(default_factory=dict)
    convex: tuple[Maximum, ...] = ()
    concave: tuple[Maximum, ...] = ()
    steps: tuple[Term, ...] = ()
    step_sums: tuple[StepSum, ...] = ()
    squares: tuple[tuple[float, tuple[Line, ...]], ...] = ()
    # Arrays build on expressions, so their module supplies this.
    as_array: ClassVar[Callable[[Any], Any]]
    # NumPy and pandas then leave `vector <= x` to this class.
    __array_priority__ = __pandas_priority__ = 5000

    @property
    def is_affine(self) -> bool:
        return not (self.convex or self.concave or self.has_steps or self.squares)

    @property
    def has_steps(self) -> bool:
        return bool(self.steps or self.step_sums)

    def __add__(self, other: Operand) -> "Expression":
        if is_array(other):
            return self.as_array().__add__(other)  # type: ignore[no-any-return]
        addend = as_expression(other)
        return Expression(
            _added(self.line, addend.line),
            self.convex + addend.convex,
            self.concave + addend.concave,
            self.steps + addend.steps,
            self.step_sums + addend.step_sums,
            self.squares + addend.squares,
        )

    def __mul__(self, factor: float) -> "Expression":
        if is_array(factor):
            return self.as_array().__mul__(factor)  # type: ignore[no-any-return]
        if not isinstance(factor, NUMBER):
            raise InputError(
                "An expression can only be multiplied by a number. For squares, use sum_squares; "
                "for a product of steps, one step of the minimum."
            )
        factor = float(factor)
        up, down = (
            tuple(tuple(_scaled(piece, abs(factor)) for piece in maximum) for maximum in maxima)
            for maxima in (self.convex, self.concave)
        )
        steps = tuple(term.changed(weight=factor * term.weight) for term in self.steps)
        sums = tuple(part._replace(weights=factor * part.weights) for part in self.step_sums)
        squares = tuple((factor * weight, lines) for weight, lines in self.squares if factor)
        convex, concave = (up, down) if factor >= 0 else (down, up)
        return Expression(_scaled(self.line, factor), convex, concave, steps, sums, squares)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __sub__(self, other: Operand) -> "Expression":
        negated: Operand = -_checked(other)
        return self + negated

    def __rsub__(self, other: Operand) -> "Expression":
        return -self + other

    def __truediv__(self, divisor: float) -> "Expression":
        if is_array(divisor) or not isinstance(divisor, NUMBER) or not divisor:
            return self.as_array().__truediv__(divisor)  # type: ignore[no-any-return]
        return self * (1 / float(divisor))

    def __rtruediv__(self, _: object) -> "Expression":
        raise InputError("Nothing can be divided by an expression. Multiply it out.")

    def __pow__(self, _: object) -> "Expression":
        raise InputError("An expression has no powers. For squares, use sum_squares.")

    def __abs__(self) -> "Expression":
        return maximum(self, -self)

    def __ge__(self, other: Operand) -> "Relation":
        return Relation(self, ">=", _checked(other))

    def __gt__(self, other: Operand) -> "Relation":
        return Relation(self, ">", _checked(other))

    def __le__(self, other: Operand) -> "Relation":
        return Relation(self, "<=", _checked(other))

    def __lt__(self, other: Operand) -> "Relation":
        return Relation(self, "<", _checked(other))

    def __eq__(self, other: Any) -> Any:
        return Relation(self, "==", _checked(other))

    def __ne__(self, other: Any) -> Any:
        return Relation(self, "!=", _checked(other))


@dataclass(frozen=True, eq=False)
class Relation:
    """Either side may be an array."""

    left: Any
    operator: str
    right: Any

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.left, Expression) and isinstance(self.right, Expression)

    @property
    def slack(self) -> Any:
        """What must not be negative."""
        return self.right - self.left if "<" in self.operator else self.left - self.right

    def __bool__(self) -> bool:
        raise InputError(
            "A comparison of expressions is not true or false. Write `a <= x <= b` as two "
            "comparisons, and use hscop's maximum and minimum, not Python's max and min. If a "
            "NumPy or pandas object holds expressions, compare them one by one."
        )


def as_expression(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, NUMBER):
        return Expression({"": float(value)})
    remedy = " Take its sum, or one of its cells." * is_array(value)
    raise InputError(f"Expected a number or an expression, but got {type(value).__name__}.{remedy}")


def is_array(value: object) -> bool:
    is_shaped = hasattr(value, "shape") and not isinstance(value, np.generic)
    return is_shaped or isinstance(value, list | tuple | range)


def _checked(value: Any) -> Any:
    return Expression.as_array(value) if is_array(value) else as_expression(value)


def _continuous(value: Operand) -> Expression:
    expression = as_expression(value)
    if expression.has_steps:
        raise InputError("Steps cannot be nested in steps, maxima or minima. Only add them up.")
    if expression.squares:
        raise InputError("A sum of squares cannot be nested. Only add it to the objective.")
    return expression


def _larger(first: Expression, second: Expression) -> Expression:
    # max(a - b, c - d) = max(a + d, c + b) - b - d
    pieces = sum_of_maxima(first.convex + second.concave, first.line)
    pieces += sum_of_maxima(second.convex + first.concave, second.line)
    return Expression({}, (pieces,), first.concave + second.concave)


def maximum(first: Operand, *others: Operand) -> Expression:
    """The largest of the arguments."""
    return reduce(_larger, map(_continuous, others), _continuous(first))


def step(condition: Relation) -> Expression:
    """1 where the condition holds, else 0. `>=` and `<=` are closed; `>` and `<` are open."""
    if not isinstance(condition, Relation):
        raise InputError("A step needs a comparison that involves a variable, such as x >= 1.")
    inner = _continuous(condition.slack)
    term = Term.checked(
        "Invalid step",
        max=[as_affine(piece) for piece in sum_of_maxima(inner.convex, inner.line)],
        minus_max=[as_affine(piece) for piece in sum_of_maxima(inner.concave)],
        open="=" not in condition.operator,
    )
    return Expression(steps=(term,))
