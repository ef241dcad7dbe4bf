"""Annealing with the compiled line search, on every core."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.method.run import Run
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.compiling import Loader, loaded_once
from hscop.problems.rules.search.kernel import needs_extras
from hscop.problems.rules.searchable import searchable

if TYPE_CHECKING:
    from hscop.problems.rules.search.kernel.sampler import Sampler

# Temperatures are in units of a typical row's payoff.
_HOT, _WARM = 0.8, 0.1
_FIRST_WORK = 8.0
_LONGEST_ROUND = 0.045
_AGREEMENTS = 4
_LEGS = 12
# Chains that have begun to agree may go on restarting for this share of the time.
_AGREEING_SHARE = 0.2


@loaded_once
def load_lean_kernel() -> None:
    """For scores without a Gini cap."""
    from hscop.problems.rules.search.kernel.sampler import compile_kernel

    compile_kernel(with_extras=False)


@loaded_once
def load_full_kernel() -> None:
    from hscop.problems.rules.search.kernel.sampler import compile_kernel

    compile_kernel(with_extras=True)


def kernel_for(problem: HeavisideProblem) -> Loader:
    return load_full_kernel if needs_extras(problem) else load_lean_kernel


class Annealer:
    """Runs chains on one problem, offers what they find, and remembers the best by argmax.

    Only the features in `columns` move.
    A `hurried` chain raises the penalty of a missed constraint quickly.
    """

    def __init__(
        self,
        run: Run,
        origin: Floats,
        columns: Ints | None = None,
        hurried: bool = False,
    ) -> None:
        from hscop.problems.rules.search.kernel.sampler import Layout

        kernel_for(run.problem)()
        self._run, self._origin, self._family = run, origin, searchable(run.problem)
        movable = self._family.movable_features(origin) if columns is None else columns
        self._layout = Layout.of(run.problem, movable)
        self._hurried = hurried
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
        run, budget, threads = self._run, self._run.budget.work, self._run.options.threads
        work, spent, used, agreements, chains = _FIRST_WORK, 0.0, 0.0, 0, 0
        best_heat, cooling = _WARM, self._family.cooling
        while not run.over and agreements < _AGREEMENTS:
            if used > max(cooling.restart_share, _AGREEING_SHARE if agreements else 0):
                heats = [_HOT, _HOT] if cooling.reheats else [best_heat, 2 * _WARM]
                rest = None if budget is None else max(budget - spent, 1.0)
                self._cool([(self.best, heats[i % 2]) for i in range(threads)], rest, _LEGS)
                return
            plans = [self._restart(chains + i) for i in range(threads)]
            record, work = self._record, min(work, budget or work)
            for sampler, (_, heat) in zip(self._cool(plans, work), plans, strict=True):
                if sampler.record > record:
                    record, agreements, best_heat = sampler.record, 0, heat
                elif sampler.record == record and heat == _HOT:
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
        if not chain:
            return self._origin, _HOT if self._family.cooling.reheats else _WARM
        fresh = self._family.restart(self._run.problem, chain, self._run.rng)
        return (self._origin, _WARM) if fresh is None else (fresh, _HOT)

    def _cool(
        self, plans: list[tuple[Floats, float]], work: float | None, legs: int = 1
    ) -> "list[Sampler]":
        """Run a chain for each (origin, temperature), and look at their finds after each leg."""
        from hscop.problems.rules.search.kernel.sampler import Sampler

        run = self._run
        samplers = [
            Sampler(self._layout, x, int(run.rng.integers(2**63)), self._hurried) for x, _ in plans
        ]
        schedules = np.geomspace(
            [heat for _, heat in plans], self._family.cooling.coldest, legs + 1
        )
        with ThreadPoolExecutor(len(samplers)) as threads:
            for leg in range(legs):
                clock = run.clock.share(1 / (legs - leg)) if work is None else run.clock
                cool = partial(Sampler.cool, work=work and work / legs, clock=clock)
                side_by_side = threads.map if len(samplers) > 1 else map
                list(side_by_side(cool, samplers, *schedules[leg : leg + 2]))
                leader = max(samplers, key=lambda sampler: sampler.record)
                if leader.record > self._record:
                    self._record, self.best = leader.record, leader.best_point
                    run.offer(self.best)
                if run.over:
                    break
        return samplers
