"""One executor for grids, restarts, frontiers and labellings: local threads, or Dask."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from typing import Self, TypeVar

from hscop.cluster import Cluster
from hscop.core.errors import warn
from hscop.core.runtime.clock import Clock, uncounted
from hscop.core.runtime.threads import single_threaded_blas

Item = TypeVar("Item")
T = TypeVar("T")

_LATE_SECONDS = 0.8


class Workers:
    """`count` tasks run at once. Locally threads do, as kernel and solvers release the GIL.

    If the cluster is lost, `jobs` local threads take over.
    """

    def __init__(self, jobs: int, scheduler: str | None = None) -> None:
        self.count, self._jobs, self._scheduler = jobs, jobs, scheduler
        self._stack = ExitStack()
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            with uncounted():
                self._cluster = Cluster(self._scheduler)
            self._stack.callback(self._cluster.close)
            self.count = self._cluster.threads
        self._stack.enter_context(single_threaded_blas())
        self._threads = self._stack.enter_context(ThreadPoolExecutor(self._jobs))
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
        started: set[int] = set()
        while running or (waiting and not clock.expired):
            while waiting and len(running) < self.count and not clock.expired:
                position, item = waiting.pop()
                if position not in started:
                    started.add(position)
                    before(item)
                running[self._submit(partial(work, item))] = position
            # Remote tasks do not hear of an interruption, so they get only a moment more.
            giving_up = self._cluster is not None and clock.expired
            done, _ = wait(running, _LATE_SECONDS if giving_up else 0.05, FIRST_COMPLETED)
            if self._has_lost_cluster(done):
                done = {
                    future
                    for future in done
                    if not future.cancelled() and future.exception() is None
                }
                lost = [running.pop(future) for future in list(running) if future not in done]
                waiting += [(position, items[position]) for position in reversed(lost)]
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

    def _has_lost_cluster(self, finished: "set[Future[T]]") -> bool:
        if self._cluster is None or (loss := self._cluster.loss(finished)) is None:
            return False
        warn(f"{loss}, so the rest runs on this machine.")
        with uncounted():
            self._cluster.close()
        self._cluster, self.count = None, self._jobs
        return True

    def _submit(self, task: Callable[[], T]) -> "Future[T]":
        if self._cluster is not None:
            return self._cluster.submit(task)
        if self.count > 1:
            return self._threads.submit(task)
        future: Future[T] = Future()
        try:
            future.set_result(task())
        except Exception as error:
            future.set_exception(error)
        return future
