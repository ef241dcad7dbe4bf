"""The state of one solve, which searches and strategies receive."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from copy import copy
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import warn
from hscop.core.method.band import Step
from hscop.core.mip import Backend, Mip, MipLimits, MipResult, MipStatus
from hscop.core.mip.backend_call import BackendCall
from hscop.core.mip.presolve import PRESOLVE_SHARE, Presolved, presolve
from hscop.core.mip.restricted import Relaxed
from hscop.core.mip.tangents import Tangents
from hscop.core.model.point import Point
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import Improvement, Iteration, Stage
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Budget

logger = logging.getLogger("hscop.solver")
# Hears of each new best point of the solves that this thread begins.
watcher: ContextVar[Callable[[Improvement], None] | None] = ContextVar("watcher", default=None)
# Turns the objective of those solves, which is maximised, into the one that the user stated.
stated_sign: ContextVar[float] = ContextVar("stated_sign", default=1.0)
# A point so many magnitudes out suggests that the problem is unbounded.
_FAR = 100.0


class Start(Protocol):
    def __call__(self, run: "Run", /) -> None:
        """Pass good points to `run.offer` until `run.clock` ends."""


class Strategy(Protocol):
    def __call__(self, run: "Run", /) -> Step | None:
        """The next restricted MIP, chosen from `run.best` and `run.history`; None stops PIP."""


class Neighbourhood(Protocol):
    def __call__(self, run: "Run", step: Step, /) -> Step:
        """The strategy's step, with what may move and how far. It may hold fewer terms."""


