"""One executor for grids, restarts, frontiers and labellings: local threads, or Dask."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from typing import Any, Self, TypeVar

from hscop.core.clock import Clock, uncounted
from hscop.core.errors import InputError
from hscop.core.threads import single_threaded_blas
from hscop.kernels import load_every_kernel

Item = TypeVar("Item")
T = TypeVar("T")

_LATE_SECONDS = 0.8


class Workers:
    """`count` tasks run at once. Locally threads do, as kernel and solvers release the GIL."""

    def __init__(self, jobs: int, scheduler: str | None = None) -> None:
        self.count, self._scheduler = jobs, scheduler
        self._stack = ExitStack()
        self._executor: Executor | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            with uncounted():
                self._executor = self._connect(self._scheduler)
        elif self.count > 1:
            self._executor = self._stack.enter_context(ThreadPoolExecutor(self.count))
        self._stack.enter_context(single_threaded_blas())
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(
        self,
        work: Callable[[Item], T],
        items: Sequence[Item],
        clock: Clock,
        before: Callable[[Item], object] = lambda _: None,
    ) -> Iterator[tuple[int, "Future[T]"]]:
        """Each item's position and finished future, as they finish. None starts after `clock`.

        This thread calls `before` with each item as it starts.
        """
        waiting = list(enumerate(items))[::-1]
        running: dict[Future[T], int] = {}
        while running or (waiting and not clock.expired):
            while waiting and len(running) < self.count and not clock.expired:
                position, item = waiting.pop()
                before(item)
                running[self._submit(partial(work, item))] = position
            # Remote tasks do not hear of an interruption, so they get only a moment more.
            giving_up = self._scheduler is not None and clock.expired
            done, _ = wait(running, _LATE_SECONDS if giving_up else 0.05, FIRST_COMPLETED)
            for future in done:
                yield running.pop(future), future
            if giving_up and not done:
                for future in running:
                    future.cancel()
                return

    def all(self, work: Callable[[Item], T], items: Sequence[Item], clock: Clock) -> list[T]:
        """The results that finished, in the items' order."""
        finished = dict(self.map(work, items, clock))
        return [finished[position].result() for position in sorted(finished)]

    def _submit(self, task: Callable[[], T]) -> "Future[T]":
        if self._executor is not None:
            return self._executor.submit(task)
        future: Future[T] = Future()
        try:
            future.set_result(task())
        except Exception as error:
            future.set_exception(error)
        return future

    def _connect(self, address: str) -> Any:
        if find_spec("distributed") is None:
            raise InputError("A scheduler needs Dask. Run: pip install distributed")
        from distributed import Client

        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            client = self._stack.enter_context(Client(address, timeout=5, set_as_default=False))
            client.wait_for_workers(1, timeout=30)
            client.run(load_every_kernel)
        except (OSError, ValueError, ImportError) as error:
            self._stack.close()
            raise InputError(
                f"Cannot use the Dask scheduler at {address} ({error}). Check that it runs, and "
                "that it has workers with hscop installed."
            ) from None
        self.count = sum(client.nthreads().values())
        return client.get_executor(pure=False)
