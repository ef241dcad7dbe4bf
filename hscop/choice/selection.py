"""Cross-validating the candidates, each under the bounds that it needs in order to keep the user's.

Every recipe is first tried under the user's own bounds, and then at ever tighter levels. The next
level always goes to the recipe that would win if it kept the constraints.
"""

from dataclasses import dataclass

import numpy as np

from hscop.candidates.effort import Folding, planned_work
from hscop.candidates.fitter import CONSTANT
from hscop.candidates.method import Method
from hscop.candidates.shrunk import SHRUNK
from hscop.choice.cross_validation import CrossValidation
from hscop.choice.defaults import preferences
from hscop.choice.ranking import Candidate, behind, constraint_to_give_up, preferred
from hscop.choice.tightening import Forecast, next_tightening
from hscop.core.arrays import Floats
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.progress import phase
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.recipe import Recipe

# Under constraints, the rest of the work goes to tightening.
_SCREENING_SHARE = 0.6
# Tightening gets this share even if the last recipe overran. The work that went to a hopeless
# constraint is made up for by as much, at first.
_SECOND_CHANCE_SHARE = 0.25
# So many levels are tried however little work or time is left, while none keeps the bounds.
_LEAST_LEVELS = 3
_MOST_LEVELS = 5
# After so many recipes and this share of the screening, a family is dropped if it trails by so many
# standard errors.
_FAIR_TRIES, _FAIR_SHARE, _HOPELESS = 2, 0.12, 2.5
# Below this many cells, a second thread would only wait for Python's lock.
_CELLS_FOR_THREADS = 10_000

_Level = tuple[Recipe, tuple[float, ...]]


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
        search = _Search(folds, workers, work, clock)
        with phase("cross-validating", lambda: search.spent / work):
            search.screen()
            search.tighten()
            search.tighten_runners_up()
    return Selection(folds, search.candidates, search.cut_short) if search.candidates else None


