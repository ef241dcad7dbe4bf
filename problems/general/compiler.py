"""From a problem file to a Heaviside problem, and from its result back to the file's terms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Flags, Floats, Ints, Sparse, owners
from hscop.core.errors import InputError, unknown_name
from hscop.core.pieces import Pieces
from hscop.core.polyhedron import Polyhedron
from hscop.core.problem import HeavisideProblem
from hscop.core.result import Result
from hscop.problems.general.expression import StepSum
from hscop.problems.general.forms import Steps
from hscop.problems.general.schema import LARGEST_NUMBER, Affine, ProblemFile, Restriction, Term
from hscop.problems.general.step_blocks import block_pieces

_MOST_PIECES_IN_ALL = 2_000_000
_MOST_WEIGHTS = 5e7
_MOST_IMPLIED_BOUNDS = 2000


@dataclass(frozen=True, eq=False)
class GeneralProblem:
    """`limits` holds, for each constraint of `problem`, its sign and the limit as it was stated."""

    problem: HeavisideProblem
    names: tuple[str, ...]
    sign: float
    limits: tuple[tuple[float, float], ...]

    def restated(self, result: Result) -> Result:
        """The result with named variables, and in the sense and units of the file."""
        constraints = tuple(
            replace(
                c, value=limit + side * ((c.value or 0) - c.bound), bound=limit, at_most=side < 0
            )
            for c, (side, limit) in zip(result.constraints, self.limits, strict=True)
        )
        return replace(
            result if self.sign > 0 else result.negated(),
            constraints=constraints,
            variables=dict(zip(self.names, result.x.tolist(), strict=True)),
        )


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


class _Sum(NamedTuple):
    sign: float
    terms: list[Term]
    step_sums: tuple[StepSum, ...]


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
    stepped = [own for own in sides if own.has_steps]
    sums = [_Sum(sign, file.objective.terms, step_sums.get(0, ()))]
    sums += [_Sum(own.sign, own.restriction.terms, own.step_sums) for own in stepped]
    steps = _DistinctSteps(sums)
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

    polyhedron = _polyhedron([own for own in sides if not own.has_steps], columns)
    lower, upper = _bounds(file, polyhedron)
    lower[is_whole], upper[is_whole] = (
        np.ceil(lower - 1e-9)[is_whole],
        np.floor(upper + 1e-9)[is_whole],
    )
    floors = [own.sign * (own.limit - own.restriction.affine.constant) for own in stepped]
    problem = HeavisideProblem(
        lower=lower,
        upper=np.maximum(upper, lower),
        inner=inner,
        strict=strict,
        groups=np.append(pairs[direct], pairs[opposite]),
        weights=weights[0],
        constant=constants[0] + sign * file.objective.affine.constant,
        constraint_weights=weights[1:],
        floors=np.array(floors) - constants[1:],
        constraint_names=tuple(own.name for own in stepped),
        theta=_theta(file, sign, columns),
        polyhedron=polyhedron,
        margin=file.margin,
        steps=is_whole * 1.0 if is_whole.any() else None,
    )
    limits = tuple((own.sign, own.limit) for own in stepped)
    return GeneralProblem(problem, tuple(columns), sign, limits)


class _DistinctSteps:
    """The single steps, then those of each block. `weights` has a line for each sum."""

    def __init__(self, sums: list[_Sum]) -> None:
        keyed = [[(t.model_dump_json(exclude={"weight"}), t) for t in own.terms] for own in sums]
        singles = {key: term for terms in keyed for key, term in terms}
        members: dict[Steps, Ints] = {}
        for block, own, _ in (part for total in sums for part in total.step_sums):
            members[block] = np.union1d(members.get(block, own), own)
        self._terms, self._members = list(singles.values()) or [Term()] * (not members), members
        firsts = np.cumsum([len(self._terms), *map(len, members.values())])
        self._firsts = dict(zip(members, firsts.tolist(), strict=False))
        n_pieces = sum(len(term.max) * len(term.minus_max) for term in self._terms)
        n_pieces += sum(len(own) * block.pieces.shape[-1] for block, own in members.items())
        if n_pieces > _MOST_PIECES_IN_ALL or len(sums) * firsts[-1] > _MOST_WEIGHTS:
            raise InputError(
                f"The problem is too large: hscop takes {_MOST_PIECES_IN_ALL:,} affine pieces, and "
                f"{_MOST_WEIGHTS:,.0f} for steps times constraints. Use fewer steps."
            )
        opens = [[block.is_open] * len(own) for block, own in members.items()]
        self.is_open: Flags = np.concatenate([[t.open for t in self._terms], *opens]).astype(bool)
        self.weights: Floats = np.zeros((len(sums), firsts[-1]))
        places = {key: at for at, key in enumerate(singles)}
        for line, total, terms in zip(self.weights, sums, keyed, strict=True):
            for key, term in terms:
                line[places[key]] += total.sign * term.weight
            for block, own, weights in total.step_sums:
                at = self._firsts[block] + np.searchsorted(members[block], own)
                np.add.at(line, at, total.sign * weights)

    def pieces(self, chosen: Ints, columns: dict[str, int], is_opposite: bool) -> Iterator[Pieces]:
        if terms := [self._terms[at] for at in chosen[chosen < len(self._terms)]]:
            sides = [(t.minus_max, t.max) if is_opposite else (t.max, t.minus_max) for t in terms]
            yield _differences(sides, columns)
        for block, members in self._members.items():
            places = chosen - self._firsts[block]
            if len(own := members[places[(places >= 0) & (places < len(members))]]):
                yield block_pieces(block, own, columns, is_opposite)


def _closed_where_whole(inner: Pieces, strict: Flags, is_whole: Flags) -> tuple[Pieces, Flags]:
    """Where a form takes only whole values, above a threshold means at least the next of them."""
    if not is_whole.any():
        return inner, strict
    matrix, owner = inner.matrix, inner.piece_terms()
    is_real = (matrix.data != 0) & ((matrix.data % 1 != 0) | ~is_whole[matrix.indices])
    closes = strict & (np.bincount(owner[owners(matrix.indptr)], is_real, len(strict)) == 0)
    offset = np.where(closes[owner], np.ceil(inner.offset) - 1, inner.offset)
    return replace(inner, offset=offset), strict & ~closes


def _matrix(lines: Sequence[Affine], columns: dict[str, int]) -> tuple[Sparse, Floats]:
    try:
        indices = [columns[name] for line in lines for name in line.coefficients]
    except KeyError as error:
        raise unknown_name("variable", error.args[0], columns) from None
    data = np.array([value for line in lines for value in line.coefficients.values()], dtype=float)
    starts = np.cumsum([0, *(len(line.coefficients) for line in lines)])
    matrix = sparse.csr_array((data, np.array(indices, int), starts), (len(lines), len(columns)))
    matrix.sort_indices()
    return matrix, np.array([line.constant for line in lines], dtype=float)


def _differences(forms: list[tuple[list[Affine], list[Affine]]], columns: dict[str, int]) -> Pieces:
    """`max(a) - max(b)` is the maximum over a of the minimum over b of `a - b`."""
    pairs = [(a, b) for plus, minus in forms for a in plus for b in minus]
    (first, first_offset), (second, second_offset) = (
        _matrix(lines, columns) for lines in zip(*pairs, strict=True)
    )
    clause_starts = np.cumsum([0, *(len(minus) for plus, minus in forms for _ in plus)])
    term_starts = np.cumsum([0, *(len(plus) for plus, _ in forms)])
    return Pieces(first - second, first_offset - second_offset, clause_starts, term_starts)


def _theta(file: ProblemFile, sign: float, columns: dict[str, int]) -> Pieces | None:
    minima = list(file.objective.pieces)
    if file.objective.affine.coefficients:
        minima.append([file.objective.affine.changed(constant=0.0)])
    if not minima:
        return None
    matrix, offset = _matrix([piece for pieces in minima for piece in pieces], columns)
    starts = np.cumsum([0, *map(len, minima)])
    return Pieces(sign * matrix, sign * offset, starts, np.arange(len(minima) + 1))


def _polyhedron(sides: list[_Side], columns: dict[str, int]) -> Polyhedron | None:
    if not sides:
        return None
    matrix, offset = _matrix([own.restriction.affine for own in sides], columns)
    signs, limits = np.array([(own.sign, own.limit) for own in sides]).T
    return Polyhedron(sparse.diags_array(signs) @ matrix, signs * (limits - offset))


def _bounds(file: ProblemFile, polyhedron: Polyhedron | None) -> tuple[Floats, Floats]:
    stated = [(variable.lower, variable.upper) for variable in file.variables]
    bounds = np.array(stated, dtype=float)
    if polyhedron is not None and np.isnan(bounds).any():
        # Single limits give most bounds, at far less cost than a linear program for each.
        endless = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
        simple = np.column_stack(polyhedron.tightened(*endless.T))
        bounds = np.where(np.isnan(bounds) & (np.abs(simple) <= LARGEST_NUMBER), simple, bounds)
    unstated = np.argwhere(np.isnan(bounds))
    # The solver would drop a slight coefficient, and imply a bound that does not hold.
    sizes = np.zeros(0) if polyhedron is None else np.abs(polyhedron.matrix.data)
    is_solvable = len(unstated) <= _MOST_IMPLIED_BOUNDS and (sizes[sizes > 0] > 1e-8).all()
    for position, side in unstated:
        direction = np.zeros(len(bounds))
        direction[position] = -1 if side else 1
        implied = None
        if polyhedron is not None and is_solvable:
            implied = linprog(direction, -polyhedron.matrix, -polyhedron.floors, bounds=stated)
        if implied is None or not implied.success or abs(implied.x[position]) > LARGEST_NUMBER:
            raise InputError(
                f"The domain is unbounded: nothing gives the variable "
                f"{file.variables[position].name!r} {'an upper' if side else 'a lower'} bound "
                "(or the linear constraints contradict each other). Give it a finite one."
            )
        bounds[position, side] = implied.x[position]
    return bounds.min(axis=1), bounds.max(axis=1)
