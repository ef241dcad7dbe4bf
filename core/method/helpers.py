"""Further cores search by themselves, and all share the best point."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from hscop.core.method.line_up import LineUp
from hscop.core.method.run import Run
from hscop.core.method.turns import Entrant, take_turns
from hscop.core.runtime.threads import quick_handover


class Helpers:
    """`count` threads, each with a run of its own. In the first, the `further` entrants lead."""

    def __init__(self, run: Run, line_up: LineUp, count: int, further: Sequence[Entrant]) -> None:
        self._run, self._line_up, self._further = run, line_up.in_parallel(), further
        self._dismissed, self._stack = threading.Event(), ExitStack()
        self._forks = [run.forked(run.clock.until(self._dismissed)) for _ in range(count)]
        self._work: list[Future[None]] = []

    def __enter__(self) -> Self:
        if self._forks:
            self._outer, self._run.beside = self._run.beside, self._collect
            self._stack.enter_context(quick_handover())
            threads = self._stack.enter_context(ThreadPoolExecutor(len(self._forks)))
            self._work = [threads.submit(self._help, fork) for fork in self._forks]
        return self

    def __exit__(self, fault: object, *_: object) -> None:
        self._dismissed.set()
        self._stack.close()
        if self._forks:
            if fault is None:
                self._collect()
            self._run.beside = self._outer
            self._run.history[:0] = [done for fork in self._forks for done in fork.history]

    def _help(self, fork: Run) -> None:
        further = [replace(own, leads=True) for own in self._further if fork is self._forks[0]]
        fork.beside = lambda: fork.follow(self._run, *self._forks)
        take_turns(fork, [*further, *self._line_up.entrants(fork, None)], waits=True)

    def _collect(self) -> None:
        if self._outer is not None:
            self._outer()
        for work, fork in zip(self._work, self._forks, strict=True):
            if work.done():
                work.result()
            if self._run.problem.improves(best := fork.best, self._run.best):
                with self._run.stage(fork.improvements[-1].stage):
                    self._run.offer(best.x)
