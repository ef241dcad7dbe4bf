"""Annealing with the compiled line search, on every core."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.clock import uncounted
from hscop.core.run import Run
from hscop.strategies.greedy_tree import greedy_tree

if TYPE_CHECKING:
    from hscop.strategies.kernel.walker import Walker

logger = logging.getLogger("hscop")
_loading = threading.Lock()

# Temperatures are in units of a typical row's payoff.
_HOT, _WARM, _COLD, _COLD_TREE = 0.8, 0.1, 0.02, 0.07
_FIRST_WORK = 8.0
_LONGEST_ROUND = 0.045
_AGREEMENTS = 4
_LEGS = 12


def load_kernel() -> None:
    """Get the kernel ready, off the clock."""
    with _loading:
        _load_once()


@cache
def _load_once() -> None:
    message = "Compiling the search kernel. This happens once, and the time limit leaves it out."
    notice = threading.Timer(3.0, logger.warning, [message])
    notice.daemon = True
    notice.start()
    try:
        with uncounted():
            from hscop.strategies.kernel.walker import compile_kernel

            compile_kernel()
    finally:
        notice.cancel()


class Annealer:
    """Runs chains on one problem, offers what they find, and remembers the best by argmax.

    A linear rule moves only the features in `columns`; `frozen` moves only intercepts and labels.
    """

    def __init__(
        self, run: Run, origin: Floats, columns: Ints | None = None, frozen: bool = False
    ) -> None:
        from hscop.strategies.kernel.walker import Terrain

        family = run.problem.family
        assert family is not None
        if columns is None:
            columns = np.arange(family.n_slopes)
            if not family.depth and run.problem.sparsity:
                columns = np.flatnonzero(run.problem.sparsity[0].used(origin))
        self._run, self._origin, self._is_tree = run, origin, family.depth > 0
        self._terrain = Terrain.of(run.problem, columns, frozen)
        self._record = (-np.inf, -np.inf)
        self.best = origin

    def refine(self, work: float | None, threads: int = 1) -> None:
        """One short cooling from the origin, for `work` units or until the clock ends."""
        self._cool([(self._origin, _WARM)] * threads, work)

    def explore(self, work: float) -> None:
        """One cooling from a temperature at which the origin is forgotten."""
        self._cool([(self._origin, _HOT)], work)

    def search(self) -> None:
        """Cool in ever longer rounds until independent chains agree; else end with a long one."""
        run, budget, threads = self._run, self._run.options.work_budget, self._run.options.threads
        work, spent, used, agreements, chains = _FIRST_WORK, 0.0, 0.0, 0, 0
        best_heat = _WARM
        # A chain hardly changes a tree's shape, so trees spend most of their time on restarts.
        restart_share = 0.65 if self._is_tree else 0.08
        while not run.over and agreements < _AGREEMENTS:
            if used > max(restart_share, 0.2 if agreements else 0):
                heats = [_HOT, _HOT] if self._is_tree else [best_heat, 2 * _WARM]
                rest = None if budget is None else max(budget - spent, 1.0)
                self._cool([(self.best, heats[i % 2]) for i in range(threads)], rest, _LEGS)
                return
            plans = [self._restart(chains + i) for i in range(threads)]
            record, work = self._record, min(work, budget or work)
            for walker, (_, heat) in zip(self._cool(plans, work), plans, strict=True):
                if walker.record > record:
                    record, agreements, best_heat = walker.record, 0, heat
                elif walker.record == record and heat == _HOT:
                    agreements += 1
            spent, chains, before = spent + work, chains + threads, used
            used = (
                run.clock.elapsed / max(run.clock.seconds, 1e-9)
                if budget is None
                else spent / budget
            )
            work *= 2 if used - before < _LONGEST_ROUND else 1

    def _restart(self, chain: int) -> tuple[Floats, float]:
        """Hot chains start afresh, so that their agreement means something."""
        problem, rng = self._run.problem, self._run.rng
        assert problem.family is not None
        if self._is_tree:
            return greedy_tree(problem, rng, varied=True) if chain else self._origin, _HOT
        return (problem.family.random_point(rng), _HOT) if chain % 2 else (self._origin, _WARM)

    def _cool(
        self, plans: list[tuple[Floats, float]], work: float | None, legs: int = 1
    ) -> "list[Walker]":
        """Run a chain for each (origin, temperature), and look at their finds after each leg."""
        from hscop.strategies.kernel.walker import Walker

        run = self._run
        walkers = [Walker(self._terrain, x, int(run.rng.integers(2**63))) for x, _ in plans]
        coldest = _COLD_TREE if self._is_tree else _COLD
        ladders = np.geomspace([heat for _, heat in plans], coldest, legs + 1)
        with ThreadPoolExecutor(len(walkers)) as threads:
            for leg in range(legs):
                clock = run.clock.share(1 / (legs - leg)) if work is None else run.clock
                futures = [
                    threads.submit(walker.cool, hot, cold, work and work / legs, clock)
                    for walker, hot, cold in zip(walkers, *ladders[leg : leg + 2], strict=True)
                ]
                for future in futures:
                    future.result()
                leader = max(walkers, key=lambda walker: walker.record)
                if leader.record > self._record:
                    self._record, self.best = leader.record, leader.best_point
                    run.offer(self.best)
                if run.over:
                    break
        return walkers
