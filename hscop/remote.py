"""Rounds of search on a Dask cluster, each from the best point so far."""

from copy import deepcopy
from dataclasses import dataclass

from hscop.core.arrays import Floats
from hscop.core.method.line_up import CUTS, FULL_MIP
from hscop.core.method.run import Run
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.parallel import Workers
from hscop.solver import Solver

STAGE = "cluster"
# A round takes this share of the time, and the last one leaves so many seconds for its way back.
_ROUND_SHARE, _TRAVEL_SECONDS = 0.25, 0.3
# For each worker. Rounds that stall end early.
_MOST_ROUNDS = 40


@dataclass
class _Round:
    solver: Solver
    problem: HeavisideProblem
    clock: Clock | None = None
    first: Floats | None = None

    def solved(self) -> Floats:
        assert self.clock is not None
        return self.solver.solve(self.problem, self.clock, self.first).x


class RemoteRounds:
    def __init__(self, workers: Workers, solver: Solver, problem: HeavisideProblem) -> None:
        # Other threads fill the problem's caches, which must not happen while it is packed.
        self._workers, self._problem = workers, deepcopy(problem)
        own = tuple(search for search in solver.searches if search not in (FULL_MIP, CUTS))
        self._solver = solver.changed(searches=own, without=(*solver.without, FULL_MIP, CUTS))

    def __call__(self, run: Run) -> None:
        seconds = _ROUND_SHARE * run.clock.seconds
        clock = run.clock.within(run.clock.remaining - _TRAVEL_SECONDS)
        rounds = [
            _Round(self._solver.with_options(seed=seed, jobs=1, time_limit=seconds), self._problem)
            for seed in run.rng.integers(2**32, size=_MOST_ROUNDS * self._workers.count).tolist()
        ]

        def begin(own: _Round) -> None:
            run.collect()
            own.clock, own.first = clock.within(seconds), run.best.x

        with run.stage(STAGE):
            for _, future in self._workers.map(_Round.solved, rounds, clock, begin):
                if (error := future.exception()) is not None:
                    run.report_fault(f"A Dask worker failed ({error!r}), so none is used any more.")
                    return
                run.offer(future.result())
