"""Annealing with the compiled line search, on every core."""

import logging
import os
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
    from hscop.strategies.kernel.walker import Terrain, Walker

logger = logging.getLogger("hscop")
_loading = threading.Lock()

HOT = float(os.environ.get("HOT", 0.6))
COLD = float(os.environ.get("COLD", 0.06))
_FIRST_WORK = 8.0
_PILOT_SHARE = float(os.environ.get("PILOT", 0.15))
_AGREEMENTS = 4


def load_kernel() -> None:
    """Get the kernel ready, off the clock."""
    with _loading:
        _load_once()


@cache
def _load_once() -> None:
    message = "Compiling the search kernel. This happens once, and the time limit leaves it out."
    notice = threading.Timer(2.0, logger.warning, [message])
    notice.daemon = True
    notice.start()
    try:
        with uncounted():
            from hscop.strategies.kernel.walker import compile_kernel

            compile_kernel()
    finally:
        notice.cancel()


def anneal(run: Run, origin: Floats, cold: bool = False) -> None:
    """Anneal in ever longer rounds until independent chains agree, or the budget is spent."""
    if run.over:
        return
    terrain = terrain_for(run, origin)
    budget = run.options.work_budget
    if cold:
        work = None if budget is None else budget / 20
        _round(run, terrain, [origin] * run.options.threads, 3 * COLD, work)
        return

    work, spent, record, agreements = _FIRST_WORK, 0.0, (-np.inf, -np.inf), 0
    while not run.over and agreements < _AGREEMENTS:
        used = run.clock.elapsed / run.clock.seconds if budget is None else spent / budget
        # Pilot rounds go on for longer while they show signs of agreeing.
        last = used > (2 * _PILOT_SHARE if agreements else _PILOT_SHARE) / 2
        if last:
            rest = None if budget is None else max(budget - spent, 1.0)
            _population(run, terrain, origin, rest)
            return
        origins = [_restart(run, origin) for _ in range(run.options.threads)]
        for walker in _round(run, terrain, origins, HOT, min(work, budget or work)):
            if walker.record > record:
                record, agreements = walker.record, 0
            elif walker.record == record:
                agreements += 1
        spent += work
        work *= 2


def terrain_for(run: Run, x: Floats, frozen: bool = False) -> "Terrain":
    from hscop.strategies.kernel.walker import Terrain

    family = run.problem.family
    assert family is not None
    columns: Ints = np.arange(family.n_slopes)
    if not family.depth and run.problem.sparsity:
        columns = np.flatnonzero(run.problem.sparsity[0].used(x))
    return Terrain.of(run.problem, columns, frozen)


def _restart(run: Run, origin: Floats) -> Floats:
    family = run.problem.family
    assert family is not None
    if not family.depth:
        return origin
    return greedy_tree(run.problem, run.rng, varied=True)


def _round(
    run: Run, terrain: "Terrain", origins: list[Floats], hot: float, work: float | None
) -> "list[Walker]":
    from hscop.strategies.kernel.walker import Walker

    walkers = [Walker(terrain, x, int(run.rng.integers(2**63))) for x in origins]
    with ThreadPoolExecutor(len(walkers)) as threads:
        list(threads.map(lambda walker: walker.cool(hot, COLD, work, run.clock), walkers))
    for walker in walkers:
        run.offer(walker.best_point)
    return walkers


def _population(run, terrain, origin, work):
    from hscop.strategies.kernel.walker import Walker
    import copy
    per = int(os.environ.get("POP", 1)); segs = 20
    n = per * run.options.threads
    first = run.best.x if run.best.feasible else origin
    walkers = [Walker(terrain, first if i == 0 else _restart(run, origin), int(run.rng.integers(2**63))) for i in range(n)]
    temps = np.geomspace(HOT, COLD, segs + 1)
    with ThreadPoolExecutor(run.options.threads) as threads:
        for s in range(segs):
            secs = run.clock.remaining / (segs - s) / per
            list(threads.map(lambda w: w.cool(temps[s], temps[s + 1], None, run.clock.within(secs)), walkers))
            walkers.sort(key=lambda w: w.record)
            run.offer(walkers[-1].best_point)
            if run.over: return
            if os.environ.get("SEL") and s >= 3:
                walkers.sort(key=lambda w: w.level)
                for i in range(max(1, n // 4)):
                    for a, b in zip(walkers[i]._chain[:-1], walkers[-1 - i]._chain[:-1]): a[...] = b
                    if len(terrain.land.gini_terms): walkers[i]._land.payoff[...] = walkers[-1-i]._land.payoff
