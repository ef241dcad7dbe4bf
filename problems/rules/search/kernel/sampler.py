"""The kernel's Python face: it lays a problem out as arrays and runs one chain on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.problems.rules.payoff_columns import PayoffColumns, whitening
from hscop.problems.rules.search.kernel import needs_extras
from hscop.problems.rules.search.kernel.state import (
    BEST_OBJECTIVE,
    BEST_SHORTFALL,
    FLAT,
    SUM,
    TOLERANCE,
    WORK,
    Boundary,
    Breakpoints,
    Chain,
    Extras,
    Landscape,
)
from hscop.problems.rules.search.kernel.sweep import advance_full, advance_lean
from hscop.problems.rules.searchable import Loads, searchable
from hscop.problems.statistics.gini import GiniConstraint, gini_caps

# The kernel counts work in steps, of which this many take about a millisecond.
_STEPS_PER_UNIT = 7e5
_MOST_NEAR_ROWS = 60_000
_MOST_NEAR_FEATURES = 32
_TEMPERATURES = 40
# A short chain must learn quickly what a constraint is worth: by this factor per temperature.
_HURRY = 1.6
_SCRATCH = ("sums", "minima", "boxes", "tests", "order")


@dataclass(frozen=True, eq=False)
class Layout:
    """A Landscape, and the maps between its weights and the problem's."""

    problem: HeavisideProblem
    land: Landscape
    extras: Extras | None
    forward: Floats
    inverse: Floats

    @classmethod
    def of(cls, problem: HeavisideProblem, columns: Ints) -> "Layout":
        """Search on these features."""
        family = searchable(problem)
        most = min(family.max_features or len(columns), len(columns))
        needs_own_axes = most < len(columns) or family.signs is not None
        if (family.routing.levels and needs_own_axes) or family.routing.base_scores.any():
            kept = np.append(columns, [family.n_slopes] * family.intercept).astype(int)
            forward: Floats = np.eye(family.features.shape[1])[:, kept]
            inverse: Floats = forward.T
        else:
            forward, inverse = whitening(family, columns)
        return cls(problem, *_landscape(problem, forward, most), forward, inverse)

    def weights_at(self, x: Floats) -> Floats:
        """Where a chain from x starts, with room to move in its box."""
        weights: Floats = searchable(self.problem).unpack(x)[0] @ self.inverse.T
        if not self.land.base.any():
            is_tree = self.land.depth > 0
            weights -= 0 if is_tree else weights.mean(axis=0) * (self.land.signs[0] == 0)
            size = np.abs(weights).max(axis=1 if is_tree else None, keepdims=True, initial=0)
            weights *= 0.6 / np.where(size > 0, size, 1.0)
        return np.ascontiguousarray(weights)


def _landscape(
    problem: HeavisideProblem, forward: Floats, most_features: int
) -> tuple[Landscape, Extras | None]:
    family = searchable(problem)
    routing = family.routing
    loads = routing.loads or Loads(np.zeros((0, 0)), np.zeros(0))
    payoffs = PayoffColumns.of(problem, None)
    land = Landscape(
        columns=np.ascontiguousarray(forward.T @ family.features.T),
        payoff=payoffs.payoff,
        floors=np.append(payoffs.floors, 0.0),
        base=np.array(routing.base_scores, dtype=float),
        loads=np.ascontiguousarray(loads.by_row, dtype=float),
        intercept=bool(family.intercept),
        depth=int(routing.levels),
        max_features=int(most_features),
        least_loads=np.array(loads.least, dtype=float),
        free_labels=routing.free_labels,
        signs=np.ascontiguousarray(family.weight_signs(forward) * bool(most_features)),
    )
    if not needs_extras(problem):
        return land, None
    axes = _axes(forward, family.signs if routing.levels else None)
    return land, _extras(land, gini_caps(problem), payoffs.units, axes, family.favoured)


def _axes(forward: Floats, signs: Floats | None) -> Floats:
    """See `Extras`."""
    if signs is None:
        return np.zeros((3, 0))
    slopes = forward[:-1, :-1]
    counts = np.count_nonzero(slopes, axis=0)
    names = np.select([counts == 0, counts == 1], [FLAT, np.abs(slopes).argmax(axis=0)], SUM)
    return np.array([names, slopes.sum(axis=0), (slopes.T * signs).any(axis=1)], dtype=float)


def _extras(
    land: Landscape, caps: Sequence[GiniConstraint], units: Floats, axes: Floats, favoured: int
) -> Extras:
    """`units` are those of all payoffs, of which the caps' come last."""
    terms = np.zeros((len(caps), 5))
    for at, cap in enumerate(caps):
        terms[at] = [*cap.quadratic, units[at - len(caps)]]
    masses = caps[0].masses if caps else None
    levels = np.array(caps[0].levels if caps else [], dtype=float)
    n_splits = 2**land.depth - 1 if axes.size else 0
    return Extras(
        sums=np.zeros((2**land.depth if land.depth else len(land.base), *land.payoff.shape[1:])),
        gini_terms=terms,
        levels=levels,
        atom_starts=np.array([] if masses is None else masses.indptr, dtype=np.uint32),
        atom_levels=np.array([] if masses is None else masses.indices, dtype=np.uint32),
        atom_masses=np.array([] if masses is None else masses.data, dtype=float),
        minima=np.zeros(len(levels)),
        favoured=int(favoured),
        axes=axes,
        boxes=np.zeros((2, n_splits + 1, n_splits)),
        tests=np.zeros((4, n_splits)),
        order=np.zeros((n_splits + 1, n_splits + 1), dtype=bool),
    )


