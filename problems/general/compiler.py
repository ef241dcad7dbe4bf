"""From a problem file to a Heaviside problem, and from its result back to the file's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Floats, Sparse
from hscop.core.errors import InputError, unknown_name
from hscop.core.pieces import Pieces
from hscop.core.polyhedron import Polyhedron
from hscop.core.problem import HeavisideProblem
from hscop.core.result import Result
from hscop.problems.general.schema import Affine, ProblemFile, Restriction, Term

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


def compile_problem(file: ProblemFile) -> GeneralProblem:
    """A step with a negative weight becomes its complement: `-1[f >= 0] = 1[-f > 0] - 1`."""
    columns = {variable.name: at for at, variable in enumerate(file.variables)}
    sign = 1.0 if file.objective.sense == "maximise" else -1.0
    sides = [
        (restriction, restriction.name or f"constraint {at + 1}", side, limit)
        for at, restriction in enumerate(file.constraints)
        for side, limit in ((1.0, restriction.lower), (-1.0, restriction.upper))
        if limit is not None
    ]
    stepped = [entry for entry in sides if entry[0].terms]
    sums = [(sign, file.objective.terms), *((side, r.terms) for r, _, side, _ in stepped)]
    steps, weights = _distinct_steps(sums)

    rises, falls = (weights > 0).any(axis=0), (weights < 0).any(axis=0)
    direct, opposite = np.flatnonzero(rises | ~falls), np.flatnonzero(falls)
    # A step that helps one total and hurts another needs both forms, exactly one of them on.
    pairs = np.where(rises & falls, np.cumsum(rises & falls) - 1, -1)
    constants = np.minimum(weights, 0).sum(axis=1)
    weights = np.hstack([np.maximum(weights[:, direct], 0), np.maximum(-weights[:, opposite], 0)])
    forms = [(steps[i].max, steps[i].minus_max, steps[i].open) for i in direct]
    forms += [(steps[i].minus_max, steps[i].max, not steps[i].open) for i in opposite]

    polyhedron = _polyhedron(
        [(r, side, limit) for r, _, side, limit in sides if not r.terms], columns
    )
    lower, upper = _bounds(file, polyhedron)
    floors = [side * (limit - r.affine.constant) for r, _, side, limit in stepped]
    problem = HeavisideProblem(
        lower=lower,
        upper=upper,
        inner=_differences([(plus, minus) for plus, minus, _ in forms], columns),
        strict=np.array([is_open for _, _, is_open in forms]),
        groups=np.append(pairs[direct], pairs[opposite]),
        weights=weights[0],
        constant=constants[0] + sign * file.objective.affine.constant,
        constraint_weights=weights[1:],
        floors=np.array(floors) - constants[1:],
        constraint_names=tuple(name for _, name, _, _ in stepped),
        theta=_theta(file, sign, columns),
        polyhedron=polyhedron,
        margin=file.margin,
    )
    return GeneralProblem(problem, tuple(columns), sign, tuple(entry[2:] for entry in stepped))


def _distinct_steps(sums: list[tuple[float, list[Term]]]) -> tuple[list[Term], Floats]:
    """The different steps, and each sum's weights on them."""
    positions: dict[str, int] = {}
    steps: list[Term] = []
    entries = []
    for row, (sign, terms) in enumerate(sums):
        for term in terms:
            key = term.model_dump_json(exclude={"weight"})
            if positions.setdefault(key, len(steps)) == len(steps):
                steps.append(term)
            entries.append((row, positions[key], sign * term.weight))
    steps = steps or [Term()]
    n_pieces = sum(len(term.max) * len(term.minus_max) for term in steps)
    if n_pieces > _MOST_PIECES_IN_ALL or len(sums) * len(steps) > _MOST_WEIGHTS:
        raise InputError(
            f"The problem is too large: hscop takes {_MOST_PIECES_IN_ALL:,} affine pieces, and "
            f"{_MOST_WEIGHTS:,.0f} for steps times constraints. Use fewer steps."
        )
    weights = np.zeros((len(sums), len(steps)))
    for row, column, weight in entries:
        weights[row, column] += weight
    return steps, weights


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


def _polyhedron(
    sides: list[tuple[Restriction, float, float]], columns: dict[str, int]
) -> Polyhedron | None:
    if not sides:
        return None
    matrix, offset = _matrix([restriction.affine for restriction, _, _ in sides], columns)
    signs, limits = np.array([side[1:] for side in sides]).T
    return Polyhedron(sparse.diags_array(signs) @ matrix, signs * (limits - offset))


def _bounds(file: ProblemFile, polyhedron: Polyhedron | None) -> tuple[Floats, Floats]:
    stated = [(variable.lower, variable.upper) for variable in file.variables]
    bounds = np.array(stated, dtype=float)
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
        if implied is None or not implied.success or abs(implied.x[position]) > 1e12:
            raise InputError(
                f"The domain is unbounded: nothing gives the variable "
                f"{file.variables[position].name!r} {'an upper' if side else 'a lower'} bound "
                "(or the linear constraints contradict each other). Give it a finite one."
            )
        bounds[position, side] = implied.x[position]
    return bounds.min(axis=1), bounds.max(axis=1)
