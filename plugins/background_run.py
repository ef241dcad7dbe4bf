"""A tracked run on a thread of its own, so that a server that stalls holds up no work."""

import threading
import time
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any

from hscop.core.hooks import RunState


class BackgroundRun:
    """Calls of its `log_` methods wait their turn.

    `end` waits for them, unless one takes longer than `patience` seconds, and raises the first
    fault. The thread carries on, so a server that recovers still gets the run.
    """

    def __init__(self, opening: Callable[[], Any], patience: float) -> None:
        self._calls = SimpleQueue[tuple[str, tuple[Any, ...]]]()
        self._patience, self._busy_since = patience, time.monotonic()
        self._run: Any = None
        self._fault: Exception | None = None
        self._is_open = threading.Event()
        self._thread = threading.Thread(target=self._work, args=(opening,), daemon=True)
        self._thread.start()

    @property
    def registered(self) -> str | None:
        return getattr(self._run, "registered", None)

    @property
    def run_id(self) -> str | None:
        """Once the run is open. A child asks for it on its own thread."""
        self._is_open.wait(self._patience)
        return getattr(self._run, "run_id", None)

    def __getattr__(self, method: str) -> Callable[..., None]:
        if not method.startswith("log_"):
            raise AttributeError(method)
        return partial(self._send, method)

    def end(self, state: RunState, tags: Any) -> None:
        self._send("end", state, tags)
        while self._thread.is_alive() and time.monotonic() < self._busy_since + self._patience:
            self._thread.join(0.05)
        if self._fault is not None:
            raise self._fault
        if self._thread.is_alive():
            raise TimeoutError(f"the server did not answer for {self._patience:g} s")

    def _send(self, method: str, *arguments: Any) -> None:
        self._calls.put((method, arguments))

    def _work(self, opening: Callable[[], Any]) -> None:
        self._run, method = self._tried(opening), "open"
        self._is_open.set()
        while self._run is not None and method != "end":
            method, arguments = self._calls.get()
            self._tried(partial(getattr(self._run, method), *arguments))

    def _tried(self, call: Callable[[], Any]) -> Any:
        self._busy_since = time.monotonic()
        try:
            return call()
        except Exception as error:
            self._fault = self._fault or error
            return None
        finally:
            self._busy_since = float("inf")
