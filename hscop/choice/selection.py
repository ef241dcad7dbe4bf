"""Cross-validating the candidates, each under the bounds that it needs in order to keep the user's.

They are the defaults for weak signals, each family's best score, and then direct fits.
"""

from dataclasses import dataclass

import numpy as np

from hscop.candidates.effort import Folding, planned_work
from hscop.candidates.fitter import CONSTANT
from hscop.candidates.method import Method
from hscop.choice.cross_validation import CrossValidation
from hscop.choice.defaults import NEAR_TIE, defaults
from hscop.choice.ranking import Candidate, best_of, contenders
from hscop.choice.scores import HeldOutScore, best_of_each, held_out_scores
from hscop.choice.tightening import Forecast, next_tightening
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.progress import phase
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.recipe import Recipe

# In standard errors. The objective is noisy, so a later candidate must lead a score by this.
_OVER_A_SCORE = 1.0
# Direct fits are begun while they have used less than this share of the planned work.
_DIRECT_SHARE = 0.5
_MOST_ROUNDS = 6
# Below this many cells, a second thread would only wait for Python's lock.
_CELLS_FOR_THREADS = 10_000


@dataclass(frozen=True)
class Selection:
    """`candidates` are in the order of preference. If it is `cut_short`, the clock ended it."""

    folds: CrossValidation
    scores: list[HeldOutScore]
    candidates: list[Candidate]
    cut_short: bool


def select(task: DecisionTask, method: Method, clock: Clock) -> Selection | None:
    """The first candidate is tried however late it is; only an interruption gives None."""
    whole = planned_work(task, method.time_limit)
    folds = CrossValidation(task, method, Folding.within(task, whole))
    work, patient = _DIRECT_SHARE * folds.folding.work_per_fold(whole), clock.without_limit()
    threads = method.solver.options.threads if task.features.size > _CELLS_FOR_THREADS else 1
    with Workers(min(threads, folds.folding.n_held_out)) as workers, phase("cross-validating"):
        scores, fitter = held_out_scores(folds, workers, patient), folds.fitter(0)
        allowances = defaults(folds.sample, fitter.has_constant_rules)
        allowances |= dict.fromkeys(best_of_each(scores, folds.unit_weights), _OVER_A_SCORE)
        direct = dict.fromkeys(fitter.recipes(), NEAR_TIE)
        allowances |= direct
        trials = _Trials(folds, workers, allowances)
        for recipe in allowances:
            is_spent = bool(trials.candidates) and recipe in direct and trials.work >= work
            if recipe != CONSTANT and not is_spent:
                trials.add(recipe, clock if trials.candidates else patient)
        if CONSTANT in allowances:
            trials.add(CONSTANT, patient)
    return Selection(folds, scores, trials.candidates, clock.expired) if trials.candidates else None


class _Trials:
    """`work` is what the direct fits have cost each fold so far."""

    def __init__(
        self, folds: CrossValidation, workers: Workers, allowances: dict[Recipe, float]
    ) -> None:
        self._folds, self._workers, self._allowances, self.work = folds, workers, allowances, 0.0
        self._found: dict[Recipe, Candidate] = {}

    @property
    def candidates(self) -> list[Candidate]:
        """In the order of the allowances."""
        return [self._found[recipe] for recipe in self._allowances if recipe in self._found]

    def add(self, recipe: Recipe, clock: Clock) -> None:
        if clock.interrupted:
            return
        if (leader := self._leader()) is None or recipe == CONSTANT:
            tried = self._leading(recipe, clock)
        else:
            tried = self._rival(recipe, leader, clock)
        if tried is not None:
            self._found[recipe] = tried

    def _leader(self) -> Candidate | None:
        """The first candidate that decides something and pursues every constraint."""
        for own in self._found.values():
            if own.results.feasible and own.results.decides and own.forecast.pursued.all():
                return own
        return None

    def _leading(self, recipe: Recipe, clock: Clock) -> Candidate | None:
        """A constraint that it cannot keep is left at the user's own bound."""
        pursued = np.ones(len(self._folds.sample.requirements), dtype=bool)
        if (plain := self._tried(recipe, (0.0,) * len(pursued), clock)) is None:
            return None
        while recipe != CONSTANT:
            last = self._tightened(plain.pursuing(pursued), clock)
            if last.forecast.is_kept or not plain.results.feasible or clock.expired:
                return last
            hopeless = np.where(pursued, last.forecast.room, np.inf).argmin()
            pursued = pursued & (np.arange(len(pursued)) != hopeless)
        return plain

    def _rival(self, recipe: Recipe, leader: Candidate, clock: Clock) -> Candidate | None:
        """It sets out from the leader's bounds, and gets stricter ones only if it could win."""
        if (found := self._tried(recipe, leader.results.tightening, clock)) is None:
            return None
        found = found.pursuing(leader.forecast.pursued)
        kept = [
            own
            for own in contenders(self.candidates)
            if own.forecast.is_kept and own.results.feasible
        ]
        could_win = best_of([*kept, found], self._folds.unit_weights) is found
        return self._tightened(found, clock) if could_win else found

    def _tightened(self, first: Candidate, clock: Clock) -> Candidate:
        """One action for all keeps many constraints by deciding nothing, which is no success."""
        last, recipe = first, first.results.recipe
        for _ in range(_MOST_ROUNDS):
            if last.forecast.is_kept:
                break
            tightening = next_tightening(self._folds.sample, last.results, last.forecast)
            found = tightening and self._tried(recipe, tightening, clock)
            if not found or not found.results.feasible:
                break
            if first.results.decides and not found.results.decides:
                break
            last = found.pursuing(first.forecast.pursued)
        return last

    def _tried(
        self, recipe: Recipe, tightening: tuple[float, ...], clock: Clock
    ) -> Candidate | None:
        if (results := self._folds.fit(recipe, tightening, self._workers, clock)) is None:
            return None
        self.work += results.work * (recipe.effort != "score" and not recipe.shrunk)
        return Candidate(results, Forecast.of(results, self._folds), self._allowances[recipe])
