"""An objective that is not linear, by successive linearisation.

Each round fits the tangent at the best rule so far, and the fit itself is the last round. For a
ratio this is Dinkelbach's method, which converges superlinearly.
"""

from dataclasses import replace

import numpy as np

from hscop.candidates.effort import LEAST_ROWS
from hscop.candidates.fitter import FULL
from hscop.candidates.method import Method
from hscop.candidates.retuner import fitter_of
from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.core.runtime.clock import Clock
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.ratios import Fraction

_QUICK_ROUNDS, _SEARCHED_ROUNDS, _SHARE_PER_SEARCH = 8, 4, 0.15
# Quick fits are rough, so a gain below this share of the objective ends their rounds.
_SLIGHT_GAIN = 0.01


def at_best_tangent(
    task: DecisionTask, method: Method, clock: Clock, initial: Floats | None
) -> tuple[DecisionTask, Floats | None]:
    """The task to fit, and the best point that a full search found."""
    if task.goal.is_linear:
        return task, initial
    _check_that_some_rows_count(task)
    task, best = replace(task, is_confined=True), -np.inf
    n_searches = 0 if method.for_new_data and task.n_rows >= LEAST_ROWS else _SEARCHED_ROUNDS
    for is_searched, n_rounds in ((False, _QUICK_ROUNDS), (True, n_searches)):
        for _ in range(n_rounds):
            if clock.expired and best > -np.inf:
                break
            fitter, share = fitter_of(task, method), clock.share(_SHARE_PER_SEARCH)
            fitted = (
                fitter.fit(FULL, share, (), initial) if is_searched else fitter.fit_quickly(clock)
            )
            actions = fitted.rule.predict(task.features)
            merit = task.merit(actions)
            if not fitted.result.feasible or merit < best or merit == -np.inf:
                break
            gain, best, task = merit - best, merit, replace(task, anchor=actions)
            initial = fitted.result.x if is_searched else initial
            if gain <= (0 if is_searched else _SLIGHT_GAIN * abs(best)):
                break
    # With no rule in it, a region might shut out all that meet the constraints.
    return replace(task, is_confined=best > -np.inf), initial


def _check_that_some_rows_count(task: DecisionTask) -> None:
    """Some constraint must be out of reach for a rule that leaves the denominator empty."""
    if not isinstance(task.goal, Fraction):
        return
    is_free = task.goal.parts[1] == 0
    conditions = (pair for r in task.requirements for pair in r.conditions(task.weights))
    if is_free.any(axis=1).all() and all(
        np.average(payoff.max(axis=1, where=is_free, initial=-np.inf), weights=task.weights)
        >= floor - 1.5 / task.weights.sum()
        for payoff, floor in conditions
    ):
        raise InputError(
            f"A rule under which one sure row counts has the best {task.goal.name}. Add a floor on "
            "that class's recall or share, such as --min-recall CLASS=0.5."
        )
