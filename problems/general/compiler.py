"""From a problem file to a Heaviside problem, and from its result back to the file's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, owners, scaled_matrix
from hscop.core.model.big_m import with_tight_big_m
from hscop.core.model.pieces import Pieces
from hscop.core.model.polyhedron import Polyhedron
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import Result
from hscop.core.model.squares import Squares
from hscop.problems.general.distinct_steps import DistinctSteps, Total, affine_matrix, differences
from hscop.problems.general.expression import StepSum
from hscop.problems.general.schema import ProblemFile, Restriction, Term
from hscop.problems.general.variable_bounds import refuse_endless_objective, variable_bounds


@dataclass(frozen=True, eq=False)
class GeneralResult(Result):
    """`violated` has the rows that were given up: their names, or else their positions from 0."""

    violated: tuple[str | int, ...] = ()


@dataclass(frozen=True, eq=False)
class GeneralProblem:
    """`limits` holds, for each constraint of `problem`, its sign and the limit as it was stated.

    `violations` are the objective's terms that stand for rows.
    """

    problem: HeavisideProblem
    names: tuple[str, ...]
    sign: float
    limits: tuple[tuple[float, float], ...]
    violations: tuple[Term, ...] = ()

    def restated(self, result: Result) -> GeneralResult:
        """The result with named variables, and in the sense and units of the file."""
        constraints = tuple(
            replace(
                c, value=limit + side * ((c.value or 0) - c.bound), bound=limit, at_most=side < 0
            )
            for c, (side, limit) in zip(result.constraints, self.limits, strict=True)
        )
        stated = replace(
            result if self.sign > 0 else result.negated(),
            constraints=constraints,
            variables=dict(zip(self.names, (result.x + 0.0).tolist(), strict=True)),
        )
        return GeneralResult(**vars(stated), violated=self._violated(result.x))

    def _violated(self, x: Floats) -> tuple[str | int, ...]:
        if not (terms := self.violations):
            return ()
        columns = {name: at for at, name in enumerate(self.names)}
        values = differences([(term.max, term.minus_max) for term in terms], columns).values(x)
        counts = np.where([term.open for term in terms], values > 0, values >= 0)
        return tuple(term.row for term in compress(terms, counts) if term.row is not None)


class _Side(NamedTuple):
    """One limit of a constraint; the sign is 1 for a lower one."""

    restriction: Restriction
    name: str
    sign: float
    limit: float
    step_sums: tuple[StepSum, ...]

    @property
    def has_steps(self) -> bool:
        return bool(self.restriction.terms or self.step_sums)


def compile_problem(
    file: ProblemFile, step_sums: Mapping[int, tuple[StepSum, ...]]
) -> GeneralProblem:
    """A step with a negative weight becomes its complement: `-1[f >= 0] = 1[-f > 0] - 1`.

    `step_sums` has further steps for the objective, at 0, and for each constraint, from 1 on.
    """
    columns = {variable.name: at for at, variable in enumerate(file.variables)}
    sign = 1.0 if file.objective.sense == "maximise" else -1.0
    sides = [
        _Side(
            restriction, restriction.name or f"constraint {at}", side, limit, step_sums.get(at, ())
        )
        for at, restriction in enumerate(file.constraints, start=1)
        for side, limit in ((1.0, restriction.lower), (-1.0, restriction.upper))
        if limit is not None
    ]
    stepped = [side for side in sides if side.has_steps]
    sums = [Total(sign, file.objective.terms, step_sums.get(0, ()))]
    sums += [Total(side.sign, side.restriction.terms, side.step_sums) for side in stepped]
    steps = DistinctSteps(sums)
    weights = steps.weights

    rises, falls = (weights > 0).any(axis=0), (weights < 0).any(axis=0)
    direct, opposite = np.flatnonzero(rises | ~falls), np.flatnonzero(falls)
    # A step that helps one total and hurts another needs both forms, exactly one of them on.
    pairs = np.where(rises & falls, np.cumsum(rises & falls) - 1, -1)
    constants = np.minimum(weights, 0).sum(axis=1)
    weights = np.hstack([np.maximum(weights[:, direct], 0), np.maximum(-weights[:, opposite], 0)])
    inner = Pieces.joined(
        [*steps.pieces(direct, columns, False), *steps.pieces(opposite, columns, True)]
    )
    is_whole = np.array([variable.integer for variable in file.variables])
    strict = np.append(steps.is_open[direct], ~steps.is_open[opposite])
    inner, strict = _closed_where_whole(inner, strict, is_whole)

    linear = [side for side in sides if not side.has_steps]
    polyhedron = _affine_parts(linear, columns) if linear else None
    lower, upper = variable_bounds(file, polyhedron)
    lower[is_whole] = np.ceil(lower - 1e-9)[is_whole]
    upper[is_whole] = np.floor(upper + 1e-9)[is_whole]
    if polyhedron is not None and is_whole.any():
        low, high = polyhedron.tightened(lower, upper)
        # A row that is tightened may no longer imply the bounds of its whole variables.
        box = np.where(is_whole, lower, low), np.where(is_whole, upper, high)
        polyhedron = Polyhedron(*with_tight_big_m(*polyhedron, *box, is_whole))
    slopes, floors = _affine_parts(stepped, columns)
    squares = file.objective.squares
    problem = HeavisideProblem(
        lower=lower,
        upper=np.maximum(upper, lower),
        inner=inner,
        strict=strict,
        groups=np.append(pairs[direct], pairs[opposite]),
        weights=weights[0],
        constant=constants[0] + sign * file.objective.affine.constant,
        constraint_weights=weights[1:],
        floors=floors - constants[1:],
        constraint_slopes=slopes if slopes.nnz else None,
        constraint_names=tuple(side.name for side in stepped),
        theta=_theta(file, sign, columns),
        squares=Squares(*affine_matrix(squares, columns)) if squares else None,
        polyhedron=polyhedron,
        margin=file.margin,
        steps=is_whole * 1.0 if is_whole.any() else None,
    )
    refuse_endless_objective(problem, tuple(columns))
    limits = tuple((side.sign, side.limit) for side in stepped)
    violations = tuple(term for term in file.objective.terms if term.row is not None)
    return GeneralProblem(problem, tuple(columns), sign, limits, violations)


def _closed_where_whole(inner: Pieces, strict: Flags, is_whole: Flags) -> tuple[Pieces, Flags]:
    """Where a form takes only whole values, above a threshold means at least the next of them."""
    if not is_whole.any():
        return inner, strict
    matrix, owner = inner.matrix, inner.piece_terms()
    is_real = (matrix.data != 0) & ((matrix.data % 1 != 0) | ~is_whole[matrix.indices])
    closes = strict & (np.bincount(owner[owners(matrix.indptr)], is_real, len(strict)) == 0)
    offset = np.where(closes[owner], np.ceil(inner.offset) - 1, inner.offset)
    return replace(inner, offset=offset), strict & ~closes


def _theta(file: ProblemFile, sign: float, columns: dict[str, int]) -> Pieces | None:
    minima = list(file.objective.pieces)
    if file.objective.affine.coefficients:
        minima.append([file.objective.affine.changed(constant=0.0)])
    if not minima:
        return None
    matrix, offset = affine_matrix([piece for pieces in minima for piece in pieces], columns)
    starts = np.cumsum([0, *map(len, minima)])
    return Pieces(sign * matrix, sign * offset, starts, np.arange(len(minima) + 1))


def _affine_parts(sides: list[_Side], columns: dict[str, int]) -> Polyhedron:
    matrix, offset = affine_matrix([side.restriction.affine for side in sides], columns)
    signs, limits = np.array([(side.sign, side.limit) for side in sides]).reshape(-1, 2).T
    return Polyhedron(scaled_matrix(matrix, signs), signs * (limits - offset))
