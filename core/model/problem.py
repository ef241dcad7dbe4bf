"""The Heaviside composite optimisation problem (HSCOP) and its exact evaluation."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse, owners
from hscop.core.errors import InputError
from hscop.core.model.family import CompiledFamily, Sparsity, Structure
from hscop.core.model.gauge import NOISE, TOLERANCE, Gauge
from hscop.core.model.lazy import LazyConstraint
from hscop.core.model.pieces import InnerFunctions, Pieces, ranges
from hscop.core.model.point import Point
from hscop.core.model.polyhedron import Polyhedron, RangedRows
from hscop.core.model.recession import Ray, rising_ray
from hscop.core.model.scales import Rows, Scales
from hscop.core.model.squares import Squares

# Solvers work to tolerances of about 1e-7, so a MIP's numbers stay below this.
LARGEST = 1e6
_ROUNDING, _LAST_DIGITS = 1e-12, 8 * float(np.finfo(float).eps)
# In a proof, objectives are equal within this share of a typical weight, and never within more
# than this share of the least.
_OF_TYPICAL, _OF_LEAST = 1e-5, 1e-3
# Nor within more than this share of the objective, down to this share of the tolerance.
_OF_OBJECTIVE, _NEAR_ZERO = 1e-4, 1e-3
# A variable is typically at most this many times as large as what costs a typical weight.
_MOST_WEIGHTS = 1e2
# A variable that is only in squares counts as a weight of this share of its curvature.
_OF_CURVATURE = 1e-2
# A chain of limits may turn a point's miss into a gain this many times as large.
_LEVERAGE = 100
# Leaving the domain outranks any shortfall of the constraints, each of which counts about 1.
_OUTSIDE_DOMAIN = 1e6
_VAST = 30_000


@dataclass(frozen=True, eq=False, kw_only=True)
class HeavisideProblem:
    """Maximise `constant + theta(x) + weights @ on(x)` with `constraint_weights @ on(x) >= floors`.

    `on(x)[k]` is 1 when inner function k is at least zero, or above zero if `strict[k]`. x lies
    between `lower` and `upper` and in `polyhedron`. `theta` is the sum of its terms, each a single
    clause, so it is concave. Of the terms that share a `groups` number, exactly one must be on;
    only those may have negative weights (-1 marks a term without a group). A MIP sees a strict
    inequality as one that is cleared by `margin`. A variable whose entry in `steps` is not zero
    takes only multiples of that, and so must its bounds.

    A general model may also have infinite bounds; `squares`, which are taken off theta; and
    `constraint_slopes`, which add `constraint_slopes @ x` to the constraints' left sides.

    Where a family requires a lead, a row may have no term on. The constraints, then the lazy
    ones, that are marked in `by_leader` count such a row's leading action all the same.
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
    ginis: tuple[LazyConstraint, ...] = ()
    sparsity: tuple[Sparsity, ...] = ()
    margin: float = 1e-4
    by_leader: Flags | None = None
    steps: Floats | None = None
    constraint_slopes: Sparse | None = None
    squares: Squares | None = None

    def __post_init__(self) -> None:
        may_be_open = (
            self.is_general and (self.lower < np.inf).all() and (self.upper > -np.inf).all()
        )
        if self.is_open.any() and not may_be_open:
            raise InputError("The domain is unbounded. Give every variable finite bounds.")
        if not self.is_general and (self.constraint_slopes is not None or self.squares):
            raise InputError("Only a general model may have squares or constraint slopes.")
        loose = self.groups < 0
        if (self.weights[loose] < 0).any() or (self.constraint_weights[:, loose] < 0).any():
            raise InputError(
                "A term outside any group has a negative weight. Group it with its complement, "
                "or build the problem with hscop.modelling, which does so."
            )

    @cached_property
    def entries_per_term(self) -> int:
        """The coefficients of the first term, as a guide to the size of a MIP."""
        return max(int(self.inner.pieces(np.arange(min(1, self.n_terms))).matrix.nnz), 1)

    @property
    def n_terms(self) -> int:
        return self.inner.n_terms

    @property
    def family(self) -> CompiledFamily | None:
        return self.inner if isinstance(self.inner, CompiledFamily) else None

    @property
    def structure(self) -> Structure:
        return self.inner if isinstance(self.inner, Structure) else Structure()

    @property
    def lazy(self) -> tuple[LazyConstraint, ...]:
        """The lazy constraints, of any kind. Their field keeps the name that was released."""
        return self.ginis

    @property
    def is_general(self) -> bool:
        """Whether it is a plain sum of explicit steps, with none of a rule's own limits."""
        return isinstance(self.inner, Pieces) and not self.lazy and not self.sparsity

    @cached_property
    def is_vast(self) -> bool:
        """Whether so many variables are in steps that one LP over them all takes seconds."""
        if not (self.is_general and isinstance(self.inner, Pieces)):
            return False
        return len(np.unique(self.inner.matrix.indices)) > _VAST

    @property
    def has_theta(self) -> bool:
        return self.theta is not None or self.squares is not None

    @property
    def theta_is_linear(self) -> bool:
        theta = self.theta
        return self.squares is None and (theta is None or len(theta.offset) == theta.n_terms)

    @cached_property
    def n_groups(self) -> int:
        return int(self.groups.max(initial=-1)) + 1

    @cached_property
    def constraint_scales(self) -> Floats:
        scales = np.abs(self.constraint_weights).sum(axis=1)
        return np.where(scales > 0, scales, 1.0)

    @cached_property
    def is_mixed(self) -> Flags:
        """Which constraints have an affine part."""
        if self.constraint_slopes is None:
            return np.zeros(len(self.floors), dtype=bool)
        return np.asarray(abs(self.constraint_slopes).sum(axis=1) > 0)

    @cached_property
    def step_floors(self) -> Floats:
        """What each constraint's steps must total, even where its affine part helps the most."""
        if self.constraint_slopes is None:
            return self.floors
        most = ranges(self.constraint_slopes, -self.floors, self.lower, self.upper)[1]
        return np.maximum(-most - _ROUNDING * np.abs(most) * self.is_mixed, -self.constraint_scales)

    @cached_property
    def tolerance(self) -> float:
        """Objectives this close count as equal in a proof. No large weight can hide a small one."""
        sizes = np.abs(self.weights)
        if self.theta is not None:
            steps = (self._unit_steps * (self.upper > self.lower))[self.theta.matrix.indices]
            sizes = np.append(sizes, np.abs(self.theta.matrix.data) * steps)
        least = sizes.min(where=sizes > 0, initial=np.inf)
        sizes = np.append(sizes, _OF_CURVATURE * self._curvatures)
        if not len(sizes := sizes[sizes > 0]):
            return _OF_TYPICAL
        wanted = min(_OF_TYPICAL * np.median(sizes), _OF_LEAST * least)
        return float(max(wanted, _LAST_DIGITS / 4 * (sizes.sum() + abs(self.constant))))

    def tolerance_at(self, objective: float) -> float:
        """The tolerance, made finer where it would be a visible share of this objective."""
        share = min(max(_OF_OBJECTIVE * abs(objective) / self.tolerance, _NEAR_ZERO), 1.0)
        return max(
            share * self.tolerance, _LAST_DIGITS / 4 * max(abs(objective), abs(self.constant))
        )

    @cached_property
    def mip_unit(self) -> float:
        """The objective that a MIP calls 1, so that its gap is well within the tolerance.

        Where the weights span too much for that, the MIP is one that proves nothing.
        """
        return max(self.tolerance / _OF_TYPICAL, self.objective_unit / (2 * LARGEST))

    @cached_property
    def objective_unit(self) -> float:
        """The most that one term, or a unit step of one variable, changes the objective."""
        slope = self._curvatures.max(initial=0)
        if (theta := self.theta) is not None:
            slopes = theta.matrix.data * self._unit_steps[theta.matrix.indices]
            slope = np.abs(slopes).max(initial=slope)
        return float(max(np.abs(self.weights).max(initial=0), slope)) or 1.0

    @cached_property
    def is_whole(self) -> Flags:
        return np.zeros(len(self.lower), dtype=bool) if self.steps is None else self.steps > 0

    @cached_property
    def is_open(self) -> Flags:
        """Which variables lack a bound."""
        return ~(np.isfinite(self.lower) & np.isfinite(self.upper))

    @cached_property
    def widths(self) -> Floats:
        """Each variable's range, or twice its typical size if a bound is loose or missing."""
        lower, upper = self.scales.without_loose(self.lower, self.upper)
        return np.where(np.isinf(upper - lower), 2 * self.magnitudes, upper - lower)

    @cached_property
    def ascent(self) -> Floats | None:
        """A direction in which theta rises without end, unless the steps stop it."""
        ray = self._ray((), self.lower, self.upper)
        return None if ray is None else ray.direction

    def rising_ray(self, pieces: Sparse, lower: Floats, upper: Floats) -> Ray | None:
        """An `ascent` within these bounds that costs neither these pieces nor any constraint."""
        return (
            None
            if self.ascent is None
            else self._ray((pieces, self.constraint_slopes), lower, upper)
        )

    @property
    def magnitudes(self) -> Floats:
        """The typical size of each variable of a general model."""
        return self.scales.magnitudes

    @cached_property
    def scales(self) -> Scales:
        """The units in which MIPs and tolerances take the variables."""
        return _scales_of(self) if self.is_general else Scales.plain(self.lower, self.upper)

    @cached_property
    def limits(self) -> RangedRows | None:
        """The polyhedron, as MIPs and LPs take it."""
        return None if self.polyhedron is None else self.polyhedron.ranged()

    def keeping(self, kept: Flags) -> "HeavisideProblem":
        """With only these of its constraints, then of its lazy ones, and none by leader."""
        linear, lazy = np.split(kept, [len(self.floors)])
        return replace(
            self,
            constraint_weights=self.constraint_weights[linear],
            floors=self.floors[linear],
            constraint_names=tuple(compress(self.constraint_names, linear)),
            ginis=tuple(compress(self.lazy, lazy)),
            by_leader=None,
        )

    def theta_at(self, x: Floats) -> float:
        """The concave part of the objective."""
        kinked = 0.0 if self.theta is None else float(self.theta.values(x).sum())
        return kinked if self.squares is None else kinked - self.squares.at(x)

    def affine_parts(self, x: Floats) -> Floats:
        """Of each constraint."""
        slopes = self.constraint_slopes
        return np.zeros(len(self.floors)) if slopes is None else np.asarray(slopes @ x)

    def on_grid(self, x: Floats, rounding: Callable[[Floats], Floats] = np.rint) -> Floats:
        """With each stepped variable at a multiple of its step."""
        if self.steps is None:
            return x
        steps = np.where(self.steps > 0, self.steps, 1.0)
        return np.where(self.steps > 0, rounding(np.round(x / steps, 6)) * steps, x)

    def evaluate(self, x: Floats) -> Point:
        """Exactly, at the nearest point of the box and the grid; x has one number per variable."""
        x = np.clip(self.on_grid(x), self.lower, self.upper)
        inner = self.inner.values(x)
        on = np.where(self.strict, inner > 0, inner >= 0)
        objective = float(self.constant + self.theta_at(x) + self.weights @ on.astype(float))
        residual = self.shortfalls_at(inner, on, x).sum() + self._structure_residual(x, inner, on)
        return Point(x, inner, on, objective, float(residual))

    def settled(self, x: Floats) -> Point:
        """The point x or, if a solver left it just outside the polyhedron, one inside."""
        point, gauge = self.evaluate(x), self._gauge
        if gauge is None:
            return point
        if gauge.strain(point.x) > NOISE:
            # A term that is on by a hair's breadth would be lost if its variables moved.
            tight = self.inner.pieces(np.flatnonzero(point.on & (point.inner == 0))).matrix
            keeps = np.bincount(tight.indices, tight.data != 0, len(x)) > 0
            for free in (~self.is_whole & ~keeps & (point.x != 0), ~self.is_whole):
                point = self.evaluate(gauge.projected(point.x, free))
                if gauge.strain(point.x) <= NOISE:
                    break
        if self._may_owe_a_step(point.x, point.inner, point.on):
            return self.evaluate(gauge.projected(point.x, ~self.is_whole, depth=4 * NOISE))
        return point

    def shortfalls(self, indicator: Floats, x: Floats | None = None) -> Floats:
        """How far each constraint, then each lazy one, is missed, relative to its scale."""
        lacking = self.floors - self.constraint_weights @ indicator
        if self.constraint_slopes is not None and x is not None:
            rounding = _ROUNDING * (abs(self.constraint_slopes) @ np.abs(x))
            lacking = lacking - self.affine_parts(x) - rounding
        linear = lacking / self.constraint_scales
        missed = np.append(linear, [-own.slack(indicator) / own.scale for own in self.lazy])
        return np.where(missed > self._forgiven, missed, 0.0)

    def shortfalls_at(self, inner: Floats, on: Flags, x: Floats | None = None) -> Floats:
        """Those of a point, where some constraints count each row's leading action."""
        missed = self.shortfalls(on.astype(float), x)
        if self.by_leader is None:
            return missed
        leading = self.shortfalls(self.structure.leaders(inner).astype(float))
        return np.where(self.by_leader, leading, missed)

    def improves(self, point: Point, other: Point) -> bool:
        """Less residual comes first, then more objective."""
        if point.residual != other.residual:
            return point.residual < other.residual
        return point.objective > other.objective + self.tolerance_at(other.objective) / 100

    def misses(self, x: Floats) -> Floats:
        """By how much x misses each linear limit, relative to its terms; negative if it is met."""
        return np.zeros(0) if self._gauge is None else self._gauge.misses(x)

    def polyhedron_excess(self, x: Floats) -> float:
        """By how much x misses the linear limits, beyond their tolerance."""
        misses = self.misses(x)
        return float(misses[misses > TOLERANCE].sum())

    def fingerprint(self) -> str:
        """A short hash that tells problems apart, by any of their numbers."""
        digest, places = hashlib.sha256(), np.arange(1, len(self.lower) + self.n_terms + 1)
        probe, indicator = np.split(np.sin(places) ** 2, [len(self.lower)])
        parts = [getattr(self, own.name) for own in fields(self) if own.name != "inner"]
        # Terms that are built on request, and lazy constraints, are known by their values.
        measured = [np.append(*own.tangent(indicator)) for own in self.lazy]
        if isinstance(self.inner, Pieces):
            parts.append(self.inner)
        else:
            x = np.where(np.isfinite(self.lower), self.lower, 0) + probe
            measured.append(np.append(self.inner.values(x), self.structure.shape_residual(x)))
        parts = [part for part in parts if part is not self.lazy]
        for array in _arrays([*parts, *(values.astype(np.float32) for values in measured)]):
            digest.update(str(array.shape).encode() + array.tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def _gauge(self) -> Gauge | None:
        if self.polyhedron is None:
            return None
        return Gauge(self.polyhedron, self.lower, self.upper, self.is_whole, self.scales.units)

    @property
    def _unit_steps(self) -> Floats:
        if self.steps is None or not self.is_general:
            return self.scales.units
        return np.where(self.is_whole, self.steps, self.scales.units)

    @property
    def _curvatures(self) -> Floats:
        """What the squares grow by, from their least, over a typical step of each variable."""
        if self.squares is None:
            return np.zeros(0)
        return np.asarray(self.squares.matrix.power(2).sum(axis=0) * self.magnitudes**2)

    @cached_property
    def _forgiven(self) -> Floats:
        """The shortfall of each constraint that is mere rounding: less than any one term makes."""
        sizes = np.abs(self.constraint_weights)
        least = sizes.min(axis=1, where=sizes > 0, initial=np.inf) / self.constraint_scales
        linear = np.clip(np.where(self.is_mixed, 0, least / 10), _LAST_DIGITS, _ROUNDING)
        return np.append(linear, [_ROUNDING] * len(self.lazy))

    def _ray(self, kept: tuple[Sparse | None, ...], lower: Floats, upper: Floats) -> Ray | None:
        if self.theta is None or not self.is_open.any():
            return None
        kept += (self.polyhedron and self.polyhedron.matrix,)
        kept += () if self.squares is None else (self.squares.matrix, -self.squares.matrix)
        matrices = [matrix for matrix in kept if matrix is not None]
        return rising_ray(self.theta, matrices, lower, upper, self.magnitudes)

    def _may_owe_a_step(self, x: Floats, inner: Floats, on: Flags) -> bool:
        """Whether a term is on by so little that a limit's tolerance may have paid for it."""
        if self._gauge is None or (miss := self._gauge.strain(x)) < -NOISE:
            return self.is_general and self._owes_to_rounding(x, inner, on)
        doubted = np.flatnonzero(on if miss > NOISE else on & self.strict)
        pieces = self.inner.pieces(doubted)
        sizes = abs(pieces.matrix) @ np.abs(x) + np.abs(pieces.offset)
        doubt = _LEVERAGE * max(min(miss, TOLERANCE), NOISE) * sizes
        return bool((inner[doubted][pieces.piece_terms()] < doubt).any())

    def _owes_to_rounding(self, x: Floats, inner: Floats, on: Flags) -> bool:
        """Whether a strict term is on only by the last digits of a variable that could move."""
        assert isinstance(self.inner, Pieces)
        moving = np.abs(x) * (~self.is_whole & (x > self.lower) & (x < self.upper))
        most = _LAST_DIGITS * self._steepest * moving.sum()
        if not len(doubted := np.flatnonzero(on & self.strict & (inner < most))):
            return False
        pieces = self.inner.pieces(doubted)
        values = np.abs(pieces.matrix @ x + pieces.offset)
        is_deciding = values == inner[doubted][pieces.piece_terms()]
        return bool((is_deciding & (values < _LAST_DIGITS * (abs(pieces.matrix) @ moving))).any())

    @cached_property
    def _steepest(self) -> float:
        assert isinstance(self.inner, Pieces)
        return float(np.abs(self.inner.matrix.data).max(initial=0))

    def _structure_residual(self, x: Floats, inner: Floats, on: Flags) -> float:
        counts = np.bincount(self.groups[on] + 1, minlength=self.n_groups + 1)[1:]
        residual = float((counts != 1).sum() / max(self.n_groups, 1))
        residual += self.structure.shape_residual(x)
        too_dense = any(limit.used(x).sum() > limit.most for limit in self.sparsity)
        outside = self.polyhedron_excess(x) + too_dense + self._may_owe_a_step(x, inner, on)
        return residual + (_OUTSIDE_DOMAIN + outside if outside else 0.0)


def _scales_of(problem: HeavisideProblem) -> Scales:
    assert isinstance(problem.inner, Pieces)
    count, theta, squares = len(problem.lower), problem.theta, problem.squares
    targets = [Rows(problem.inner.matrix, problem.inner.offset)]
    slopes, bends = np.zeros((2, count))
    if theta is not None:
        firsts = theta.clause_starts[owners(theta.clause_starts)]
        targets.append(
            Rows(theta.matrix - theta.matrix[firsts], theta.offset - theta.offset[firsts])
        )
        np.maximum.at(slopes, theta.matrix.indices, np.abs(theta.matrix.data))
    if squares is not None:
        # Where a variable's curvature balances its slope.
        bends = 2 * squares.matrix.power(2).sum(axis=0)
        balance = Rows(sparse.diags_array(bends, format="csr"), slopes)
        targets += [Rows(squares.matrix, squares.offset), balance]
    limits = [Rows(sparse.csr_array((0, count)), np.zeros(0))]
    if problem.polyhedron is not None:
        limits.append(Rows(problem.polyhedron.matrix, -problem.polyhedron.floors))
    if problem.constraint_slopes is not None:
        # The steps may or may not help.
        helps = np.maximum(problem.constraint_weights, 0).sum(axis=1)
        limits.append(Rows(problem.constraint_slopes, helps - problem.floors))
        targets.append(Rows(problem.constraint_slopes, np.minimum(-problem.floors, 0)))
    worths = np.abs(problem.weights[problem.weights != 0])
    worth = np.median(worths) if len(worths) else 0.0
    worth = _MOST_WEIGHTS * max(worth, 0.0 if squares is None else squares.at(np.zeros(count)))
    with np.errstate(divide="ignore"):
        most = (
            np.minimum(worth / slopes, np.sqrt(worth / bends)) if worth else np.full(count, np.inf)
        )
    steps = np.zeros(count) if problem.steps is None else problem.steps
    box = problem.lower, problem.upper
    return Scales.of(Rows.joined(targets), Rows.joined(limits), *box, steps, most)


def _arrays(part: Any) -> Iterator[NDArray[Any]]:
    if sparse.issparse(part):
        yield from (part.data, part.indices.astype(np.int64), part.indptr.astype(np.int64))
    elif is_dataclass(part):
        yield from _arrays([getattr(part, own.name) for own in fields(part)])
    elif isinstance(part, list | tuple):
        yield from (array for own in part for array in _arrays(own))
    else:
        yield np.asarray(() if part is None else part)
