"""Solving one restricted MIP: lazy rows, the exact check, and what the answer proves."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints, smallest
from hscop.core.band import Band, Step
from hscop.core.domain import box_around
from hscop.core.mip import Mip, MipResult, MipStatus
from hscop.core.polish import switch_on
from hscop.core.restricted import RestrictedMip
from hscop.core.run import Run
from hscop.core.totals import RESIDUAL_UNIT

MOST_ENTRIES = 2e7
# The exact Gini form is dense in the binaries; larger bands take its tangent.
_EXACT_GINI_IN_BAND = 150
_EXACT_GINI_IN_FULL = 3000
_REPAIR_RESERVE = 0.1


@dataclass(frozen=True)
class Outcome:
    status: str
    binaries: int = 0
    improved: bool = False


class Subproblem:
    def __init__(self, run: Run, step: Step, band: Band) -> None:
        self._run, self._step, self._band = run, step, band
        self._problem, self._point = run.problem, run.best
        self._whole = len(band.terms) == run.problem.n_terms
        self._whole &= step.radius is None and step.block is None
        most_exact = _EXACT_GINI_IN_FULL if self._whole else _EXACT_GINI_IN_BAND
        self._exact = not run.problem.ginis or len(band.terms) <= most_exact
        variables = None if step.block is None else step.block.variables
        self._box = box_around(run.problem, run.best.x, step.radius, variables, not self._whole)
        self._model: RestrictedMip | None = None

    @cached_property
    def identity(self) -> int:
        """Equal for subproblems that would give the solver the same work."""
        arrays = (self._point.x, self._band.terms, *self._box)
        return hash((*(a.tobytes() for a in arrays), self._step.seconds, self._step.nodes))

    def solve(self) -> Outcome:
        run, problem = self._run, self._problem
        entries = problem.inner.pieces(self._band.terms[:1]).matrix.nnz * len(self._band.terms)
        if entries > MOST_ENTRIES:
            run.report_fault(
                f"A MIP over {len(self._band.terms):,} terms is too large to build, so it was "
                "skipped. The 'adaptive' strategy keeps the band small."
            )
            return Outcome("too large")
        margin = problem.margin * min(1.0, 10 * (self._step.radius or 1.0))
        result, improved = self._solve_lazily(margin)
        if self._model is None:
            return Outcome(result.status)
        self._draw_conclusions(result, margin)
        binaries = int((self._model.mip.integer & (self._model.mip.upper > 0)).sum())
        if self._whole and problem.family is None and problem.strict.any() and not run.over:
            # Without the margin the MIP covers every point, so its bound is unconditional.
            closure, gained = self._solve_lazily(0.0)
            self._draw_conclusions(closure, 0.0)
            improved |= gained
        return Outcome(result.status, binaries, improved)

    def _solve_lazily(self, margin: float) -> tuple[MipResult, bool]:
        """Hold only the nearest fixed terms at first, and add those that a proposal breaks."""
        run, point = self._run, self._point
        fixed = point.on.copy()
        fixed[self._band.terms] = False
        waiting = np.flatnonzero(fixed)
        batch = max(300, 3 * len(self._band.terms))
        held = waiting[smallest(point.inner[waiting], batch)]
        reserve = min(_REPAIR_RESERVE * run.clock.remaining, 0.5)
        clock = run.clock.within(min(self._step.seconds, run.clock.remaining - reserve))
        improved = False
        while True:
            result = run.solve_mip(partial(self._build, held, margin), clock, self._step.nodes)
            if result.values is None or self._model is None:
                return result, improved
            x, claimed = self._model.decode(result.values)
            promised = self._model.in_problem_units(float(self._model.mip.cost @ result.values))
            improved |= run.offer(x)
            if not self._is_beyond_best(promised):
                return result, improved
            inner = self._problem.inner.values(x)
            waiting = np.setdiff1d(waiting, held)
            broken = waiting[inner[waiting] <= 0]
            if not len(broken) or clock.expired:
                return result, self._repair(x, claimed) or improved
            held = np.append(held, broken[smallest(point.inner[broken], batch)])

    def _build(self, held: Ints, margin: float) -> Mip:
        self._model = RestrictedMip(
            self._problem, self._point, self._band.terms, held, self._box,
            margin=margin, exact_gini=self._exact, free_support=self._whole,
        )  # fmt: skip
        return self._model.mip

    def _is_beyond_best(self, value: float) -> bool:
        best = self._run.best
        if self._point.feasible:
            return value > best.objective + self._run.tolerance / 10
        return not best.feasible and value > -best.residual * (1 - 1e-6)

    def _repair(self, x: Floats, claimed: Flags) -> bool:
        """A solver's point sits on thresholds, within its tolerances; move it to the right side."""
        run = self._run
        improved = run.offer(np.round(x, 9))
        inside = switch_on(run, claimed, x, box_around(self._problem, x))
        return (inside is not None and run.offer(inside)) or improved

    def _draw_conclusions(self, result: MipResult, margin: float) -> None:
        run, problem = self._run, self._problem
        if not self._exact or self._model is None or not np.isfinite(result.bound):
            return
        bound = self._model.in_problem_units(result.bound)
        by_margin = margin > 0 and bool(problem.strict.any())
        if self._whole and not (by_margin and problem.family is None):
            source = "full MIP" + (f", over rules with a margin of {margin:g}" if by_margin else "")
            if self._point.feasible:
                run.offer_bound(bound, source)
            elif bound < -1e-3 * RESIDUAL_UNIT:
                run.offer_bound(-np.inf, source)
        moves_freely = self._step.block is None and (problem.theta is None or not problem.sparsity)
        unbeaten = abs(bound - self._point.objective) <= run.tolerance and run.best is self._point
        solved = result.status == MipStatus.OPTIMAL and self._point.feasible
        if solved and unbeaten and moves_freely and self._band.holds_ties:
            run.terms_covered = max(run.terms_covered, len(self._band.terms))
