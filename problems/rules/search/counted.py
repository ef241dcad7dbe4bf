"""The searches behind a family's recipes: one chain each, with counted work."""

from dataclasses import dataclass

from hscop.core.arrays import Floats, Ints
from hscop.core.method.line_up import LineUp
from hscop.core.method.run import Run
from hscop.core.method.solver import searched
from hscop.core.mip import Backend
from hscop.core.model.point import rank_of
from hscop.core.model.problem import HeavisideProblem
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.search.annealer import Annealer
from hscop.problems.rules.search.margin import restore_margin
from hscop.problems.rules.search.offsets import with_best_cuts, with_best_offsets
from hscop.problems.rules.searchable import SearchableFamily, searchable

# Turning a rule takes this many times the work of shifting it.
_TURNING_WORK = 4
_BRIEF = 20.0
# On more rows than this, a linear program takes long and moves the rule little.
_FEW_ROWS = 1000


@dataclass(frozen=True)
class CountedSearch:
    """A `hscop.rules.Search`. The options' work budget, if any, caps each search.

    `searches` are those of the default start.
    """

    searches: LineUp
    backend: Backend
    options: SolveOptions
    meter: Meter

    @property
    def seed(self) -> int:
        return self.options.seed

    def start(self, problem: HeavisideProblem, work: float) -> Floats:
        options = self.options.changed(jobs=1, work_budget=max(int(self._capped(work)), 1))
        self.meter.work += self._capped(work)
        return searched(problem, self.searches, self.backend, options, self.meter.clock)

    def meet_constraints(
        self, problem: HeavisideProblem, x: Floats, columns: Ints | None = None
    ) -> Floats:
        if not isinstance(family := problem.inner, SearchableFamily):
            return min(
                x, self.start(problem, _BRIEF), key=lambda own: rank_of(problem.evaluate(own))
            )
        work = (1 + len(family.features) / 4000) * len(family.routing.base_scores) ** 0.5
        if family.intercept and (len(problem.floors) or problem.ginis):
            x = (with_best_cuts if family.routing.levels else with_best_offsets)(problem, x)
            self.meter.work += 2 + work + 1e-4 * problem.constraint_weights.size
        # This is brief, and without it a rule is of no use, so the clock does not cut it short.
        run = self._run(problem, x, Clock.unlimited())
        self._restore_margin(run, x)
        if not run.best.feasible:
            self._cooled(run, Annealer(run, x, columns, hurried=True), _TURNING_WORK * work)
        return run.best.x

    def anneal(
        self,
        problem: HeavisideProblem,
        x: Floats,
        work: float,
        afresh: bool = False,
        columns: Ints | None = None,
    ) -> Floats:
        run = self._run(problem, x)
        self._cooled(run, Annealer(run, x, columns), self._capped(work), afresh)
        if run.best.feasible:
            return run.best.x
        return self.meet_constraints(problem, run.best.x, columns)

    def _capped(self, work: float) -> float:
        return min(work, self.options.work_budget or work)

    def _run(self, problem: HeavisideProblem, x: Floats, clock: Clock | None = None) -> Run:
        clock = clock or self.meter.clock
        return Run(problem, x, lambda _: None, self.backend, self.options, clock, quiet=True)

    def _cooled(self, run: Run, annealer: Annealer, work: float, afresh: bool = False) -> Floats:
        (annealer.explore if afresh else annealer.refine)(work)
        self.meter.work += 2 + 1.3 * work + 1.5e-5 * searchable(run.problem).features.size
        self._restore_margin(run, annealer.best)
        return annealer.best

    def _restore_margin(self, run: Run, x: Floats) -> None:
        if (family := searchable(run.problem)).required_lead:
            thorough = len(family.features) <= _FEW_ROWS
            restore_margin(run, x, thorough)
            self.meter.work += 1e-3 * len(family.features) + thorough * (20 + len(x) ** 1.5 / 10)
