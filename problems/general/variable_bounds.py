"""Each variable's bounds, as they are stated or as single linear constraints imply them."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.core.model.polyhedron import Polyhedron
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.general.schema import LARGEST_NUMBER, ProblemFile

# An implied bound has rounding errors. With this share to spare, its row binds and it does not.
_ROOM = 1e-6
_SECONDS_FOR_A_POINT = 1.0


def variable_bounds(file: ProblemFile, polyhedron: Polyhedron | None) -> tuple[Floats, Floats]:
    bounds = np.array(
        [(variable.lower, variable.upper) for variable in file.variables], dtype=float
    )
    is_unstated = np.isnan(bounds)
    bounds = np.where(is_unstated, [-np.inf, np.inf], bounds)
    if polyhedron is not None and is_unstated.any():
        implied = np.column_stack(polyhedron.tightened(*bounds.T))
        implied += _ROOM * np.abs(implied) * [-1, 1]
        bounds = np.where(is_unstated & (np.abs(implied) <= LARGEST_NUMBER), implied, bounds)
    return bounds.min(axis=1), bounds.max(axis=1)


def refuse_endless_objective(problem: HeavisideProblem, names: tuple[str, ...]) -> None:
    """Where a constraint has steps, only the solve can tell."""
    if len(problem.floors) or (direction := problem.ascent) is None:
        return
    if (limits := problem.polyhedron) is not None:
        found = milp(
            np.zeros(len(names)), integrality=problem.is_whole,
            bounds=Bounds(problem.lower, problem.upper), constraints=LinearConstraint(*limits),
            options={"time_limit": _SECONDS_FOR_A_POINT},
        )  # fmt: skip
        if found.x is None:
            return
    at = int(np.abs(direction).argmax())
    raise InputError(
        f"The objective is unbounded: nothing gives the variable {names[at]!r} "
        f"{'an upper' if direction[at] > 0 else 'a lower'} bound. Give it one, or add a constraint."
    )