class Run:
    """Holds the best point and bound. A point becomes the best only by exact evaluation."""

    def __init__(
        self,
        problem: HeavisideProblem,
        first: Floats,
        start: Start,
        backend: Backend,
        options: SolveOptions,
        clock: Clock,
        quiet: bool = False,
    ) -> None:
        self._quiet, self._watcher = quiet, None if quiet else watcher.get()
        self.problem, self.start, self.options, self.clock = problem, start, options, clock
        self.rng = np.random.default_rng([options.seed, 1])
        self.best = problem.settled(first)
        self.terms_covered, self.n_offers = 0, 0
        # What the full MIP shows for points that clear each strict inequality by the margin.
        self.margin_bound = np.inf
        self.has_lacked_precision = self.is_unbounded = False
        self.presolved: Presolved | None = None
        # While the full MIP runs on another core: what takes in its points.
        self.beside: Callable[[], None] | None = None
        # The bound of a MIP that is paused. It is not checked yet, and proves nothing.
        self.pending_bound = np.inf
        # A point that is worth searching from, though it may miss the constraints.
        self.origin: Floats | None = None
        self.relaxed: Relaxed | None = None
        # The points at which MIPs get the tangents of the squares.
        self.visited: list[Floats] = []
        self.history: list[Iteration] = []
        self.improvements: list[Improvement] = []
        self.stages: dict[str, Stage] = {}
        self.faults: list[str] = []
        self._backend, self._whole_clock = backend, clock
        self._bounds: list[tuple[float, str]] = [(np.inf, "none")]
        self._stage, self._stage_began = "first point", 0.0
        self._forgiven = 0
        self._outer: Run | None = None
        self._presolved_from: tuple[Point, int] | None = None
        self._account()
        self._record_improvement()

    @property
    def tolerance(self) -> float:
        """Objectives this close count as equal in a proof."""
        return self.problem.tolerance_at(self.best.objective)

    @property
    def budget(self) -> Budget:
        return self.options.budget

    @property
    def backend_reports(self) -> bool:
        """Whether the back end declares that it calls `MipLimits.on_bound` often."""
        return bool(getattr(self._backend, "reports_bounds", False))

    @property
    def bound(self) -> tuple[float, str]:
        """The least upper bound and its source. One that the best point refutes is void."""
        reached = self.best.objective - self.tolerance if self.best.feasible else -np.inf
        return min((b for b in self._bounds if b[0] >= reached), key=lambda bound: bound[0])

    @property
    def closed(self) -> bool:
        """Whether the best point is proven optimal, or the problem infeasible."""
        return self.reaches(self.bound[0])

    def reaches(self, bound: float) -> bool:
        """Whether no point under this bound is better than the best."""
        return bound <= (self.best.objective + self.tolerance if self.best.feasible else -np.inf)

    @property
    def over(self) -> bool:
        return self.clock.expired or self.closed or self.is_unbounded

    @property
    def stalls(self) -> int:
        """The number of iterations since PIP last gained, or began afresh."""
        recent = self.history[self._forgiven :]
        return next(
            (age for age, done in enumerate(reversed(recent)) if done.improved), len(recent)
        )

    def forgive_stalls(self) -> None:
        self._forgiven = len(self.history)

    def offer(self, x: Floats, *, on_tie: bool = False) -> bool:
        """Keep x if it is better, and say so. `on_tie` also keeps a point that is just as good."""
        self.n_offers += 1
        if np.shape(x) != self.best.x.shape or not np.isfinite(x).all():
            return False
        point, before = self.problem.settled(x), self.best
        improved = self.problem.improves(point, before)
        tied = point.residual == before.residual and point.objective >= before.objective
        if improved or (on_tie and tied):
            self.best, self.terms_covered = point, 0
            self._account(gain=point.objective - before.objective)
        if improved:
            self._record_improvement()
            centre, magnitudes, _ = self.problem.scales
            if (np.abs(point.x - centre) > _FAR * magnitudes).any():
                self.seek_ray(point)
        return improved

    def seek_ray(self, point: Point) -> None:
        """The problem is unbounded if theta rises without end while this point's terms stay on."""
        problem = self.problem
        if point.feasible and problem.ascent is not None and not self.is_unbounded:
            held = problem.inner.pieces(np.flatnonzero(point.on)).active_clauses(point.x)
            ray = problem.rising_ray(held.matrix, problem.lower, problem.upper)
            self.is_unbounded = ray is not None and ray.is_proven

    def share(self, fraction: float) -> Clock:
        """A clock for this much of the time left. Under a work budget the clock only guards."""
        return self.budget.share(self.clock, fraction)

    def presolve(self) -> None:
        """Unless the best point and the tangents are those of the last time."""
        if (inputs := (self.best, len(self.visited))) == self._presolved_from:
            return
        self._presolved_from = inputs
        with self.stage("presolve"):
            clock = self.share(PRESOLVE_SHARE)
            self.presolved = presolve(self.problem, self.best, clock, self.tangents())

    def tangents(self) -> Tangents | None:
        return None if self.problem.squares is None else Tangents(self.best.x, tuple(self.visited))

    def collect(self) -> None:
        """Take in the points that were found on another core. Long loops call this now and then."""
        if self.beside is not None:
            self.beside()

    def forked(self, clock: Clock) -> "Run":
        """For another thread. It has random numbers of its own, and shares bounds and faults."""
        fork = copy(self)
        fork._quiet, fork._watcher, fork.beside, fork.clock = True, None, None, clock
        fork.options = self.options.changed(seed=int(self.rng.integers(2**32)))
        fork.rng, fork._forgiven = np.random.default_rng([fork.options.seed, 1]), 0
        fork.history, fork.stages, fork.improvements = [], {}, self.improvements[-1:]
        return fork

    def nested(self, problem: HeavisideProblem, first: Floats) -> "Run":
        """For another form of the problem, by the same clock. Its stages are booked here too."""
        options = self.options.changed(seed=int(self.rng.integers(2**32)))
        other = Run(problem, first, self.start, self._backend, options, self.clock, quiet=True)
        other.faults, other._outer = self.faults, self
        return other

    def follow(self, origin: "Run", *others: "Run") -> None:
        """Take up what is known in the run that this one was forked from, and in other forks."""
        self.presolved, self.relaxed = origin.presolved, origin.relaxed
        for best in [other.best for other in (origin, *others)]:
            self.best = best if self.problem.improves(best, self.best) else self.best

    def move_to(self, x: Floats, stage: str | None = None) -> None:
        """Make x the current point even if it is worse, as a regularised fit may be.

        With a `stage`, the time since the last point was found is booked under that name.
        """
        outer, self._stage = self._stage, stage or self._stage
        before, self.best, self.terms_covered = self.best, self.problem.evaluate(x), 0
        self._account(gain=self.best.objective - before.objective)
        self._record_improvement()
        self._stage = outer

    def offer_bound(self, bound: float, source: str) -> None:
        """Record a proven upper bound; minus infinity says that no point is feasible."""
        if bound < np.inf:
            self._bounds.append((float(bound), source))

    @contextmanager
    def stage(self, name: str, clock: Clock | None = None) -> Iterator[None]:
        """Book time and gains under `name`, apart from any stage around it."""
        outer = self._stage, self.clock
        self._account()
        self._stage, self.clock = name, clock or self.clock
        try:
            with nullcontext() if self._outer is None else self._outer.stage(name):
                yield
        finally:
            self._account()
            self._stage, self.clock = outer

    def within(self, clock: Clock) -> AbstractContextManager[None]:
        """Let this be the run's clock for a while. A search must not yield meanwhile."""
        return self.stage(self._stage, clock)

    def solve_mip(
        self,
        build: Callable[[], Mip],
        clock: Clock,
        nodes: int | None = None,
        is_brief: bool = False,
        on_point: Callable[[Floats], None] | None = None,
        better_point: Callable[[], Floats | None] | None = None,
        **limits: Any,
    ) -> MipResult:
        """Build and solve by the clock. A back end that fails or hangs costs only this call.

        While it runs, this thread passes the newest incumbent to `on_point`. `limits` are further
        fields of `MipLimits`.
        """
        usual = MipLimits(clock, nodes, self.options.seed, on_point, is_brief, better_point)
        call = BackendCall(self._backend, build, replace(usual, **limits))
        result = call.result()
        self.has_lacked_precision |= call.has_lacked_precision
        if result.status == MipStatus.ERROR:
            self.report_fault(f"The back end failed, so a step was skipped. {result.message}")
        return result

    @contextmanager
    def surviving(self, role: str, *parts: object, name: str | None = None) -> Iterator[None]:
        """A plugin's fault must not cost the best point so far. With no plugin, it is hscop's."""
        try:
            yield
        except Exception as error:
            modules = (getattr(part, "__module__", "") for part in (*parts, self.problem.inner))
            is_own = all(str(module).startswith("hscop.") for module in modules)
            if is_own and not isinstance(error, MemoryError):
                raise
            subject = role if name is None else f"{role} {name!r}"
            self.report_fault(
                f"The {subject} failed ({type(error).__name__}: {error}); the best point so far "
                f"is kept. Choose another {role}, or report this to its author."
            )

    def report_fault(self, message: str) -> None:
        if message not in self.faults:
            self.faults.append(message)
            warn(message)

    def _account(self, gain: float = 0.0) -> None:
        now, best = self._whole_clock.elapsed, self.best
        stage = self.stages.get(self._stage, Stage(self._stage, 0.0, 0.0, 0.0, 0.0))
        if self._stage not in self.stages or self._stage != "first point":
            stage = replace(stage, objective=best.objective, residual=best.residual)
        seconds = stage.seconds + now - self._stage_began
        self.stages[self._stage] = replace(stage, seconds=seconds, gain=stage.gain + gain)
        self._stage_began = now

    def _record_improvement(self) -> None:
        best, seconds = self.best, self._whole_clock.elapsed
        self.improvements.append(Improvement(self._stage, seconds, best.objective, best.residual))
        if self._watcher is not None:
            self._watcher(self.improvements[-1])
        unmet = "" if best.feasible else ", constraints not yet met"
        if not self._quiet and self._stage != "first point":
            objective = stated_sign.get() * best.objective + 0.0
            logger.info("%5.1f s  %s: objective %.6g%s", seconds, self._stage, objective, unmet)