class Sampler:
    """One annealing chain with its own random numbers."""

    def __init__(self, layout: Layout, x: Floats, seed: int, hurried: bool) -> None:
        self._layout, self._family = layout, searchable(layout.problem)
        land = layout.land
        # The kernel rewrites the Gini tangents in place.
        self._land = land._replace(payoff=land.payoff.copy()) if layout.problem.ginis else land
        extras = layout.extras
        self._extras = extras and extras._replace(
            **{name: getattr(extras, name).copy() for name in _SCRATCH}
        )
        weights, labels = layout.weights_at(x), self._family.unpack(x)[1]
        n_lines, n_rows, n_totals = len(weights), land.columns.shape[1], len(land.floors)
        labels = np.array(labels, dtype=np.int64)
        self._chain = Chain(
            weights=weights,
            labels=labels,
            scores=np.zeros((n_lines, n_rows)),
            cells=np.zeros(n_rows, dtype=np.int64),
            totals=np.zeros(n_totals),
            sizes=np.zeros(len(labels) * len(land.least_loads)),
            penalties=np.ones(n_totals),
            windows=np.full(n_lines, min(0.1, 0.4 / n_rows**0.5)),
            reaches=np.full(n_lines, min(1.0, 8 / n_rows**0.5)),
            best_weights=np.array(weights, order="C"),
            best_labels=labels.copy(),
            notes=np.array([-np.inf, np.inf, 0.0, 0.0, 0.0]),
            random=np.array([seed | 1], dtype=np.uint64),
        )
        self._scratch = _empty_boundary(land, n_lines), _empty_line(land, self._chain)
        self._fresh, self._hurried = True, hurried

    @property
    def record(self) -> tuple[float, float]:
        """Sorts better points last."""
        notes = self._chain.notes
        return -float(notes[BEST_SHORTFALL]), round(float(notes[BEST_OBJECTIVE]), 6)

    @property
    def best_point(self) -> Floats:
        chain = self._chain
        return self._family.pack(chain.best_weights @ self._layout.forward.T, chain.best_labels)

    def cool(self, hot: float, cold: float, work: float | None, clock: Clock) -> None:
        """Cool geometrically over `work` units, or with None over the clock's remaining time."""
        notes, seconds = self._chain.notes, clock.remaining
        began, progress = notes[WORK], 0.0
        stride = 2.0 if work is None else min(max(work / _TEMPERATURES, 0.1), 5.0)
        advance = advance_lean if self._extras is None else advance_full
        while progress < 1 and not clock.expired:
            temperature = hot * (cold / hot) ** progress
            until = notes[WORK] + stride * _STEPS_PER_UNIT
            advance(
                self._land,
                self._extras,
                self._chain,
                *self._scratch,
                temperature,
                until,
                self._fresh,
            )
            self._fresh = False
            if self._hurried:
                self._chain.penalties[self._chain.totals < self._land.floors - TOLERANCE] *= _HURRY
            if work is None:
                progress = 1 - clock.remaining / seconds
            else:
                progress = (notes[WORK] - began) / (work * _STEPS_PER_UNIT)


def _empty_boundary(land: Landscape, n_lines: int) -> Boundary:
    n_features, n_rows = land.columns.shape
    capacity = min(n_rows, _MOST_NEAR_ROWS)
    n_copied = max(1, min(n_features, _MOST_NEAR_FEATURES))
    return Boundary(
        movers=np.zeros(n_lines, dtype=bool),
        gaps=np.zeros(n_rows),
        rivals=np.zeros(n_rows),
        above=np.zeros(n_rows, dtype=np.int64),
        below=np.zeros(n_rows, dtype=np.int64),
        moved_gaps=np.zeros(n_rows),
        shift=np.zeros(n_features),
        features=np.arange(n_features - land.intercept),
        near_rows=np.zeros(n_rows, dtype=np.uint32),
        near_gaps=np.zeros(capacity, dtype=np.float32),
        near_columns=np.zeros((n_copied, capacity), dtype=np.float32),
        near_changes=np.zeros((capacity, land.payoff.shape[2])),
    )


def _empty_line(land: Landscape, chain: Chain) -> Breakpoints:
    capacity = min(land.columns.shape[1], _MOST_NEAR_ROWS) + 2
    return Breakpoints(
        reals=np.zeros((3, capacity), dtype=np.float32),
        indices=np.zeros((4, capacity), dtype=np.uint32),
        merits=np.zeros(capacity),
        slots=np.zeros((3, _MOST_NEAR_FEATURES + 1)),
        tallies=np.zeros((2, len(chain.totals))),
        loads=np.zeros((2, len(chain.sizes))),
    )


def compile_kernel(with_extras: bool) -> None:
    """Compile, or load from Numba's cache, by taking no steps on an empty problem."""
    vector, matrix, whole = np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=np.int64)
    land = Landscape(
        matrix, np.zeros((0, 0, 0)), vector, vector, matrix, False, 0, 0, vector, False, matrix
    )
    chain = Chain(
        matrix, whole, matrix, whole, vector, vector, vector, vector, vector, matrix, whole,
        np.zeros(5), np.zeros(1, dtype=np.uint64),
    )  # fmt: skip
    scratch = _empty_boundary(land, 0), _empty_line(land, chain)
    advance = advance_full if with_extras else advance_lean
    extras = _extras(land, (), vector, matrix, 0) if with_extras else None
    advance(land, extras, chain, *scratch, 1.0, 0.0, False)
