"""Refitting what cross-validation chose, and what to expect of it on new rows."""

from functools import partial
from typing import NamedTuple

from hscop.candidates.effort import with_overtime
from hscop.candidates.fitter import CONSTANT, Fitted, RecipeFitter
from hscop.choice.cross_validation import CrossValidation
from hscop.choice.estimates import alternatives, lag_behind_folds, out_of_sample
from hscop.choice.fit import Fit, outlook_of
from hscop.choice.qini import qini
from hscop.choice.ranking import Candidate, best_of, contenders, selection_bias
from hscop.choice.selection import Selection
from hscop.choice.tightening import Forecast, as_tight_as_its_rules
from hscop.core.runtime.clock import Clock

# A search can end in a poor local optimum that its folds escaped. Then the next best gets a try.
_MOST_REFITS = 4


class _Refit(NamedTuple):
    """`pool` holds the candidates that it was chosen from. Its objective trails that of its
    folds' rules by `lag`, and may be `expected` on new rows."""

    fitted: Fitted
    tightening: tuple[float, ...]
    forecast: Forecast
    pool: list[Candidate]
    lag: float
    expected: float

    @property
    def faults(self) -> tuple[float, float]:
        risk = 0.0 if self.forecast.is_kept else 1 - self.forecast.chance
        return self.fitted.result.residual, risk


def refitted(fitter: RecipeFitter, selection: Selection, clock: Clock) -> Fit:
    """Refit the winner on all rows; if its rule falls short of its folds', try the next best."""
    folds, left, overtime = selection.folds, list(selection.candidates), with_overtime(clock)
    refits, kind = list[_Refit](), fitter.method.spec.rule
    while left and len(refits) < _MOST_REFITS:
        pool = contenders(left)
        winner = best_of(pool, folds.unit_weights)
        is_step_down = not winner.forecast.is_kept or winner.results.recipe == CONSTANT
        if is_step_down and any(refit.fitted.result.feasible for refit in refits):
            break
        refit = partial(_refit, fitter, folds, pool, winner, overtime)
        refits.append(refit(winner.results.tightening))
        if winner.forecast.is_kept and not refits[-1].forecast.is_kept:
            # The folds' rules left room that their bounds did not ask for, and this one used it.
            refits.append(
                refit(as_tight_as_its_rules(fitter.task, winner.results, winner.forecast))
            )
        if not (any(refits[-1].faults) or refits[-1].lag) or overtime.expired:
            break
        left = [candidate for candidate in left if candidate is not winner]
    fitted, tightening, forecast, pool, *_ = min(refits, key=lambda r: (r.faults, -r.expected))
    results = best_of(pool, folds.unit_weights).results
    others = (
        other.results for other in contenders(selection.candidates) if other.results is not results
    )
    chosen = [found.changed(is_chosen=True) for found in alternatives([results], folds, kind)]
    bias = selection_bias(pool, folds)
    # All move together, so that the chosen one's figure is the rule's own.
    compared = [
        found.changed(objective=found.objective - fitter.task.sign * bias)
        for found in chosen + alternatives(others, folds, kind)
    ]
    return Fit(
        fitter.task,
        fitted,
        out_of_sample(results, folds, fitted.rule, bias),
        outlook_of(fitter.task, tightening, forecast.likely),
        cut_short=selection.cut_short or overtime.expired,
        alternatives=compared,
        qini=None if overtime.expired else qini(folds.tested, results.held_out, *folds.parts()),
    )


def _refit(
    fitter: RecipeFitter,
    folds: CrossValidation,
    pool: list[Candidate],
    winner: Candidate,
    clock: Clock,
    tightening: tuple[float, ...],
) -> _Refit:
    fitted = fitter.fit(winner.results.recipe, clock, tightening)
    slacks = fitter.task.slacks(fitted.rule.predict(fitter.task.features))
    lag = lag_behind_folds(winner.results, folds, fitted.rule)
    expected = folds.tested.merit(winner.results.held_out) - lag
    return _Refit(fitted, tightening, winner.forecast.for_refit(slacks), pool, lag, expected)
