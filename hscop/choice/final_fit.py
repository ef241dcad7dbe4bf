"""From a task to the one rule that is saved, under either aim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hscop.candidates.effort import LEAST_ROWS, MOST_ROWS, Folding
from hscop.candidates.fitter import CONSTANT, FULL, Fitted, RecipeFitter
from hscop.candidates.method import Method
from hscop.choice.cross_validation import CrossValidation
from hscop.choice.estimates import out_of_sample
from hscop.choice.ranking import Candidate, best_of, contenders, luck_in_choosing
from hscop.choice.records import Assessment, Certificate, Outlook
from hscop.choice.selection import Selection, select
from hscop.choice.tightening import Standing
from hscop.core.arrays import Floats
from hscop.core.clock import Clock
from hscop.core.progress import timed_phase
from hscop.core.result import StopReason
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask

# Shares of the time left. A large table's final fit sees far more rows than its folds do.
_CHOOSING_SHARE, _CHOOSING_SHARE_IF_LARGE, _ESTIMATING_SHARE = 0.9, 0.5, 0.08
# In less time than this, a search does next to nothing.
_A_MOMENT = 0.02
_MOST_REFITS = 4
# Even after an interruption, a moment's fit is worth more than a random rule.
_LAST_MOMENT = 0.25
# A MIP has no measure of work that bounds its time, so it is guarded even without a time limit.
_MIP_GUARD_SECONDS = 60.0


@dataclass(frozen=True)
class Fit:
    """`cut_short` says that the clock or an interruption ended the work before its plan did."""

    fitted: Fitted
    validation: Assessment | None = None
    outlook: list[Outlook] = field(default_factory=list)
    certificate: Certificate | None = None
    cut_short: bool = False


def fit_for_new_data(fitter: RecipeFitter, method: Method, clock: Clock) -> Fit:
    task, selection = fitter.task, None
    if task.n_rows >= LEAST_ROWS:
        share = _CHOOSING_SHARE_IF_LARGE if task.n_rows > MOST_ROWS else _CHOOSING_SHARE
        selection = select(task, method, clock.share(share))
    if selection is not None:
        fit = _refitted(fitter, selection, clock)
    elif clock.interrupted:
        fit = Fit(first_recipe(fitter, method, clock), outlook=_outlook(task))
    else:
        fit = counted_search(fitter, method, clock)
    result = fit.fitted.result
    if selection is None or result.feasible or result.proven_infeasible or clock.interrupted:
        return fit
    # Hard constraints outrank the recipes.
    searched = counted_search(fitter, method, clock)
    if searched.fitted.result.feasible:
        fit = replace(searched, validation=_estimate_by_search(task, method, clock, 0.0))
    elif searched.fitted.result.proven_infeasible:
        proof = searched.fitted.result
        result = replace(
            result, bound=None, bound_source=proof.bound_source, stop_reason=proof.stop_reason
        )
        fit = replace(fit, fitted=replace(fit.fitted, result=result))
    return replace(fit, cut_short=selection.cut_short or searched.cut_short)


def fit_for_training(
    fitter: RecipeFitter, method: Method, clock: Clock, initial: Floats | None = None
) -> Fit:
    """The full search gets nearly all of the time, and a shorter one gives the estimate."""
    seconds = _ESTIMATING_SHARE * clock.remaining
    with timed_phase("searching", clock):
        validation = _estimate_by_search(fitter.task, method, clock, seconds)
        searched = fitter.search(clock.share(1), initial)
    fit = _at_least_fitted(searched, fitter, method, clock)
    return replace(fit, validation=validation)


def first_recipe(fitter: RecipeFitter, method: Method, clock: Clock) -> Fitted:
    """The family's most useful recipe, under the user's own bounds."""
    return fitter.follow(method.family.recipes(fitter.size, method.spec)[0], (), patient(clock))


def patient(clock: Clock) -> Clock:
    """For work that must be finished to be of use. It is counted, and was planned for."""
    return Clock(_LAST_MOMENT) if clock.interrupted else clock.without_limit()


def _refitted(fitter: RecipeFitter, selection: Selection, clock: Clock) -> Fit:
    """Refit the winner on all rows; if its rule falls short of its folds', try the next best."""
    task, folds, left = fitter.task, selection.folds, list(selection.candidates)
    attempts: list[tuple[Fitted, Standing, list[Candidate]]] = []
    while left and len(attempts) < _MOST_REFITS:
        pool = contenders(left)
        trial, expected = winner = best_of(pool, folds.tested.weights)
        if any(fitted.result.feasible for fitted, *_ in attempts) and (
            not expected.is_kept or trial.recipe == CONSTANT
        ):
            break
        fitted = fitter.follow(trial.recipe, trial.tightening, patient(clock))
        standing = expected.for_refit(task.slacks(fitted.rule.predict(task.features)))
        attempts.append((fitted, standing, pool))
        if (fitted.result.feasible and standing.is_kept) or clock.interrupted:
            break
        left = [candidate for candidate in left if candidate is not winner]
    fitted, standing, pool = min(attempts, key=lambda a: (a[0].result.residual, -a[1].chance))
    trial = best_of(pool, folds.tested.weights).trial
    return Fit(
        fitted,
        out_of_sample(trial, folds, fitted.rule, luck_in_choosing(pool, folds)),
        _outlook(task, trial.tightening, standing.likely),
        cut_short=selection.cut_short,
    )


