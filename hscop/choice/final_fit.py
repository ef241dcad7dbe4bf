"""Fitting one task: choose a recipe, follow it, and fall back on the full search if need be."""

from dataclasses import dataclass, replace

from hscop.candidates.fitter import RecipeFitter
from hscop.choice.records import Assessment, Certificate
from hscop.choice.selection import MOST_ROWS, Selection, select
from hscop.core.arrays import Floats
from hscop.core.clock import Clock
from hscop.core.result import Result
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.stored import Rule, with_fewest_digits
from hscop.workflows.plan import Plan

_CHOOSING_SHARE = 0.6
_ESTIMATING_SHARE = 0.08
# Even after an interruption, a moment's fit is worth more than a random rule.
_LAST_MOMENT = 0.25


@dataclass(frozen=True)
class Fit:
    rule: Rule
    result: Result
    recipe: Recipe
    validation: Assessment | None = None
    certificate: Certificate | None = None


def choose(task: DecisionTask, plan: Plan, clock: Clock) -> Selection:
    share = _CHOOSING_SHARE if plan.goal.aim == "new-data" else _ESTIMATING_SHARE
    # Choosing looks at a sample, while the final fit must get through all the rows.
    share *= 0.6 if task.n_rows > MOST_ROWS else 1
    return select(task, plan, clock.share(share))


def fit_task(task: DecisionTask, plan: Plan, clock: Clock, initial: Floats | None = None) -> Fit:
    fitter = RecipeFitter(task, plan)
    fitter.compiled(Recipe())
    with clock.catching_signals():
        selection = choose(task, plan, clock)
        fit = follow(fitter, selection.recipe, clock, initial)
    return replace(fit, validation=selection.validation)


def follow(
    fitter: RecipeFitter, recipe: Recipe, clock: Clock, initial: Floats | None = None
) -> Fit:
    """Hard constraints outrank the recipe."""
    result = fitter.solve(recipe, Clock(_LAST_MOMENT) if clock.expired else clock.share(1), initial)
    unmet = not result.feasible and not result.proven_infeasible
    if unmet and recipe.effort != "full" and not clock.expired:
        warm = None if recipe.depth else result.x
        recipe, result = Recipe(), fitter.solve(Recipe(), clock.share(1), warm)
    rule = fitter.compiled(recipe).rule(result.x)
    return Fit(with_fewest_digits(rule, fitter.task.features), result, recipe)
