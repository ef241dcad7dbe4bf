"""A Dask cluster that says when it is lost."""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, TypeVar

from hscop.core.errors import InputError
from hscop.kernels import load_every_kernel

T = TypeVar("T")

_POLL_SECONDS, _ANSWER_SECONDS = 0.5, 10
# A nanny restarts a worker within this time.
_RESTART_SECONDS = 3.0


class Cluster:
    def __init__(self, address: str) -> None:
        if find_spec("distributed") is None:
            raise InputError("A scheduler needs Dask. Run: pip install distributed")
        from distributed import Client

        # Its client has a level of its own, and would log a lost scheduler with a traceback.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._client: Any = None
        self._polled, self._empty_since = 0.0, math.inf
        try:
            self._client = Client(address, timeout=5, set_as_default=False)
            self._client.wait_for_workers(1, timeout=30)
            self._client.run(load_every_kernel)
            self.threads: int = max(sum(self._client.nthreads().values()), 1)
        except (OSError, ValueError, ImportError) as error:
            self.close()
            raise InputError(
                f"Cannot use the Dask scheduler at {address} ({error}). Check that it runs, and "
                "that it has workers with hscop installed."
            ) from None
        self._executor = self._client.get_executor(pure=False)

    def submit(self, task: Callable[[], T]) -> "Future[T]":
        try:
            future: Future[T] = self._executor.submit(task)
        except Exception as error:
            (future := Future()).set_exception(error)
        return future

    def loss(self, finished: "set[Future[T]]") -> str | None:
        """Why it can do no more work, if so. It is asked at once if any of these tasks failed."""
        if any(
            future.cancelled() or isinstance(future.exception(), CancelledError)
            for future in finished
        ):
            return "The Dask scheduler dropped hscop's tasks"
        now, has_failure = time.monotonic(), any(future.exception() for future in finished)
        if now < self._polled + _POLL_SECONDS and not has_failure:
            return None
        self._polled = now
        try:
            has_workers = bool(self._client.nthreads(callback_timeout=_ANSWER_SECONDS))
        except Exception:  # A closed client, connection or event loop each raise their own.
            return "The Dask scheduler does not answer"
        self._empty_since = math.inf if has_workers else min(self._empty_since, now)
        is_deserted = now > self._empty_since + _RESTART_SECONDS
        return "The Dask cluster has no worker left" if is_deserted else None

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=1)