def counted_search(
    fitter: RecipeFitter, method: Method, clock: Clock, tightening: Sequence[float] = ()
) -> Fit:
    guard = clock.within(_MIP_GUARD_SECONDS)
    fit = _at_least_fitted(fitter.counted_search(guard, tightening), fitter, method, clock)
    is_cut = fit.fitted.result.stop_reason == StopReason.TIME_LIMIT
    return replace(fit, outlook=_outlook(fitter.task), cut_short=fit.cut_short or is_cut)


def _at_least_fitted(searched: Fitted, fitter: RecipeFitter, method: Method, clock: Clock) -> Fit:
    """A search whose time was over before it began is left with a point that was never fitted."""
    result = searched.result
    is_cut = result.stop_reason in (StopReason.TIME_LIMIT, StopReason.INTERRUPTED)
    has_searched = any(
        stage.name in ("search", "pip") and stage.gain for stage in result.stages
    ) or any(stage.name == "search" and stage.seconds > _A_MOMENT for stage in result.stages)
    if not is_cut or has_searched:
        return Fit(searched)
    quick = first_recipe(fitter, method, clock)
    best = min(searched, quick, key=lambda fit: (fit.result.residual, -fit.result.objective))
    stopped = replace(best, result=replace(best.result, stop_reason=result.stop_reason))
    return Fit(stopped, cut_short=best is quick or not result.history)


def _estimate_by_search(
    task: DecisionTask, method: Method, clock: Clock, seconds: float
) -> Assessment | None:
    """Every fold gets its share of `seconds`, however long the others took."""
    if task.n_rows < LEAST_ROWS:
        return None
    folds = CrossValidation(task, method, Folding.of(task.n_rows))
    n_folds = folds.folding.n_held_out
    with Workers(min(method.solver.options.threads, n_folds)) as workers:
        each = max(seconds / math.ceil(n_folds / workers.count), _A_MOMENT)
        trial = folds.trial(FULL, (), workers, clock.without_limit(), each)
    return None if trial is None else out_of_sample(trial, folds)


def _outlook(
    task: DecisionTask, tightening: tuple[float, ...] = (), likely: list[bool] | None = None
) -> list[Outlook]:
    fitted_under = task.tightened(tightening) if tightening else task.requirements
    pairs = zip(fitted_under, likely or [False] * len(fitted_under), strict=True)
    return [Outlook(name=r.name, fitted_bound=r.bound, likely=holds) for r, holds in pairs]
