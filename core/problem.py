"""The Heaviside composite optimisation problem (HSCOP) and its exact evaluation."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints, Sparse
from hscop.core.errors import InputError
from hscop.core.family import CompiledFamily
from hscop.core.gini import GiniConstraint
from hscop.core.pieces import InnerFunctions, Pieces

ROUNDING = 1e-12
POLYHEDRON_TOLERANCE = 1e-8
# Leaving the domain outranks any shortfall of the constraints, each of which counts about 1.
_OUTSIDE_DOMAIN = 1e6


class Polyhedron(NamedTuple):
    """`matrix @ x >= floors`."""

    matrix: Sparse
    floors: Floats


class Sparsity(NamedTuple):
    """At most `most` lines of `variables` (a matrix of positions in x) hold a non-zero."""

    variables: Ints
    most: int

    def used(self, x: Floats) -> Flags:
        return np.asarray((x[self.variables] != 0).any(axis=1))


@dataclass(frozen=True, eq=False)
class Point:
    """An exactly evaluated x. `residual` (the paper's gamma) is zero when x is feasible."""

    x: Floats
    inner: Floats
    on: Flags
    objective: float
    residual: float

    @property
    def feasible(self) -> bool:
        return self.residual == 0


@dataclass(frozen=True, eq=False, kw_only=True)
class HeavisideProblem:
    """Maximise `constant + theta(x) + weights @ on(x)` with `constraint_weights @ on(x) >= floors`.

    `on(x)[k]` is 1 when inner function k is at least zero, or above zero if `strict[k]`. x lies
    between `lower` and `upper` and in `polyhedron`. `theta` is the sum of its terms, each a single
    clause, so it is concave. Of the terms that share a `groups` number, exactly one must be on;
    only those may have negative weights (-1 marks a term without a group). A MIP sees a strict
    inequality as one that is cleared by `margin`.
    """

    lower: Floats
    upper: Floats
    inner: InnerFunctions
    strict: Flags
    groups: Ints
    weights: Floats
    constraint_weights: Floats
    floors: Floats
    constraint_names: tuple[str, ...]
    constant: float = 0.0
    theta: Pieces | None = None
    polyhedron: Polyhedron | None = None
    ginis: tuple[GiniConstraint, ...] = ()
    sparsity: tuple[Sparsity, ...] = ()
    margin: float = 1e-4

    def __post_init__(self) -> None:
        if not (np.isfinite(self.lower).all() and np.isfinite(self.upper).all()):
            raise InputError("The domain is unbounded. Give every variable finite bounds.")
        loose = self.groups < 0
        if (self.weights[loose] < 0).any() or (self.constraint_weights[:, loose] < 0).any():
            raise InputError(
                "A term outside any group has a negative weight. Group it with its complement, "
                "or build the problem with hscop.modelling, which does so."
            )

    @property
    def n_terms(self) -> int:
        return self.inner.n_terms

    @property
    def family(self) -> CompiledFamily | None:
        return self.inner if isinstance(self.inner, CompiledFamily) else None

    @cached_property
    def n_groups(self) -> int:
        return int(self.groups.max(initial=-1)) + 1

    @cached_property
    def constraint_scales(self) -> Floats:
        scales = np.abs(self.constraint_weights).sum(axis=1)
        return np.where(scales > 0, scales, 1.0)

    @cached_property
    def objective_unit(self) -> float:
        """The most that one term, or a unit step of one variable, changes the objective."""
        slope = 0.0 if self.theta is None else np.abs(self.theta.matrix.data).max(initial=0)
        return float(max(np.abs(self.weights).max(initial=0), slope)) or 1.0

    def evaluate(self, x: Floats) -> Point:
        x = np.clip(x, self.lower, self.upper)
        inner = self.inner.values(x)
        on = np.where(self.strict, inner > 0, inner >= 0)
        indicator = on.astype(float)
        theta = 0.0 if self.theta is None else self.theta.values(x).sum()
        objective = float(self.constant + theta + self.weights @ indicator)
        residual = self.shortfalls(indicator).sum() + self._structure_residual(x, on)
        return Point(x, inner, on, objective, float(residual))

    def shortfalls(self, indicator: Floats) -> Floats:
        """How far each constraint, then each Gini cap, is missed, relative to its scale."""
        linear = (self.floors - self.constraint_weights @ indicator) / self.constraint_scales
        missed = np.append(linear, [-gini.slack(indicator) / gini.scale for gini in self.ginis])
        return np.where(missed > ROUNDING, missed, 0.0)

    def improves(self, point: Point, other: Point) -> bool:
        """Less residual comes first, then more objective."""
        if point.residual != other.residual:
            return point.residual < other.residual
        return point.objective > other.objective + 1e-7 * self.objective_unit

    def polyhedron_excess(self, x: Floats) -> float:
        if self.polyhedron is None:
            return 0.0
        matrix, floors = self.polyhedron
        missed = (floors - matrix @ x) / (1 + abs(matrix) @ np.abs(x))
        return float(missed[missed > POLYHEDRON_TOLERANCE].sum())

    def fingerprint(self) -> str:
        """A short hash that tells problems apart."""
        probe = self.lower + np.sin(np.arange(1, len(self.lower) + 1)) ** 2
        digest = hashlib.sha256()
        for array in (self.weights, self.constraint_weights, self.floors, self.upper):
            digest.update(array.tobytes())
        digest.update(self.inner.values(probe).astype(np.float32).tobytes())
        return digest.hexdigest()[:16]

    def _structure_residual(self, x: Floats, on: Flags) -> float:
        counts = np.bincount(self.groups[on] + 1, minlength=self.n_groups + 1)[1:]
        residual = float((counts != 1).sum() / max(self.n_groups, 1))
        if self.family is not None:
            residual += self.family.shape_residual(x)
        too_dense = any(limit.used(x).sum() > limit.most for limit in self.sparsity)
        outside = self.polyhedron_excess(x) + too_dense
        return residual + (_OUTSIDE_DOMAIN + outside if outside else 0.0)
