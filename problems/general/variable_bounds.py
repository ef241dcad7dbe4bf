"""Each variable's bounds, as they are stated or as single linear constraints imply them."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.core.mip.domain import Domain
from hscop.core.model.box import BoxBounds
from hscop.core.model.polyhedron import Polyhedron
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.general.schema import LARGEST_NUMBER, ProblemFile

# An implied bound has rounding errors. With this share to spare, its row binds and it does not.
_ROOM = 1e-6
_SECONDS_FOR_A_POINT = 1.0


class UnboundedError(InputError):
    """The objective improves without end."""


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
    if len(problem.floors) or problem.ascent is None:
        return
    ray = problem.rising_ray(sparse.csr_array((0, len(names))), problem.lower, problem.upper)
    if ray is None or not ray.is_proven or not _has_a_point(problem):
        return
    direction = ray.direction
    at = int(np.abs(direction).argmax())
    raise UnboundedError(
        f"The objective is unbounded: nothing gives the variable {names[at]!r} "
        f"{'an upper' if direction[at] > 0 else 'a lower'} bound. Give it one, or add a constraint."
    )


def _has_a_point(problem: HeavisideProblem) -> bool:
    if problem.polyhedron is None:
        return True
    domain = Domain(problem, BoxBounds(problem.lower, problem.upper), problem.scales.centre)
    mip = domain.builder.build()
    found = milp(
        mip.cost, integrality=mip.integer, bounds=Bounds(mip.lower, mip.upper),
        constraints=LinearConstraint(mip.matrix, mip.row_lower, mip.row_upper),
        options={"time_limit": _SECONDS_FOR_A_POINT},
    )  # fmt: skip
    return found.x is not None and problem.settled(domain.decode(found.x)).feasible
