"""Cross-validating the candidates, each under the bounds that it needs in order to keep the user's.

Every recipe is first tried under the user's own bounds. From there it has a ladder of tighter
ones, and the next rung always goes to the recipe that would win if it kept the constraints.
"""

from dataclasses import dataclass

import numpy as np

from hscop.candidates.effort import Folding, planned_work
from hscop.candidates.fitter import CONSTANT
from hscop.candidates.method import Method
from hscop.choice.cross_validation import CrossValidation
from hscop.choice.ranking import Candidate, best_of, constraint_to_give_up
from hscop.choice.tightening import Forecast, next_rung
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.progress import phase
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.recipe import Recipe

# Under constraints, the rest of the work goes to the ladders.
_SCREENING_SHARE = 0.6
# The ladders get this share even if the last recipe overran. The work that went to a hopeless
# constraint is made up for by as much, at first.
_SECOND_CHANCE_SHARE = 0.25
# So many rungs are climbed however little work or time is left, while no trial keeps the bounds.
_LEAST_RUNGS = 3
_LONGEST_LADDER = 5
# Below this many cells, a second thread would only wait for Python's lock.
_CELLS_FOR_THREADS = 10_000

_Rung = tuple[Recipe, tuple[float, ...]]


@dataclass(frozen=True)
class Selection:
    """`cut_short` says that the clock ended it before its plan did."""

    folds: CrossValidation
    candidates: list[Candidate]
    cut_short: bool


def select(task: DecisionTask, method: Method, clock: Clock) -> Selection | None:
    """The first recipe is tried however late it is; only an interruption gives None."""
    whole = planned_work(task, method.time_limit, method.is_auto)
    folds = CrossValidation(task, method, Folding.within(task, whole))
    n_folds, work = folds.folding.n_held_out, folds.folding.work_per_fold(whole)
    threads = method.solver.options.threads if task.features.size > _CELLS_FOR_THREADS else 1
    with Workers(min(threads, n_folds)) as workers:
        race = _Race(folds, workers, work, clock)
        with phase("cross-validating", lambda: race.spent / work):
            race.screen(folds.fitter(0).recipes())
            race.tighten()
            race.tighten_runners_up()
    return Selection(folds, race.candidates, race.cut_short) if race.candidates else None


class _Race:
    def __init__(self, folds: CrossValidation, workers: Workers, work: float, clock: Clock) -> None:
        self._folds, self._workers, self._work, self._clock = folds, workers, work, clock
        self._ladders: dict[Recipe, list[Candidate]] = {}
        self._pursued = np.ones(len(folds.sample.requirements), dtype=bool)
        self.spent, self.cut_short = 0.0, False

    @property
    def candidates(self) -> list[Candidate]:
        return [rung for ladder in self._ladders.values() for rung in ladder]

    def screen(self, families: list[list[Recipe]]) -> None:
        """Try recipes under the user's own bounds, for as long as the work allows.

        The next one always comes from the family that has had the least work.
        """
        own_bounds, queues = (0.0,) * len(self._pursued), [list(own) for own in families]
        for recipe in [queues[0].pop(0), *[CONSTANT] * self._folds.fitter(0).has_constant_rules]:
            self._try((recipe, own_bounds), self._clock.without_limit())
        allowed = self._work * (_SCREENING_SHARE if len(own_bounds) else 1)
        had = [self.spent] + [0.0] * (len(queues) - 1)
        while any(queues) and self.spent < allowed:
            turn = min((at for at, queue in enumerate(queues) if queue), key=had.__getitem__)
            if not self._try((queues[turn].pop(0), own_bounds), self._clock):
                return
            had[turn] += self.spent - sum(had)

    def tighten(self) -> None:
        """Climb the ladders. A constraint that cannot be kept is left at the user's own bound."""
        extra = self._work * _SECOND_CHANCE_SHARE
        self._work = max(self._work, self.spent + extra)
        while self._pursued.any() and self.candidates:
            self._climb()
            hopeless = constraint_to_give_up(self.candidates, self._folds.unit_weights)
            if hopeless is None:
                return
            self._pursued = self._pursued & (np.arange(len(self._pursued)) != hopeless)
            for ladder in self._ladders.values():
                ladder[:] = [Candidate(t, s.pursuing(self._pursued)) for t, s in ladder]
            self._work, extra = max(self._work, self.spent + extra), extra / 2

    def tighten_runners_up(self) -> None:
        """Each family's best is to be known at bounds that it keeps, whether or not it can win."""
        families = {recipe.family for recipe in self._ladders} - {None}
        for family in sorted(map(str, families)) * _LEAST_RUNGS:
            rung = self._most_promising(family) if self._pursued.any() else None
            if rung is not None and not self._try(rung, self._clock):
                return

    def _climb(self) -> None:
        climbed = 0
        while (rung := self._most_promising()) is not None:
            is_needed = climbed < _LEAST_RUNGS and not any(
                c.forecast.is_kept and c.trial.recipe != CONSTANT for c in self.candidates
            )
            if not is_needed and self.spent >= self._work:
                return
            if not self._try(rung, self._clock.without_limit() if is_needed else self._clock):
                return
            climbed += 1

    def _try(self, rung: _Rung, clock: Clock) -> bool:
        if (trial := self._folds.trial(*rung, self._workers, clock)) is None:
            self.cut_short = True
            return False
        self.spent += trial.work
        ladder = self._ladders.setdefault(trial.recipe, [])
        forecast = Forecast.of(trial, self._folds, [earlier.forecast for earlier in ladder])
        ladder.append(Candidate(trial, forecast.pursuing(self._pursued)))
        return True

    def _rungs(self, recipe: Recipe) -> list[Candidate]:
        """Those that tighten no constraint that has been given up."""
        ladder = self._ladders[recipe]
        return [c for c in ladder if not np.array(c.trial.tightening)[~self._pursued].any()]

    def _next(self, recipe: Recipe) -> _Rung | None:
        rungs = self._rungs(recipe)
        if recipe == CONSTANT or len(rungs) == _LONGEST_LADDER:
            return None
        tightening = next_rung(self._folds.sample, *rungs[-1])
        is_new = all(tightening != rung.trial.tightening for rung in rungs)
        return (recipe, tightening) if tightening is not None and is_new else None

    def _most_promising(self, family: str | None = None) -> _Rung | None:
        """The rung that is expected to beat all trials, of that family, that keep the bounds."""
        recipes = [recipe for recipe in self._ladders if family in (None, recipe.family)]
        tried = (candidate for recipe in recipes for candidate in self._ladders[recipe])
        entries: list[tuple[Candidate, _Rung | None]] = [
            (c, None) for c in tried if c.forecast.is_kept and c.trial.feasible
        ]
        entries += [(self._rungs(r[0])[-1], r) for r in filter(None, map(self._next, recipes))]
        if not entries:
            return None
        return dict(entries)[best_of([entry[0] for entry in entries], self._folds.unit_weights)]