class _Search:
    def __init__(self, folds: CrossValidation, workers: Workers, work: float, clock: Clock) -> None:
        self._folds, self._workers, self._work, self._clock = folds, workers, work, clock
        self._families = folds.fitter(0).recipes()
        self._preferences = preferences(folds.sample, self._families)
        self._paths: dict[Recipe, list[Candidate]] = {}
        self._pursued = np.ones(len(folds.sample.requirements), dtype=bool)
        self.spent, self.cut_short = 0.0, False
        # What tightening has cost so far: objective lost, against slack gained.
        self._lost = self._gained = 0.0

    @property
    def candidates(self) -> list[Candidate]:
        return [level for path in self._paths.values() for level in path]

    def screen(self) -> None:
        """Try recipes under the user's own bounds, for as long as the work allows.

        The next one always comes from the family that has had the least work.
        """
        untightened = (0.0,) * len(self._pursued)
        queues = [list(recipes) for recipes in self._families]
        for recipe in [queues[0].pop(0), *[CONSTANT] * self._folds.fitter(0).has_constant_rules]:
            self._try((recipe, untightened), self._clock.without_limit())
        if SHRUNK in self._preferences:
            self._try((SHRUNK, untightened), self._clock)
        allowed = self._work * (_SCREENING_SHARE if len(untightened) else 1)
        had = [self.spent] + [0.0] * (len(queues) - 1)
        while any(queues) and self.spent < allowed:
            turn = min((at for at, queue in enumerate(queues) if queue), key=had.__getitem__)
            recipe, before = queues[turn].pop(0), self.spent
            if not self._try((recipe, untightened), self._clock):
                return
            had[turn] += self.spent - before
            n_tried = len(self._families[turn]) - len(queues[turn])
            had_a_chance = n_tried >= _FAIR_TRIES and had[turn] >= _FAIR_SHARE * allowed
            if len(queues) > 1 and had_a_chance and self._trails(recipe.family):
                queues[turn].clear()

    def _trails(self, family: str | None) -> bool:
        """Whether its best recipe is hopeless beside another family's, once both are tightened."""
        if not self._gained and (level := self._most_promising()) is not None:
            self._try(level, self._clock)
        weights, firsts = self._folds.unit_weights, [path[0] for path in self._paths.values()]
        usable = [c for c in firsts if c.results.feasible and c.forecast.is_defined]
        lines = {c.results.recipe: c.results.earned - self._expected_cost(c) for c in usable}
        ranked = sorted(lines, key=lambda recipe: -float(lines[recipe] @ weights))
        if (best := next((r for r in ranked if r.family == family), None)) is None:
            return False
        mean, error = behind(lines[ranked[0]], lines[best], weights)
        return bool(mean > _HOPELESS * np.hypot(error, self._cost_per_error / 2))

    def tighten(self) -> None:
        """A constraint that cannot be kept is left at the user's own bound."""
        extra = self._work * _SECOND_CHANCE_SHARE
        self._work = max(self._work, self.spent + extra)
        while self._pursued.any() and self.candidates:
            self._tighten_the_best()
            hopeless = constraint_to_give_up(self.candidates, self._folds.unit_weights)
            if hopeless is None:
                return
            self._pursued = self._pursued & (np.arange(len(self._pursued)) != hopeless)
            for path in self._paths.values():
                path[:] = [c._replace(forecast=c.forecast.pursuing(self._pursued)) for c in path]
            self._work, extra = max(self._work, self.spent + extra), extra / 2

    def tighten_runners_up(self) -> None:
        """Each family's best is to be known at bounds that it keeps, whether or not it can win."""
        families = {recipe.family for recipe in self._paths} - {None}
        for family in sorted(map(str, families)) * _LEAST_LEVELS:
            level = self._most_promising(family) if self._pursued.any() else None
            if level is not None and not self._try(level, self._clock):
                return

    def _tighten_the_best(self) -> None:
        n_tried = 0
        while (level := self._most_promising()) is not None:
            is_needed = n_tried < _LEAST_LEVELS and not any(
                c.forecast.is_kept and c.results.recipe != CONSTANT for c in self.candidates
            )
            if not is_needed and self.spent >= self._work:
                return
            if not self._try(level, self._clock.without_limit() if is_needed else self._clock):
                return
            n_tried += 1

    def _try(self, level: _Level, clock: Clock) -> bool:
        if (results := self._folds.fit(*level, self._workers, clock)) is None:
            self.cut_short = True
            return False
        self.spent += results.work
        path = self._paths.setdefault(results.recipe, [])
        forecast = Forecast.of(results, self._folds, [earlier.forecast for earlier in path])
        preference = self._preferences[results.recipe]
        path.append(Candidate(results, forecast.pursuing(self._pursued), preference))
        if len(levels := self._levels(results.recipe)) > 1:
            self._note_cost(*levels[-2:])
        for path in self._paths.values():
            path[:] = [candidate._replace(doubt=self._cost_per_error / 2) for candidate in path]
        return True

    def _levels(self, recipe: Recipe) -> list[Candidate]:
        """Those that tighten no constraint that has been given up."""
        path = self._paths[recipe]
        return [c for c in path if not np.array(c.results.tightening)[~self._pursued].any()]

    def _next(self, recipe: Recipe) -> _Level | None:
        levels = self._levels(recipe)
        if recipe == CONSTANT or len(levels) == _MOST_LEVELS:
            return None
        tightening = next_tightening(self._folds.sample, [(c.results, c.forecast) for c in levels])
        is_new = all(tightening != level.results.tightening for level in levels)
        return (recipe, tightening) if tightening is not None and is_new else None

    def _most_promising(self, family: str | None = None) -> _Level | None:
        """The level that is expected to beat all that keep the bounds, within that family."""
        recipes = [recipe for recipe in self._paths if family in (None, recipe.family)]
        tried = (candidate for recipe in recipes for candidate in self._paths[recipe])
        entries: list[tuple[Candidate, float, _Level | None]] = [
            (c, 0.0, None) for c in tried if c.forecast.is_kept and c.results.feasible
        ]
        for level in filter(None, map(self._next, recipes)):
            entries.append((last := self._levels(level[0])[-1], self._expected_cost(last), level))
        if not entries:
            return None
        expected = np.array([candidate.results.earned - cost for candidate, cost, _ in entries])
        best = preferred([entry[0] for entry in entries], expected, self._folds.unit_weights)
        return entries[best][2]

    @property
    def _scale(self) -> Floats:
        """Puts the constraints on one footing: their errors in the first fit that has them."""
        errors = (c.forecast.error for c in self.candidates if c.forecast.is_defined)
        return np.maximum(next(errors), 1e-9)

    def _note_cost(self, before: Candidate, after: Candidate) -> None:
        if after.results.feasible and after.forecast.is_defined:
            moved = np.not_equal(after.results.tightening, before.results.tightening)
            gained = ((after.forecast.slack - before.forecast.slack) / self._scale)[moved].sum()
            lost = before.results.earned - after.results.earned
            self._lost += np.average(lost, weights=self._folds.unit_weights) * np.sign(gained)
            self._gained += abs(float(gained))

    def _expected_cost(self, level: Candidate) -> float:
        """Of bringing the candidate to where it just keeps the constraints."""
        lacking = level.forecast.shortfall * level.forecast.error
        needed = np.maximum(lacking, -np.array(level.results.tightening)) / self._scale
        return self._cost_per_error * float(needed.sum())

    @property
    def _cost_per_error(self) -> float:
        return max(self._lost, 0.0) / (self._gained or 1.0)
