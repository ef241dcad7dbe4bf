"""Solving one restricted MIP: lazy rows, the exact check, and what the answer proves."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.method.band import Band, Step
from hscop.core.method.cuts import tighten_with_cuts
from hscop.core.method.polish import repair
from hscop.core.method.run import Run
from hscop.core.mip import Mip, MipResult, MipStatus
from hscop.core.mip.fixed_terms import FixedRows, FixedTerms, Proposal, rows_worth_loading
from hscop.core.mip.pinning import pinned_box
from hscop.core.mip.restricted import Form, RestrictedMip
from hscop.core.mip.totals import RESIDUAL_UNIT
from hscop.core.model.box import NEARBY, box_around, loose_variables, typical_box
from hscop.core.model.lazy import LazyConstraint
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock

MOST_ENTRIES = 2e7
# A lazy constraint's exact form is dense in the binaries; larger bands take its tangent.
_EXACT_IN_BAND = 150
_EXACT_IN_FULL = 3000
# Kept back from a MIP, for mending its point.
_REPAIR_SHARE, _REPAIR_SECONDS = 0.1, 0.5
_CUT_ROUNDS = 60
# A hair more scale lifts a rule off the thresholds that a solver leaves it on.
_OFF_THRESHOLDS = 1 + 1e-6
_LEAST_HELD, _HELD_PER_TERM = 60, 3
_BRIEF_TERMS, _CLEARANCE = 100, 1e-5


@dataclass(frozen=True)
class MipOutcome:
    status: str
    binaries: int = 0
    improved: bool = False


def size_of(problem: HeavisideProblem, n_terms: int) -> tuple[int, int]:
    """Roughly the integer variables and the coefficients of a MIP over so many terms."""
    in_limits = 0 if problem.polyhedron is None else int(problem.polyhedron.matrix.nnz)
    return n_terms + int(problem.is_whole.sum()), problem.entries_per_term * n_terms + in_limits


class Subproblem:
    def __init__(self, run: Run, step: Step, band: Band) -> None:
        nodes = step.nodes or run.budget.nodes_afforded(*size_of(run.problem, len(band.terms)))
        step = replace(step, seconds=run.budget.seconds(step.seconds), nodes=nodes)
        self._run, self._step, self._band = run, step, band
        self._problem, self._point = run.problem, run.best
        self._whole = len(band.terms) == run.problem.n_terms
        self._whole &= step.radius is None and step.block is None and step.margin is None
        # The better the best point, the more is known about any that beats it.
        was = run.presolved
        if self._whole and was is not None and (was.unconfined.any() or not run.problem.has_theta):
            run.presolve()
        most_exact = _EXACT_IN_FULL if self._whole else _EXACT_IN_BAND
        self._exact = len(band.terms) <= most_exact
        self._lazy = self._broken_lazy(run.best.on)
        variables = None if step.block is None else step.block.variables
        self._box = box_around(run.problem, run.best.x, step.radius, variables, not self._whole)
        # Whether the point lies on a bound that was made up.
        self._is_hemmed_in = False
        self._confine()
        self._held = np.setdiff1d(np.flatnonzero(run.best.on), band.terms)
        if run.problem.is_general and len(self._held):
            self._pin()
        self._model: RestrictedMip | None = None
        self._result = MipResult(MipStatus.LIMIT)
        # The last MIP's point and the terms that it claimed, if it fell short of its promise.
        self._unfulfilled: tuple[Floats, Flags] | None = None

    @cached_property
    def identity(self) -> int:
        """Equal for subproblems that would give the solver the same work."""
        arrays = (self._point.x, self._band.terms, *self._box)
        limits = self._step.seconds, self._step.nodes, self._step.margin
        return hash((*(a.tobytes() for a in arrays), *limits))

    def solve(self) -> MipOutcome:
        run, problem = self._run, self._problem
        if problem.entries_per_term * len(self._band.terms) > MOST_ENTRIES:
            run.report_fault(
                f"A MIP over {len(self._band.terms):,} terms is too large to build, so it was "
                "skipped. The 'adaptive' strategy keeps the band small."
            )
            return MipOutcome("too large")
        margin = (self._step.margin or problem.margin) * min(1.0, 10 * (self._step.radius or 1.0))
        before, result = run.best, self._solve_at(margin)
        improved = problem.improves(run.best, before)
        if self._model is None:
            return MipOutcome(result.status)
        self._draw_conclusions(result, margin)
        if self._step.radius is not None and problem.structure.theta_is_penalty:
            # In a box there is nearly always a little more theta to be had, and never much.
            improved &= bool((run.best.on != self._point.on).any())
        binaries = int((self._model.mip.integer & (self._model.mip.upper > 0)).sum())
        if self._whole and problem.strict.any() and not run.over:
            improved |= self._cover_thin_margins()
        return MipOutcome(result.status, binaries, improved)

    def _confine(self) -> None:
        """Take presolve's bounds, and make up those that a big-M needs. Then it is not whole."""
        problem, point, presolved = self._problem, self._point, self._run.presolved
        if presolved is not None and (point.feasible or problem.is_open.any()):
            self._box = self._box.within(presolved.box.around(point.x))
        if not (is_cut := loose_variables(problem, self._box)).any():
            return
        if presolved is not None and point.feasible:
            is_cut &= presolved.unconfined
        elif problem.ascent is None or not point.feasible:
            is_cut &= abs(problem.inner.pieces(self._band.terms).matrix).sum(axis=0) > 0
        box, self._box = self._box, self._box.within(typical_box(problem, NEARBY, point.x), is_cut)
        self._is_hemmed_in = any(
            ((end != given) & (end == point.x)).any()
            for end, given in zip(self._box, box, strict=True)
        )
        self._whole &= not is_cut.any()

    def _pin(self) -> None:
        """Variables that held terms pin stay out of the MIP, and so do terms that cannot move."""
        problem = self._problem
        pieces = problem.inner.pieces(self._held)
        self._box = pinned_box(pieces, self._box, problem.widths, self._point.x)
        moving = abs(pieces.matrix) @ (self._box.lower < self._box.upper)
        self._held = self._held[np.bincount(pieces.piece_terms(), moving) > 0]

    def _cover_thin_margins(self) -> bool:
        """Seek a bound that needs no margin, and say whether that found a better point."""
        run, before = self._run, self._run.best
        if not self._problem.structure.are_homogeneous:
            self._draw_conclusions(self._solve_at(0.0), 0.0)
        elif run.reaches(run.margin_bound) and "cuts" not in run.stages:
            # Without a margin, weights of zero would give every row whatever it wants.
            with run.stage("cuts"):
                tighten_with_cuts(run, _CUT_ROUNDS, self._step.nodes)
        return self._problem.improves(run.best, before)

    def _solve_at(self, margin: float) -> MipResult:
        """Begin with few held rows and no idle lazy constraint, and add what a proposal breaks."""
        run, point, n_terms = self._run, self._point, len(self._band.terms)
        batch = max(_LEAST_HELD, rows_worth_loading(self._box), _HELD_PER_TERM * n_terms)
        held = FixedTerms(self._problem, self._held, point.x, self._box, batch)
        reserve = min(_REPAIR_SHARE * run.clock.remaining, _REPAIR_SECONDS)
        clock = run.clock.within(min(self._step.seconds, run.clock.remaining - reserve))
        held.solve_lazily(partial(self._propose, margin, clock), clock)
        if self._unfulfilled is not None:
            repair(run, *self._unfulfilled, self._box)
        return self._result

    def _propose(self, margin: float, clock: Clock, held: FixedRows) -> Proposal | None:
        """None unless the MIP's point is worth less than it promised."""
        run, is_void, self._unfulfilled = self._run, threading.Event(), None
        is_brief = not self._whole and len(self._band.terms) <= _BRIEF_TERMS
        watch = partial(self._watch, is_void) if self._is_watched else None
        build = partial(self._build, held, margin)
        self._result = run.solve_mip(build, clock.until(is_void), self._step.nodes, is_brief, watch)
        if is_void.is_set() and not clock.expired:
            return Proposal(self._point.x, -np.inf, is_void=True)
        if (values := self._result.values) is None or self._model is None:
            return None
        x, claimed = self._model.decode(values)
        run.offer(x)
        if not self._is_beyond_best(self._model.promised(values)):
            return None
        if self._model.underrates_squares(values, run.tolerance):
            repair(run, x, claimed, self._box)
            return Proposal(x, is_void=True)
        self._unfulfilled = x, claimed
        return Proposal(x, is_void=not clock.expired and self._add_broken_lazy(claimed))

    @property
    def _is_watched(self) -> bool:
        """Which incumbents a watcher sees depends on timing."""
        return self._whole and not self._run.budget.is_counted

    def _watch(self, is_void: threading.Event, values: Floats) -> None:
        """Take a long MIP's incumbents as they come, and start again if one needs a further row."""
        assert self._model is not None
        x, claimed = self._model.decode(values)
        self._run.offer(x)
        self._run.offer(x * _OFF_THRESHOLDS)
        if self._add_broken_lazy(claimed):
            is_void.set()

    def _add_broken_lazy(self, on: Flags) -> bool:
        broken = [own for own in self._broken_lazy(on) if own not in self._lazy]
        self._lazy += broken
        return bool(broken)

    def _broken_lazy(self, on: Flags) -> list[LazyConstraint]:
        return [own for own in self._problem.lazy if own.slack(on * 1.0) < 0]

    def _build(self, held: FixedRows, margin: float) -> Mip:
        # A rule's block proves nothing, so it may ask a little more, and needs no repair.
        is_clear = self._step.block is not None and not self._problem.is_general
        clearance = _CLEARANCE * (self._step.radius or 1.0) if is_clear else 0.0
        form = Form(
            self._point.feasible, margin, clearance, tuple(self._lazy), self._exact, self._whole,
            self._run.presolved, self._run.tangents(),
        )  # fmt: skip
        self._model = RestrictedMip(
            self._problem, self._point, self._band.terms, held, self._box, form
        )
        return self._model.mip

    def _is_beyond_best(self, value: float) -> bool:
        best = self._run.best
        if self._point.feasible:
            return value > best.objective + self._run.tolerance / 10
        return not best.feasible and value > -best.residual * (1 - 1e-6)

    def _draw_conclusions(self, result: MipResult, margin: float) -> None:
        run, problem = self._run, self._problem
        if (
            self._whole
            and result.status == MipStatus.INFEASIBLE
            and problem.polyhedron_excess(run.best.x)
        ):
            run.offer_bound(-np.inf, "the linear constraints")
        if (self._lazy and not self._exact) or self._model is None or not np.isfinite(result.bound):
            return
        bound = self._model.in_problem_units(result.bound)
        by_margin = margin > 0 and (bool(problem.strict.any()) or problem.by_leader is not None)
        if self._whole and (self._point.feasible or bound < -1e-3 * RESIDUAL_UNIT):
            proven = bound if self._point.feasible else -np.inf
            if by_margin:
                run.margin_bound = min(run.margin_bound, proven)
            else:
                run.offer_bound(proven, "full MIP")
        moves_freely = self._step.block is None and (problem.theta is None or not problem.sparsity)
        unbeaten = abs(bound - self._point.objective) <= run.tolerance and run.best is self._point
        solved = result.status == MipStatus.OPTIMAL and self._point.feasible
        sees_all = self._band.holds_ties and not (by_margin and self._hides_neighbours(margin))
        if solved and unbeaten and moves_freely and sees_all and not self._is_hemmed_in:
            run.terms_covered = max(run.terms_covered, len(self._band.terms))

    def _hides_neighbours(self, margin: float) -> bool:
        """Whether a point right beside this one could gain from within the margin."""
        if self._problem.by_leader is not None:
            return self._problem.theta is not None
        near = 2 * margin if self._problem.has_theta else 1e-12
        if self._problem.is_general:
            pieces = self._problem.inner.pieces(np.flatnonzero(self._problem.strict))
            near *= self._problem.scales.row_units(pieces.matrix).max(initial=0)
        return bool((np.abs(self._point.inner[self._problem.strict]) <= near).any())
