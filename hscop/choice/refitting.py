"""Refitting what cross-validation chose, and what to expect of it on new rows."""

import math
from statistics import fmean

from hscop.candidates.effort import with_overtime
from hscop.candidates.fitter import RecipeFitter
from hscop.choice.estimates import out_of_sample
from hscop.choice.fit import Fit, outlook_of
from hscop.choice.qini import qini
from hscop.choice.ranking import best_of, contenders, selection_bias
from hscop.choice.records import Alternative
from hscop.choice.scores import best_score, merit_at_best_cutoffs
from hscop.choice.selection import Selection
from hscop.choice.tightening import as_tight_as_its_rules
from hscop.core.runtime.clock import Clock


def refitted(fitter: RecipeFitter, selection: Selection, clock: Clock) -> Fit:
    folds, task, overtime = selection.folds, fitter.task, with_overtime(clock)
    results, forecast, _ = best_of(pool := contenders(selection.candidates), folds.unit_weights)
    tightening = as_tight_as_its_rules(task, results, forecast)
    fitted = fitter.fit(results.recipe, overtime, tightening)
    forecast = forecast.for_refit(task.slacks(fitted.rule.predict(task.features)))
    validation = out_of_sample(results, folds, fitted.rule, selection_bias(pool, folds))
    chosen = Alternative(
        kind=fitted.rule.kind, terms=fitted.rule.size, objective=validation.objective.value or 0.0,
        is_chosen=True,
    )  # fmt: skip
    return Fit(
        task,
        fitted,
        validation,
        outlook_of(task, tightening, forecast.likely),
        cut_short=selection.cut_short or overtime.expired,
        alternatives=[chosen] * bool(chosen.terms) + _other_scores(selection, fitter, chosen),
        qini=None if overtime.expired else qini(folds.tested, results.held_out, *folds.parts()),
    )


def _other_scores(
    selection: Selection, fitter: RecipeFitter, chosen: Alternative
) -> list[Alternative]:
    """All move together, so that the best score has the figure of its candidate.

    A family without scores is there by its direct fits.
    """
    folds, best = selection.folds, dict[tuple[str, int], float]()
    if not selection.scores:
        return []
    leader = best_score(selection.scores, folds.unit_weights)
    merits = {
        c.results.recipe: folds.tested.merit(c.results.held_out) for c in selection.candidates
    }
    shift = merits.get(leader.recipe, math.nan) - merit_at_best_cutoffs(leader, folds)
    for score in selection.scores:
        key = score.recipe.family or fitter.method.spec.rule, round(score.size)
        if key[1] and math.isfinite(merit := merit_at_best_cutoffs(score, folds) + shift):
            best[key] = max(merit, best.get(key, merit))
    for results, *_ in selection.candidates:
        if (name := results.recipe.family) and results.recipe.effort != "score":
            size = round(fmean(rule.size for rule in results.rules))
            best |= {(name, size): merits[results.recipe]} if results.feasible else {}
    best.pop((chosen.kind, chosen.terms), None)
    sign = folds.tested.sign
    return [Alternative(kind=k, terms=n, objective=sign * best[k, n]) for k, n in sorted(best)]
