"""Arrays of expressions, with NumPy's broadcasting, slices, `@` and reductions."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.general import expression as scalar
from hscop.problems.general.deferring import defer_products_to
from hscop.problems.general.expression import NUMBER, Expression, Relation, StepSum
from hscop.problems.general.forms import Forms, Steps, Variables
from hscop.problems.general.schema import MOST_PIECES

Axis = int | tuple[int, ...] | None


@dataclass(frozen=True, eq=False, repr=False)
class Array:
    """From `Problem.variables`. Whatever leaves a single cell gives an `Expression`.

    Most arrays are held as `_pieces`, with one more axis, of which each cell is the largest or
    else the least. Any other is held as an object array of `_cells`, which is slower.
    """

    _pieces: Forms | None = None
    _is_max: bool = True
    _cells: Any = None
    # NumPy and pandas then leave `vector <= x` to this class.
    __array_ufunc__ = None
    __pandas_priority__ = Expression.__pandas_priority__

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._cells.shape if self._pieces is None else self._pieces.shape[:-1])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def T(self) -> Any:
        return self._arranged(np.transpose)

    def __repr__(self) -> str:
        return f"<array of expressions, shape {self.shape}>"

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if self._pieces is None:
            return _finished(Array(_cells=_objects(self._cells[key])))
        parts = key if isinstance(key, tuple) else (key,)
        pieces = self._pieces.arranged(lambda cells: cells[*parts, :])
        return _finished(Array(pieces, self._is_max))

    def reshape(self, *shape: Any) -> Any:
        return self._arranged(lambda cells: cells.reshape(*shape))

    def ravel(self) -> Any:
        return self.reshape(-1)

    def sum(self, axis: Axis = None, **_: None) -> Any:
        lined = self._lined_up(axis)
        if (forms := lined._affine) is None:
            return _finished(Array(_cells=_objects(cells_of(lined).sum(axis=-1))))
        count = int(np.prod(shape := lined.shape[:-1]))
        adding = sparse.kron(sparse.eye_array(count), np.ones((1, lined.shape[-1])), format="csr")
        return _finished(_of_forms(forms.mapped(adding, shape)))

    def mean(self, axis: Axis = None, **_: None) -> Any:
        return self.sum(axis) / self._lined_up(axis).shape[-1]

    def max(self, axis: Axis = None, **_: None) -> Any:
        lined = self._lined_up(axis)
        if not lined.shape[-1]:
            raise InputError("An empty axis has no maximum or minimum. Check the array's shape.")
        if (pieces := lined._as_maxima) is None:
            largest = np.frompyfunc(scalar.maximum, 2, 1).reduce(cells_of(lined), axis=-1)
            return _finished(Array(_cells=_objects(largest)))
        merged = (*lined.shape[:-1], lined.shape[-1] * pieces.shape[-1])
        return _finished(Array(pieces.arranged(lambda cells: cells.reshape(merged))))

    def min(self, axis: Axis = None, **_: None) -> Any:
        return -(-self).max(axis)

    def __add__(self, other: Any) -> Any:
        addend = as_array(other)
        _shape_of(self, addend)
        first, second = (self, addend) if addend._affine else (addend, self)
        if first._pieces is not None and second._pieces is not None and second._affine:
            pieces = first._pieces.plus(second._pieces)
            if pieces.shape[-1] == 1 or not pieces.has_steps:
                return _finished(Array(pieces, first._is_max))
        return _cell_by_cell(operator.add, self, addend)

    def __mul__(self, other: Any) -> Any:
        factors = _numbers(other, "An expression can only be multiplied by numbers.")
        _shape_of(self, as_array(factors))
        is_falling = bool((factors < 0).any())
        if self._pieces is None or (not self._affine and is_falling and (factors > 0).any()):
            return _finished(Array(_cells=_objects(cells_of(self) * factors.astype(object))))
        pieces = self._pieces.times(factors[..., None] if factors.ndim else factors)
        return _finished(Array(pieces, self._is_max != is_falling))

    def __matmul__(self, other: Any) -> Any:
        matrix = _as_matrix(other)
        if matrix.ndim not in (1, 2) or self.shape[-1:] != matrix.shape[:1]:
            raise InputError(
                f"`@` cannot join the shapes {self.shape} and {matrix.shape}. Transpose one."
            )
        if (forms := self._affine) is None:
            numbers = matrix.toarray() if sparse.issparse(matrix) else matrix
            return _finished(Array(_cells=_objects(cells_of(self) @ numbers.astype(object))))
        columns = sparse.csr_array(matrix.reshape(matrix.shape[0], -1).T)
        mixing = sparse.kron(sparse.eye_array(int(np.prod(self.shape[:-1]))), columns, format="csr")
        return _finished(_of_forms(forms.mapped(mixing, self.shape[:-1] + matrix.shape[1:])))

    def __rmatmul__(self, other: Any) -> Any:
        matrix = _as_matrix(other)
        if self.ndim > 2 or matrix.shape[-1:] != self.shape[:1]:
            raise InputError(
                f"`@` cannot join the shapes {matrix.shape} and {self.shape}. Transpose one."
            )
        product = self.T @ matrix.T
        return product.T if isinstance(product, Array) else product

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -as_array(other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        divisors = _numbers(other, "An expression can only be divided by numbers.")
        if not divisors.all():
            raise InputError("An expression is divided by zero. Check the divisor.")
        return self * (1 / divisors)

    def __rtruediv__(self, _: object) -> Any:
        raise InputError("Nothing can be divided by an expression. Multiply it out.")

    def __pow__(self, _: object) -> Any:
        raise InputError("An array has no powers. For a sum of squares, use sum_squares.")

    def __abs__(self) -> Any:
        return maximum(self, -self)

    def __ge__(self, other: Any) -> Relation:
        return Relation(self, ">=", as_array(other))

    def __gt__(self, other: Any) -> Relation:
        return Relation(self, ">", as_array(other))

    def __le__(self, other: Any) -> Relation:
        return Relation(self, "<=", as_array(other))

    def __lt__(self, other: Any) -> Relation:
        return Relation(self, "<", as_array(other))

    def __eq__(self, other: Any) -> Any:
        return Relation(self, "==", as_array(other))

    def __ne__(self, other: Any) -> Any:
        return Relation(self, "!=", as_array(other))

    @property
    def _affine(self) -> Forms | None:
        is_affine = self._pieces is not None and self._pieces.shape[-1] == 1
        return self._pieces if is_affine else None

    @property
    def _as_maxima(self) -> Forms | None:
        if self._pieces is None or self._pieces.has_steps:
            return None
        return self._pieces if self._is_max or self._affine else None

    def _arranged(self, arrange: Callable[[Any], Any]) -> Any:
        return _finished(self._taken(arrange(np.arange(self.size).reshape(self.shape))))

    def _taken(self, places: Any) -> "Array":
        if self._pieces is None:
            return Array(_cells=self._cells.ravel()[places])
        width = self._pieces.shape[-1]
        pieces = self._pieces.arranged(lambda cells: cells.reshape(self.size, width)[places])
        return Array(pieces, self._is_max)

    def _lined_up(self, axis: Axis) -> "Array":
        """With these axes as one last axis."""
        try:
            axes = normalize_axis_tuple(range(self.ndim) if axis is None else axis, self.ndim)
        except (ValueError, TypeError):
            raise InputError(f"An array of shape {self.shape} has no axis {axis!r}.") from None
        kept = [at for at in range(self.ndim) if at not in axes]
        places = np.arange(self.size).reshape(self.shape).transpose(*kept, *axes)
        length = int(np.prod([self.shape[at] for at in axes]))
        return self._taken(places.reshape(*places.shape[: len(kept)], length))


def _of_forms(forms: Forms) -> Array:
    return Array(forms.arranged(lambda cells: cells[..., None]))


def of_variables(names: Sequence[str], shape: tuple[int, ...]) -> Any:
    defer_products_to(Array)
    return _finished(_of_forms(Forms.of(Variables(tuple(names)), shape)))


def _objects(cells: Any) -> Any:
    return np.asarray(cells, dtype=object)


def _finished(array: Array) -> Any:
    return array if array.shape else cells_of(array)[()]


def _unpacked(value: Any) -> Any:
    """A frame of mixed or nullable types gives objects, though they are all numbers."""
    try:
        cells = np.asarray(value.toarray() if sparse.issparse(value) else value)
    except ValueError:
        raise InputError("The lines of an array differ in length. Make them equal.") from None
    if cells.dtype != object:
        return cells
    if any(type(cell).__name__ == "NAType" for cell in cells.flat):
        return np.full(cells.shape, np.nan)
    return cells.astype(float) if all(isinstance(c, NUMBER) for c in cells.flat) else cells


def _numbers(value: Any, fault: str) -> Floats:
    numbers = _unpacked(None if isinstance(value, Array | Expression) else value)
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"{fault} For a product of steps, use one step of the minimum.")
    if not np.isfinite(numbers).all():
        raise InputError("An array holds a missing or infinite number. Replace it.")
    return np.asarray(numbers, dtype=float)


def _as_matrix(value: Any) -> Any:
    return value if sparse.issparse(value) else _numbers(value, "`@` needs numbers on one side.")


def as_array(value: Any) -> Array:
    if isinstance(value, Array):
        return value
    if isinstance(value, Expression) and value.is_affine:
        names = tuple(name for name in value.line if name)
        slopes = sparse.csr_array(np.array([[value.line[name] for name in names]]))
        constant = Forms.constant(np.array([value.line.get("", 0.0)]))
        return Array(Forms({Variables(names): slopes}, constant.index, constant.offset))
    if (cells := _unpacked(value)).dtype == object:
        return Array(_cells=_objects(np.frompyfunc(scalar.as_expression, 1, 1)(cells)))
    return _of_forms(Forms.constant(_numbers(cells, "Expected numbers or expressions.")))


Expression.as_array = as_array


def cells_of(array: Array) -> Any:
    """An object array of expressions."""
    if array._pieces is None:
        return array._cells
    pieces, cells = affine_cells(array._pieces), np.empty(array.size, dtype=object)
    width, sign = array._pieces.shape[-1], 1.0 if array._is_max else -1.0
    for at in range(array.size):
        of_cell = pieces[at * width : (at + 1) * width]
        if width > 1:
            of_cell = [sign * Expression({}, (tuple((sign * piece).line for piece in of_cell),))]
        cells[at] = of_cell[0]
    return cells.reshape(array.shape)


def affine_cells(forms: Forms) -> list[Expression]:
    lines = [{"": constant} for constant in forms.offset.ravel().tolist()]
    sums: list[list[StepSum]] = [[] for _ in lines]
    for block, matrix in forms.rows().items():
        for at, line in enumerate(lines):
            entries = slice(matrix.indptr[at], matrix.indptr[at + 1])
            members, weights = matrix.indices[entries], matrix.data[entries]
            if isinstance(block, Steps):
                sums[at] += [StepSum(block, members, weights)] * bool(len(members))
                continue
            for member, weight in zip(members.tolist(), weights.tolist(), strict=True):
                line[block.names[member]] = line.get(block.names[member], 0.0) + weight
    return [
        Expression(line, step_sums=tuple(steps)) for line, steps in zip(lines, sums, strict=True)
    ]


def _shape_of(*arrays: Array) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"The shapes {shapes} do not match. Reshape or transpose one.") from None


def _cell_by_cell(function: Callable[..., Expression], *arrays: Array) -> Any:
    cells = np.frompyfunc(function, len(arrays), 1)(*map(cells_of, arrays))
    return _finished(Array(_cells=_objects(cells)))


def _is_scalar(value: object) -> bool:
    return not scalar.is_array(value)


def maximum(first: Any, *others: Any, axis: Axis = None) -> Any:
    """The largest of the arguments, cell by cell; or that within one array, along the `axis`."""
    if others and axis is not None:
        raise InputError("Give either several arguments, or one array and an axis.")
    if all(map(_is_scalar, (first, *others))):
        return scalar.maximum(first, *others)
    arrays = [as_array(operand) for operand in (first, *others)]
    if not others:
        return arrays[0].max(axis)
    shape, maxima = _shape_of(*arrays), [array._as_maxima for array in arrays]
    if None in maxima:
        return _cell_by_cell(scalar.maximum, *arrays)
    several = [
        maximum.broadcast((*shape, maximum.shape[-1])) for maximum in maxima if maximum is not None
    ]
    return _finished(Array(Forms.joined(several)))


def minimum(first: Any, *others: Any, axis: Axis = None) -> Any:
    """The smallest of the arguments, cell by cell; or that within one array, along the `axis`."""
    arguments = (first, *others)
    negated = (
        -(scalar.as_expression if _is_scalar(argument) else as_array)(argument)
        for argument in arguments
    )
    return -maximum(*negated, axis=axis)


def step(condition: Relation) -> Any:
    """1 where the condition holds, else 0. `>=`, `<=` and `==` are closed; the others are open."""
    if isinstance(condition, Relation) and condition.operator in ("==", "!="):
        distance = abs(condition.slack)
        return step(distance > 0 if condition.operator == "!=" else distance <= 0)
    if not isinstance(condition, Relation) or condition.is_scalar:
        return scalar.step(condition)
    slack, is_open = condition.slack, "=" not in condition.operator
    if isinstance(slack, Expression):
        return scalar.step(slack > 0 if is_open else slack >= 0)
    if slack._pieces is None or slack._pieces.has_steps:
        return _cell_by_cell(lambda cell: scalar.step(cell > 0 if is_open else cell >= 0), slack)
    if (width := slack._pieces.shape[-1]) > MOST_PIECES:
        raise InputError(f"A step has more than {MOST_PIECES} affine pieces. Split it up.")
    pieces = slack._pieces.arranged(lambda cells: cells.reshape(slack.size, width))
    return _of_forms(Forms.of(Steps(pieces, slack._is_max, is_open), slack.shape))


def sum_squares(values: Any) -> Expression:
    """The sum of the squares of an affine array's cells, or the square of one affine expression.

    Add it to an objective that is minimised, or subtract it from one that is maximised:
    `problem.minimise(sum_squares(table @ b - y))`.
    """
    cells = cells_of(as_array(values)).ravel()
    if not all(cell.is_affine for cell in cells):
        raise InputError(
            "sum_squares takes only affine expressions. Bound any other by a new variable, "
            "and square that."
        )
    return Expression(squares=((1.0, tuple(cell.line for cell in cells)),))


def each_comparison(condition: Relation) -> Iterator[tuple[tuple[int, ...], Relation]]:
    """Each cell's place and comparison."""
    sides = as_array(condition.left), as_array(condition.right)
    shape = _shape_of(*sides)
    left, right = (np.broadcast_to(cells_of(side), shape) for side in sides)
    return ((at, Relation(left[at], condition.operator, right[at])) for at in np.ndindex(shape))
