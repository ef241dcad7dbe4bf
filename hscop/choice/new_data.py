"""The default aim: refit what cross-validation chose, and say what to expect on new rows."""

import logging
from dataclasses import replace
from typing import NamedTuple

from hscop.candidates.effort import LEAST_ROWS, MOST_ROWS
from hscop.candidates.fitter import CONSTANT, Fitted, RecipeFitter
from hscop.candidates.method import Method
from hscop.choice.cross_validation import CrossValidation
from hscop.choice.estimates import alternatives, lag_behind_folds, out_of_sample
from hscop.choice.fit import Fit, outlook_of, with_overtime
from hscop.choice.full_search import counted_search, estimate_counted_search, first_recipe
from hscop.choice.ranking import Candidate, best_of, contenders, luck_in_choosing
from hscop.choice.selection import Selection, select
from hscop.choice.tightening import Forecast
from hscop.core.runtime.clock import Clock

logger = logging.getLogger("hscop")

# Of the time left. A large table's final fit sees far more rows than its folds do.
_CHOOSING_SHARE, _CHOOSING_SHARE_IF_LARGE = 0.9, 0.5
# A search can end in a poor local optimum that its folds escaped. Then the next best gets a try.
_MOST_REFITS, _MOST_LAG = 4, 2.0


def fit_for_new_data(fitter: RecipeFitter, method: Method, clock: Clock) -> Fit:
    task, selection = fitter.task, None
    if task.n_rows >= LEAST_ROWS:
        share = _CHOOSING_SHARE_IF_LARGE if task.n_rows > MOST_ROWS else _CHOOSING_SHARE
        logger.info("Cross-validating")
        selection = select(task, method, clock.share(share))
    if selection is not None:
        fit = _refitted(fitter, selection, method.spec.rule, clock)
    elif clock.interrupted:
        fit = Fit(first_recipe(fitter, clock), outlook=outlook_of(task))
    else:
        fit = counted_search(fitter, method, clock)
    result = fit.fitted.result
    if selection is None or result.feasible or result.proven_infeasible or clock.interrupted:
        return fit
    # Hard constraints outrank the recipes.
    searched = counted_search(fitter, method, clock)
    if searched.fitted.result.feasible:
        fit = replace(searched, validation=estimate_counted_search(fitter, method, clock))
    elif searched.fitted.result.proven_infeasible:
        proof = searched.fitted.result
        result = replace(
            result, bound=None, bound_source=proof.bound_source, stop_reason=proof.stop_reason
        )
        fit = replace(fit, fitted=replace(fit.fitted, result=result))
    return replace(fit, cut_short=fit.cut_short or searched.cut_short)


class _Refit(NamedTuple):
    """`pool` holds the candidates that it was chosen from, and `lag` is by how many errors its
    objective trails that of its folds' rules."""

    fitted: Fitted
    forecast: Forecast
    pool: list[Candidate]
    lag: float

    @property
    def faults(self) -> tuple[float, float, float]:
        risk = 0.0 if self.forecast.is_kept else 1 - self.forecast.chance
        return self.fitted.result.residual, risk, max(self.lag - _MOST_LAG, 0.0)


def _refitted(fitter: RecipeFitter, selection: Selection, kind: str, clock: Clock) -> Fit:
    """Refit the winner on all rows; if its rule falls short of its folds', try the next best."""
    folds, left, overtime = selection.folds, list(selection.candidates), with_overtime(clock)
    refits: list[_Refit] = []
    while left and len(refits) < _MOST_REFITS:
        pool = contenders(left)
        winner = best_of(pool, folds.unit_weights)
        is_step_down = not winner.forecast.is_kept or winner.trial.recipe == CONSTANT
        if is_step_down and any(refit.fitted.result.feasible for refit in refits):
            break
        refits.append(_refit(fitter, folds, pool, winner, overtime))
        if not any(refits[-1].faults) or overtime.expired:
            break
        left = [candidate for candidate in left if candidate is not winner]
    fitted, forecast, pool, _ = min(refits, key=lambda refit: refit.faults)
    trial = best_of(pool, folds.unit_weights).trial
    others = (own.trial for own in contenders(selection.candidates) if own.trial is not trial)
    chosen = [own.changed(is_chosen=True) for own in alternatives([trial], folds, kind)]
    return Fit(
        fitted,
        out_of_sample(trial, folds, fitted.rule, luck_in_choosing(pool, folds)),
        outlook_of(fitter.task, trial.tightening, forecast.likely),
        cut_short=selection.cut_short or overtime.expired,
        alternatives=chosen + alternatives(others, folds, kind),
    )


def _refit(
    fitter: RecipeFitter,
    folds: CrossValidation,
    pool: list[Candidate],
    winner: Candidate,
    clock: Clock,
) -> _Refit:
    fitted = fitter.follow(winner.trial.recipe, winner.trial.tightening, clock)
    slacks = fitter.task.slacks(fitted.rule.predict(fitter.task.features))
    lag = lag_behind_folds(winner.trial, folds, fitted.rule)
    return _Refit(fitted, winner.forecast.for_refit(slacks), pool, lag)
