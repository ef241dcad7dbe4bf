"""From a task to one rule, under either aim.

For new data, cross-validation chooses among the recipes. The full search takes over where none of
them meets the constraints, and is the only candidate under the aim 'training'.
"""

import logging
import math
from dataclasses import replace

from hscop.candidates.effort import LEAST_ROWS, MOST_ROWS, Folding
from hscop.candidates.fitter import A_MOMENT, FULL, RecipeFitter
from hscop.candidates.method import Method
from hscop.candidates.retuner import fitter_of
from hscop.choice.cross_validation import CrossValidation
from hscop.choice.estimates import out_of_sample
from hscop.choice.fit import Fit, outlook_of
from hscop.choice.linearisation import at_best_tangent
from hscop.choice.records import Assessment
from hscop.choice.refitting import refitted
from hscop.choice.selection import select
from hscop.core.arrays import Floats
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.progress import phase, timed_phase
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask

logger = logging.getLogger("hscop")
# Of the time left. A large table's final fit sees far more rows than its folds do.
_CHOOSING_SHARE, _CHOOSING_SHARE_IF_LARGE = 0.9, 0.5
# So that some time is left if no rule can withhold the arms that lack evidence.
_SHARE_WITH_BANS = 0.75
# The folds of a timed search get this share of the time, or this fraction of a thread's work.
_ESTIMATING_SHARE, _ESTIMATING_DIVISOR = 0.08, 24


def choose(task: DecisionTask, method: Method, clock: Clock, initial: Floats | None = None) -> Fit:
    """A timed search sets out from `initial`."""
    if task.forbidden is not None:
        fit = _chosen(task, method, clock.share(_SHARE_WITH_BANS), initial)
        if fit.fitted.result.feasible or clock.interrupted:
            return fit
    # The user's constraints outrank the bans. The model counts the rows that this affects.
    return _chosen(replace(task, forbidden=None), method, clock, initial)


def _chosen(task: DecisionTask, method: Method, clock: Clock, initial: Floats | None) -> Fit:
    task, initial = at_best_tangent(task, method, clock, initial)
    fitter, selection = fitter_of(task, method), None
    if not method.for_new_data:
        with timed_phase("searching", clock):
            validation = _estimate(fitter, clock)
            fitted = fitter.fit(FULL, clock.share(1), (), initial)
        return Fit(task, fitted, validation, cut_short=fitted.cut_short)
    if task.n_rows >= LEAST_ROWS:
        share = _CHOOSING_SHARE_IF_LARGE if task.n_rows > MOST_ROWS else _CHOOSING_SHARE
        logger.info("Cross-validating")
        selection = select(task, method, clock.share(share))
    fit = None if selection is None else refitted(fitter, selection, clock)
    if clock.interrupted:
        return fit or Fit(task, fitter.fit_quickly(clock), outlook=outlook_of(task))
    if fit and (fit.fitted.result.feasible or fit.fitted.result.proven_infeasible):
        return fit
    with phase("searching"):
        searched = fitter.fit(FULL, clock)
    is_cut, found = searched.cut_short or bool(fit and fit.cut_short), searched.result
    if fit is None or found.feasible:
        return Fit(task, searched, _estimate(fitter, clock), outlook_of(task), cut_short=is_cut)
    if found.proven_infeasible:
        reason, source = found.stop_reason, found.bound_source
        proof = replace(fit.fitted.result, bound=None, bound_source=source, stop_reason=reason)
        fit = replace(fit, fitted=replace(fit.fitted, result=proof))
    return replace(fit, cut_short=is_cut)


def _estimate(fitter: RecipeFitter, clock: Clock) -> Assessment | None:
    """Of the full search. Every fold gets its share of the time, however long the others took."""
    task, method, solver, seconds = fitter.task, fitter.method, fitter.searcher(), clock.remaining
    if task.n_rows < LEAST_ROWS:
        return None
    if not method.for_new_data:
        budget, seconds = solver.options.work_budget, _ESTIMATING_SHARE * seconds
        solver = solver.with_options(work_budget=budget and max(budget // _ESTIMATING_DIVISOR, 1))
    folds = CrossValidation(task, replace(method, solver=solver), Folding.of(task.n_rows))
    n_folds = folds.folding.n_held_out
    with Workers(min(method.solver.options.threads, n_folds)) as workers:
        each = max(seconds / math.ceil(n_folds / workers.count), A_MOMENT)
        results = folds.fit(FULL, (), workers, clock.without_limit(), each)
    return None if results is None else out_of_sample(results, folds)
