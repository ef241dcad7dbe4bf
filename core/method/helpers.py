"""Further cores search by themselves, and all share the best point."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Self

from hscop.core.method.line_up import LineUp
from hscop.core.method.run import Run
from hscop.core.method.turns import Entrant, take_turns
from hscop.core.runtime.threads import quick_handover


class Helpers:
    """`count` threads, each with a run of its own, and one more for the line-up's `remote` work.

    In the first thread, the `further` entrants lead.
    """

    def __init__(self, run: Run, line_up: LineUp, count: int, further: Sequence[Entrant]) -> None:
        self._run, self._line_up = run, line_up.in_parallel()
        self._dismissed, self._stack = threading.Event(), ExitStack()
        leaders = [replace(entrant, leads=True) for entrant in further]
        if count and not self._line_up.names(run.problem, run.options):
            count = min(count, len(leaders))
        self._jobs: list[Callable[[Run], None]] = [
            partial(self._help, () if place else leaders) for place in range(count)
        ]
        self._jobs += [] if line_up.remote is None else [line_up.remote]
        self._forks = [run.forked(run.clock.until(self._dismissed)) for _ in self._jobs]
        for fork in self._forks:
            fork.beside = partial(fork.follow, run, *self._forks)
        self._work: list[Future[None]] = []

    def __enter__(self) -> Self:
        if self._forks:
            self._outer, self._run.beside = self._run.beside, self._collect
            self._stack.enter_context(quick_handover())
            threads = self._stack.enter_context(ThreadPoolExecutor(len(self._forks)))
            self._work = list(map(threads.submit, self._jobs, self._forks))
        return self

    def __exit__(self, fault: object, *_: object) -> None:
        self._dismissed.set()
        self._stack.close()
        if self._forks:
            if fault is None:
                self._collect()
            self._run.beside = self._outer
            self._run.history[:0] = [done for fork in self._forks for done in fork.history]

    def _help(self, leaders: Sequence[Entrant], fork: Run) -> None:
        take_turns(fork, [*leaders, *self._line_up.entrants(fork, None)], waits=True)

    def _collect(self) -> None:
        if self._outer is not None:
            self._outer()
        for work, fork in zip(self._work, self._forks, strict=True):
            if work.done():
                work.result()
            if self._run.problem.improves(best := fork.best, self._run.best):
                with self._run.stage(fork.improvements[-1].stage):
                    self._run.offer(best.x)
