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
        scores, trials = held_out_scores(folds, workers, patient), _Trials(folds, workers)
        allowances = defaults(folds.sample, folds.fitter(0).has_constant_rules)
        allowances |= dict.fromkeys(best_of_each(scores, folds.unit_weights), _OVER_A_SCORE)
        direct = dict.fromkeys(folds.fitter(0).recipes(), NEAR_TIE)
        line_up = allowances | direct
        found: dict[Recipe, Candidate] = {}
        leader: Candidate | None = None
        for recipe in sorted(line_up, key=lambda own: own == CONSTANT):
            if patient.expired or (found and recipe in direct and trials.work >= work):
                continue
            own = clock if found and recipe != CONSTANT else patient
            if leader is None or recipe == CONSTANT:
                tried = trials.leading(recipe, line_up[recipe], own)
            else:
                pool = [found[earlier] for earlier in line_up if earlier in found]
                tried = trials.rival(recipe, line_up[recipe], leader, pool, own)
            if tried is not None:
                found[recipe] = tried
                is_useful = tried.results.feasible and tried.results.decides
                leader = leader or (tried if is_useful and tried.forecast.pursued.all() else None)
    if not found:
        return None
    return Selection(folds, scores, [found[own] for own in line_up if own in found], clock.expired)


class _Trials:
    """`work` is what the direct fits have cost each fold so far."""

    def __init__(self, folds: CrossValidation, workers: Workers) -> None:
        self._folds, self._workers, self.work = folds, workers, 0.0

    def leading(self, recipe: Recipe, allowance: float, clock: Clock) -> Candidate | None:
        """A constraint that it cannot keep is left at the user's own bound."""
        pursued = np.ones(len(self._folds.sample.requirements), dtype=bool)
        if (plain := self._tried(recipe, (0.0,) * len(pursued), allowance, clock)) is None:
            return None
        while recipe != CONSTANT:
            last = self._tightened(plain.pursuing(pursued), clock)
            if last.forecast.is_kept or not plain.results.feasible or clock.expired:
                return last
            hopeless = np.where(pursued, last.forecast.room, np.inf).argmin()
            pursued = pursued & (np.arange(len(pursued)) != hopeless)
        return plain

    def rival(
        self,
        recipe: Recipe,
        allowance: float,
        leader: Candidate,
        pool: list[Candidate],
        clock: Clock,
    ) -> Candidate | None:
        """It sets out from the leader's bounds, and gets stricter ones only if it could win."""
        if (found := self._tried(recipe, leader.results.tightening, allowance, clock)) is None:
            return None
        found = found.pursuing(leader.forecast.pursued)
        kept = [own for own in contenders(pool) if own.forecast.is_kept and own.results.feasible]
        could_win = best_of([*kept, found], self._folds.unit_weights) is found
        return self._tightened(found, clock) if could_win else found

    def _tightened(self, first: Candidate, clock: Clock) -> Candidate:
        """One action for all keeps many constraints by deciding nothing, which is no success."""
        last, recipe = first, first.results.recipe
        for _ in range(_MOST_ROUNDS):
            if last.forecast.is_kept:
                break
            tightening = next_tightening(self._folds.sample, last.results, last.forecast)
            found = tightening and self._tried(recipe, tightening, first.allowance, clock)
            if not found or not found.results.feasible:
                break
            if first.results.decides and not found.results.decides:
                break
            last = found.pursuing(first.forecast.pursued)
        return last

    def _tried(
        self, recipe: Recipe, tightening: tuple[float, ...], allowance: float, clock: Clock
    ) -> Candidate | None:
        if (results := self._folds.fit(recipe, tightening, self._workers, clock)) is None:
            return None
        self.work += results.work * (recipe.effort != "score" and not recipe.shrunk)
        return Candidate(results, Forecast.of(results, self._folds), allowance)
