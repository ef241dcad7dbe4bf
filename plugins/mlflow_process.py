"""MLflow in a process of its own, so that a fit need not wait the seconds that it takes to load.

Calls go to the helper's standard input, and only the end of a run gets an answer. The helper ends
when its input does, so it never outlives the command for long.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Mapping
from typing import IO, Any, Self

from hscop.core.errors import InputError

# MLflow loads these if it can, for data sets and models; a local store needs none of them.
_NEEDLESS = ("numpy", "pandas", "polars", "pyarrow", "scipy")


class MlflowProcess:
    """A tracker for one run at a time, which is also that run."""

    def __init__(self, register: str | None = None) -> None:
        # In a session of its own, Ctrl-C does not reach it, and the run is still closed.
        self._helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *filter(None, [register])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._is_used = False
        self.registered: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_used:
            self._helper.kill()
        with contextlib.suppress(OSError, KeyboardInterrupt):
            self._helper.communicate()

    def __call__(self, name: str, parameters: Mapping[str, object]) -> Self:
        self._is_used = True
        self._send("open", name, {key: str(value) for key, value in parameters.items()})
        return self

    def log_metrics(self, steps: Iterable[Mapping[str, float]]) -> None:
        self._send("log_metrics", [{k: float(v) for k, v in step.items()} for step in steps])

    def log_progress(self, step: int, metrics: Mapping[str, float]) -> None:
        self._send("log_progress", step, {key: float(value) for key, value in metrics.items()})

    def log_curve(self, began: float, points: Iterable[tuple[float, Mapping[str, float]]]) -> None:
        plain = [(float(at), {k: float(v) for k, v in values.items()}) for at, values in points]
        self._send("log_curve", began, plain)

    def log_text(self, file_name: str, text: str) -> None:
        self._send("log_text", file_name, text)

    def log_model(self, files: Mapping[str, str], is_acceptable: bool) -> None:
        self._send("log_model", dict(files), is_acceptable)

    def end(self, state: str, tags: Mapping[str, str]) -> None:
        """Raises the first fault of the run, if it had one."""
        self._send("end", state, dict(tags))
        assert self._helper.stdout is not None
        try:
            fault, self.registered = pickle.load(self._helper.stdout)
        except (EOFError, pickle.UnpicklingError):
            fault = RuntimeError("MLflow's process ended early")
        if fault is not None:
            raise fault

    def _send(self, *call: object) -> None:
        assert self._helper.stdin is not None
        # If the helper is gone, the end of the run says so, once.
        with contextlib.suppress(OSError):
            pickle.dump(call, self._helper.stdin)
            self._helper.stdin.flush()


def _serve(calls: IO[bytes], answers: IO[bytes], register: str | None = None) -> None:
    from hscop.plugins.mlflow_store import database_file
    from hscop.plugins.mlflow_tracker import MlflowTracker, load_mlflow, use_own_environment

    use_own_environment()
    tracker = MlflowTracker(register=register)
    if database_file(tracker.uri) is not None:
        sys.modules.update(dict.fromkeys(_NEEDLESS))  # type: ignore[arg-type]
    # A fault here comes back when the first run opens.
    with contextlib.suppress(Exception):
        load_mlflow()
    run: Any = None
    fault: Exception | None = None
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            method, *arguments = pickle.load(calls)
            try:
                if method == "open":
                    run = tracker(*arguments)
                elif run is not None:
                    getattr(run, method)(*arguments)
            except Exception as error:
                # Other errors need not survive pickling.
                fault = fault or (error if type(error) is InputError else RuntimeError(str(error)))
            if method == "end":
                pickle.dump((fault, getattr(run, "registered", None)), answers)
                answers.flush()
                run = fault = None
    if run is not None:
        run.end("interrupted", {})


if __name__ == "__main__":
    # Collecting the objects that MLflow's import makes would take a third of the time.
    gc.disable()
    _answers, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        _serve(sys.stdin.buffer, _answers, *sys.argv[1:])
    finally:
        os._exit(0)
