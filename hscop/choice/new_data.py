"""The default aim: refit what cross-validation chose, and say what to expect on new rows."""

from dataclasses import replace

from hscop.candidates.effort import LEAST_ROWS, MOST_ROWS
from hscop.candidates.fitter import CONSTANT, Fitted, RecipeFitter
from hscop.candidates.method import Method
from hscop.choice.estimates import out_of_sample
from hscop.choice.fit import Fit, outlook_of, with_overtime
from hscop.choice.full_search import counted_search, estimate_counted_search, first_recipe
from hscop.choice.ranking import Candidate, best_of, contenders, luck_in_choosing
from hscop.choice.selection import Selection, select
from hscop.choice.tightening import Standing
from hscop.core.clock import Clock

# Of the time left. A large table's final fit sees far more rows than its folds do.
_CHOOSING_SHARE, _CHOOSING_SHARE_IF_LARGE = 0.9, 0.5
_MOST_REFITS = 4


def fit_for_new_data(fitter: RecipeFitter, method: Method, clock: Clock) -> Fit:
    task, selection = fitter.task, None
    if task.n_rows >= LEAST_ROWS:
        share = _CHOOSING_SHARE_IF_LARGE if task.n_rows > MOST_ROWS else _CHOOSING_SHARE
        selection = select(task, method, clock.share(share))
    if selection is not None:
        fit = _refitted(fitter, selection, clock)
    elif clock.interrupted:
        fit = Fit(first_recipe(fitter, method, clock), outlook=outlook_of(task))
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


def _refitted(fitter: RecipeFitter, selection: Selection, clock: Clock) -> Fit:
    """Refit the winner on all rows; if its rule falls short of its folds', try the next best."""
    task, folds, left = fitter.task, selection.folds, list(selection.candidates)
    attempts: list[tuple[Fitted, Standing, list[Candidate]]] = []
    overtime = with_overtime(clock)
    while left and len(attempts) < _MOST_REFITS:
        pool = contenders(left)
        trial, expected = winner = best_of(pool, folds.tested.weights)
        if any(fitted.result.feasible for fitted, *_ in attempts) and (
            not expected.is_kept or trial.recipe == CONSTANT
        ):
            break
        fitted = fitter.follow(trial.recipe, trial.tightening, overtime)
        standing = expected.for_refit(task.slacks(fitted.rule.predict(task.features)))
        attempts.append((fitted, standing, pool))
        if (fitted.result.feasible and standing.is_kept) or overtime.expired:
            break
        left = [candidate for candidate in left if candidate is not winner]
    fitted, standing, pool = min(attempts, key=lambda a: (a[0].result.residual, -a[1].chance))
    trial = best_of(pool, folds.tested.weights).trial
    return Fit(
        fitted,
        out_of_sample(trial, folds, fitted.rule, luck_in_choosing(pool, folds)),
        outlook_of(task, trial.tightening, standing.likely),
        cut_short=selection.cut_short or overtime.expired,
    )
