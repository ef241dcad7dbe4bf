"""Logging a run. A tracker's fault is a warning, and never costs a result."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

from hscop.core.arrays import finite
from hscop.core.errors import InputError, warn
from hscop.core.hooks import RunState, TrackedRun, Tracker
from hscop.core.method.run import stated_sign, watcher
from hscop.core.model.result import Improvement, Result, StopReason
from hscop.provenance import provenance
from hscop.registry import resolve

_PROGRESS_SECONDS = 1.0
_SERIES = ("objective", "residual", "epsilon_on", "epsilon_off", "binaries", "terms", "seconds")


class Log:
    """One run in a tracker, or nowhere."""

    def __init__(
        self, tracker: Tracker | None, name: str, parameters: Mapping[str, object]
    ) -> None:
        self.state: RunState = "finished"
        self._tags: dict[str, str] = {}
        self._run: TrackedRun | None = None
        if tracker is not None:
            self._run = self.guarded(lambda: tracker(name, {**parameters, **provenance()}))
        self._tracker, self._began = tracker, time.time()

    def for_children(self) -> Tracker | None:
        """The tracker for runs that are part of this one."""
        within = getattr(self._tracker, "within", None)
        return self._tracker if within is None or self._run is None else within(self._run)

    @contextmanager
    def showing_progress(self, sign: float = 1.0) -> Iterator[None]:
        """Log this thread's best point every second; `sign` turns it into the user's objective."""
        token = stated_sign.set(sign)
        try:
            with self._logging_progress(sign):
                yield
        finally:
            stated_sign.reset(token)

    @contextmanager
    def _logging_progress(self, sign: float) -> Iterator[None]:
        if (log_progress := getattr(self._run, "log_progress", None)) is None:
            yield
            return
        best, began, ended = dict[str, float](), time.monotonic(), threading.Event()

        def note(found: Improvement) -> None:
            best.update(progress_objective=sign * found.objective, progress_residual=found.residual)

        def report() -> None:
            # A fault of the store is told once, when the result is logged.
            with suppress(Exception):
                for step in count():
                    # Once more at the end, so that the latest value is the result.
                    is_last = ended.wait(_PROGRESS_SECONDS)
                    if step or not is_last:
                        log_progress(step, best | {"progress_seconds": time.monotonic() - began})
                    if is_last:
                        return

        reporter, token = threading.Thread(target=report, daemon=True), watcher.set(note)
        reporter.start()
        try:
            yield
        finally:
            watcher.reset(token)
            ended.set()
            reporter.join()

    def result(self, result: Result, figures: Mapping[str, float | None] | None = None) -> None:
        final: dict[str, float | None] = {own.name: own.value for own in result.constraints}
        final |= figures or {}
        for stage in result.stages:
            final |= {f"{stage.name}_gain": stage.gain, f"{stage.name}_seconds": stage.seconds}
        met_after = (found.seconds for found in result.improvements if not found.residual)
        # These come last, so that no constraint's name can hide one of them.
        final |= {
            "objective": result.objective,
            "residual": result.residual,
            "bound": finite(result.bound),
            "gap": result.gap,
            "seconds": result.seconds,
            "first_feasible_seconds": next(met_after, None),
        }
        self.metrics(final)
        steps = [
            {f"iteration_{name}": getattr(i, name) for name in _SERIES} for i in result.history
        ]
        self._write(lambda run: run.log_metrics(steps))
        if (log_curve := getattr(self._run, "log_curve", None)) is None:
            self._write(lambda run: run.log_metrics([values for _, values in _curve(result)]))
        else:
            self.guarded(lambda: log_curve(self._began, _curve(result)))
        stages = ", ".join(stage.name for stage in result.stages)
        self.tag(status=result.status.value, stop_reason=result.stop_reason.value, stages=stages)
        if result.faults:
            self.tag(error=" ".join(result.faults))
        if result.stop_reason == StopReason.INTERRUPTED:
            self.state = "interrupted"

    def metrics(self, values: Mapping[str, float | None]) -> None:
        known = {name: value for name, value in values.items() if value is not None}
        self._write(lambda run: run.log_metrics([known]))

    def tag(self, **tags: str) -> None:
        self._tags |= tags

    def text(self, file_name: str, text: str) -> None:
        self._write(lambda run: run.log_text(file_name, text))

    def model(self, files: Callable[[], Mapping[str, str]], is_acceptable: bool) -> None:
        if (log_model := getattr(self._run, "log_model", None)) is not None:
            self.guarded(lambda: log_model(files(), is_acceptable))

    @property
    def registered(self) -> str | None:
        """Once the run has ended, the address of its model in a registry."""
        return getattr(self._run, "registered", None)

    def fail(self, error: BaseException) -> None:
        self.state = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        self._tags["error"] = f"{type(error).__name__}: {error}"

    def end(self) -> None:
        self._write(lambda run: run.end(self.state, self._tags))

    def _write(self, write: Callable[[TrackedRun], object]) -> None:
        if (run := self._run) is not None:
            self.guarded(lambda: write(run))

    @staticmethod
    def guarded(call: Callable[[], Any]) -> Any:
        try:
            return call()
        except InputError as error:
            warn(f"Could not log the run; the result is not affected. {error}")
            return None
        except Exception as error:
            cause = " ".join(str(error).split())[:200]
            warn(
                f"Could not log the run ({cause}). The result is not affected. Check "
                "MLFLOW_TRACKING_URI and that mlruns/ is writable, or switch tracking off."
            )
            return None


def _curve(result: Result) -> list[tuple[float, dict[str, float]]]:
    """Up to the end of the run. A point that misses the constraints has only its residual."""
    last = Improvement("", result.seconds, result.objective, result.residual)
    points = []
    for found in (*result.improvements, last):
        met = {"best_objective": found.objective, "best_seconds": found.seconds}
        points.append(
            (found.seconds, ({} if found.residual else met) | {"best_residual": found.residual})
        )
    return points


@contextmanager
def tracked(
    tracker: Tracker | str | None, name: str, parameters: Callable[[], Mapping[str, object]]
) -> Iterator[Log]:
    """Open a run, and mark it as failed or interrupted if the block raises."""
    chosen = None if tracker is None else resolve("trackers", tracker)
    log = Log(chosen, name, {} if chosen is None else parameters())
    try:
        yield log
    except BaseException as error:
        # That nobody reads the output any more is no fault of the run.
        if not isinstance(error, BrokenPipeError):
            log.fail(error)
        raise
    finally:
        log.end()
