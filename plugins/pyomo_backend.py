"""The Pyomo back end.

Pyomo runs in a child process: it redirects the standard streams while it solves, and some of its
solvers neither release the interpreter nor keep to a time limit.
"""

import atexit
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future, wait
from typing import Any

from hscop.core.errors import InputError
from hscop.core.mip import Mip, MipLimits, MipResult, MipStatus
from hscop.core.runtime.children import Child
from hscop.core.runtime.clock import Clock, call_within, uncounted

_STARTING_SECONDS, _POLL_SECONDS = 120, 0.02
_idle: "queue.SimpleQueue[_Worker]" = queue.SimpleQueue()
_running: "set[_Worker]" = set()


class _Worker(Child):
    """It starts in the background, so a call that runs out of time meanwhile does not end it."""

    def __init__(self, solver: str) -> None:
        super().__init__(
            [sys.executable, "-P", "-m", "hscop.plugins.pyomo_worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        _running.add(self)
        self.greeting: Future[Any] = Future()
        threading.Thread(target=self._greet, args=(solver,), daemon=True).start()

    def _greet(self, solver: str) -> None:
        try:
            self.greeting.set_result(self.ask((solver,)))
        except Exception as error:
            self.greeting.set_exception(error)

    def ask(self, request: tuple[Any, ...]) -> Any:
        assert self.process.stdin is not None and self.process.stdout is not None
        pickle.dump(request, self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def end(self) -> None:
        _running.discard(self)
        super().end()


def _ask(request: tuple[Any, ...], clock: Clock) -> Any:
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        worker = _Worker(request[0])
    while not wait([worker.greeting], _POLL_SECONDS).done:
        if clock.expired:
            _idle.put(worker)
            raise TimeoutError
    try:
        worker.greeting.result()
        answer = call_within(clock, lambda: worker.ask(request))
    except BaseException:
        worker.end()
        raise
    _idle.put(worker)
    return answer


@atexit.register
def _end_workers() -> None:
    for worker in list(_running):
        worker.end()


class PyomoBackend:
    """Solves with the Pyomo solver of this name."""

    def __init__(self, solver: str) -> None:
        self._solver = solver
        # Clocks stand still during uncounted work, so a timer ends the wait.
        clock = Clock.unlimited()
        patience = threading.Timer(_STARTING_SECONDS, clock.interrupt)
        patience.start()
        try:
            with uncounted():
                usable, known = _ask((solver,), clock)
        finally:
            patience.cancel()
        if not usable:
            raise InputError(
                f"Pyomo cannot run the solver {solver!r}. Install it (SCIP comes with the extra "
                f"'scip'), or choose from: {', '.join(f'pyomo:{name}' for name in known)}."
            )

    def __call__(self, mip: Mip, limits: MipLimits) -> MipResult:
        try:
            result: MipResult = _ask((self._solver, mip, limits.clock, limits.nodes), limits.clock)
        except TimeoutError:
            return MipResult(MipStatus.LIMIT)
        return result
