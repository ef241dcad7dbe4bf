"""A general model's full MIP, in a thread beside the searches."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.method.full_mip import full_mip, proven_bound, relaxes_poorly
from hscop.core.method.polish import repair
from hscop.core.method.relaxation import relax
from hscop.core.method.run import Run
from hscop.core.mip import MipResult, MipStatus
from hscop.core.model.box import FARTHEST, NEARBY, typical_box
from hscop.core.model.point import Point
from hscop.core.model.result import Iteration
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.threads import quick_handover

# Of the time left; repairing the last point comes after it.
_RESERVE, _LONGEST_RESERVE = 0.05, 0.4
# Of the time, for the relaxation on one core.
_FIRST_TURN = 0.15
# Made-up bounds that hold no feasible point move out by this factor.
_WIDER = 100.0
# A MIP that must begin again gets this share of the time, and so much more whenever it runs out.
_FIRST_ATTEMPT, _LONGER = 0.05, 4.0
_SLICE_SECONDS, _POLL_SECONDS = 0.1, 0.01


class ParallelMip:
    """It gets the run's best points, and the run takes its own in by `Run.collect`.

    It has a thread of its own. On one core that runs only during its `turns`. `clock` is the run's,
    but ends as soon as the MIP is solved. It `has_ended` if it was solved, or failed, in time.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._told, self._reach = run, run.best, NEARBY
        self._build()
        self._solved, self._dismissed = threading.Event(), threading.Event()
        self._may_run, self._is_waiting = threading.Event(), threading.Event()
        self._newest: list[Floats] = []
        self._status, self._seconds, self._has_gained = MipStatus.LIMIT, 0.0, False
        self._is_relaxed, self._is_first, self._has_given_up = False, True, False
        self.has_ended = False
        reserve = min(_RESERVE * run.clock.remaining, _LONGEST_RESERVE)
        self._whole_clock, timed = run.clock, run.clock.within(run.clock.remaining - reserve)
        self.clock, self._own_clock = timed.until(self._solved), timed.until(self._dismissed)
        self._allowed = _FIRST_ATTEMPT * timed.seconds
        self._thread, self._handover = ThreadPoolExecutor(1), ExitStack()
        self._attempt: Future[MipResult] | None = None

    def __enter__(self) -> Self:
        self._run.beside = self._collect
        self._handover.enter_context(quick_handover())
        if self._run.options.threads > 1:
            self._may_run.set()
            self._begin()
        return self

    def __exit__(self, fault: object, *_: object) -> None:
        self._dismissed.set()
        self._may_run.set()
        self._thread.shutdown()
        self._handover.close()
        if fault is None:
            self._collect()
        self._run.beside, self._run.pending_bound = None, np.inf

    def turns(self, run: Run) -> Iterator[float]:
        """For one core. A back end that reports its bound waits there between turns.

        Any other begins anew in each turn, which is longer than the last.
        """
        if not self._is_relaxed:
            self._relax(self._own_clock.share(_FIRST_TURN))
        # A solver that is slow on the relaxation would not give the core back.
        while self._is_relaxed and not self.has_ended:
            attempt = self._attempt or self._begin()
            self._may_run.set()
            wait([attempt], _SLICE_SECONDS)
            self._is_waiting.clear()
            self._may_run.clear()
            while not attempt.done() and not self._is_waiting.wait(_POLL_SECONDS):
                pass
            self._collect()
            yield 0.0

    def as_iteration(self) -> Iteration:
        """For the history, once it has ended."""
        best, mip = self._run.best, self._model.mip
        return Iteration(
            objective=best.objective,
            residual=best.residual,
            epsilon_on=float(best.inner.max(initial=0.0)),
            epsilon_off=abs(float(best.inner.min(initial=0.0))),
            terms=len(best.inner),
            binaries=int((mip.integer & (mip.upper > mip.lower)).sum()),
            seconds=self._seconds,
            outcome=str(self._status),
            improved=self._has_gained,
        )

    @property
    def _is_confined(self) -> bool:
        return self._model is not self._relaxation

    @property
    def _is_provisional(self) -> bool:
        """A model with tangents or made-up bounds is out of date once the best point has moved."""
        return self._is_confined or self._run.problem.squares is not None

    def _build(self) -> None:
        run, presolved = self._run, self._run.presolved
        assert presolved is not None
        self._model = self._relaxation = full_mip(run)
        if presolved.unconfined.any():
            inside = np.clip(run.best.x, *presolved.box)
            made_up = typical_box(run.problem, self._reach, inside)
            self._model = full_mip(run, presolved.box.within(made_up, presolved.unconfined))
        self._built_at = run.best

    def _begin(self) -> Future[MipResult]:
        run = self._run
        if self._is_provisional and not self._is_first:
            if self._is_confined:
                run.presolve()
            self._build()
        can_last = not self._is_provisional and (run.options.threads > 1 or run.backend_reports)
        seconds = np.inf if can_last else self._allowed
        self._attempt, self._is_first = self._thread.submit(self._solve, seconds), False
        return self._attempt

    def _relax(self, clock: Clock) -> None:
        relax(self._run, self._relaxation, clock)
        self._is_relaxed = not clock.expired

    def _solve(self, seconds: float) -> MipResult:
        run, model, began = self._run, self._model, self._own_clock.elapsed
        if not self._is_relaxed:
            self._relax(self._own_clock)
        clock, self._told = self._own_clock.within(seconds), run.best
        mip = replace(model.mip, start=self._start(self._told))
        result = run.solve_mip(
            lambda: mip, clock, on_point=self._newest.append, better_point=self._better,
            on_bound=self._pause, seeks_bound=relaxes_poorly(run.problem),
        )  # fmt: skip
        if result.values is not None:
            self._newest.append(result.values)
        if not self._is_confined:
            run.offer_bound(proven_bound(run, model, result.bound), "full MIP")
        self._seconds += self._own_clock.elapsed - began
        self._has_given_up = clock.remaining > clock.seconds / 2
        if not self._is_provisional and result.status in (MipStatus.OPTIMAL, MipStatus.INFEASIBLE):
            self._solved.set()
        return result

    def _conclude(self, result: MipResult) -> None:
        """End with this attempt, unless another one could show more."""
        run, values = self._run, result.values
        if result.status == MipStatus.LIMIT and not self._has_given_up:
            self._allowed *= _LONGER
        elif self._is_confined and values is None and self._reach < FARTHEST:
            self._reach *= _WIDER
        elif self._is_confined and run.problem.improves(run.best, self._built_at):
            return
        elif (
            values is None
            or run.reaches(self._model.promised(values))
            or not self._model.underrates_squares(values, run.tolerance)
        ):
            self._status, self.has_ended = result.status, True
            self._solved.set()

    def _pause(self, bound: float) -> None:
        if not self._may_run.is_set():
            if not self._is_confined:
                self._run.pending_bound = self._model.in_problem_units(bound)
            self._is_waiting.set()
            self._may_run.wait()

    def _start(self, point: Point) -> Floats | None:
        return self._model.start_at(point) if point.feasible else None

    def _better(self) -> Floats | None:
        best = self._run.best
        if best is self._told:
            return None
        self._told = best
        return self._start(best)

    def _collect(self) -> None:
        run, attempt = self._run, self._attempt
        result = attempt.result() if attempt is not None and attempt.done() else None
        if count := len(self._newest):
            values = self._newest[count - 1]
            del self._newest[:count]
            with run.stage("full MIP", self._whole_clock):
                self._take(values)
        if result is not None:
            self._attempt = None
            self._conclude(result)
            is_over = self.has_ended or self._own_clock.expired or run.closed or run.is_unbounded
            if self._is_provisional and run.options.threads > 1 and not is_over:
                self._begin()

    def _take(self, values: Floats) -> None:
        run, promised = self._run, self._model.promised(values)

        def is_reached() -> bool:
            return run.best.feasible and promised <= run.best.objective + run.tolerance / 10

        if is_reached():
            return
        assert run.presolved is not None
        (x, claimed), before = self._model.decode(values), run.best
        run.offer(x)
        if not is_reached():
            repair(run, x, claimed, run.presolved.box)
        self._has_gained |= run.best is not before
