"""Cross-validation: choosing a recipe, and estimating how the choice does on new rows."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hscop.candidates.fitter import RecipeFitter, candidate_recipes, simplicity
from hscop.choice.assessment import assess
from hscop.choice.records import Assessment
from hscop.core.arrays import Floats, Ints
from hscop.core.clock import Clock
from hscop.parallel import Workers
from hscop.problems.decision_task import DecisionTask
from hscop.problems.row_constraints import chosen
from hscop.problems.rules.linear.softmax import RIDGE_STEP, SCHEDULES
from hscop.problems.rules.recipe import Recipe
from hscop.problems.statistics.folds import stratified_folds
from hscop.workflows.plan import Plan

logger = logging.getLogger("hscop")

LEAST_ROWS = 30
_FOLDS = 6
MOST_ROWS = 60_000
# A simpler recipe wins unless it trails by more than this many standard errors.
_PARSIMONY = 0.5

Trials = dict[Recipe, tuple[Ints, bool]]


@dataclass(frozen=True)
class Selection:
    recipe: Recipe
    validation: Assessment | None


def select(task: DecisionTask, plan: Plan, clock: Clock) -> Selection:
    """With the aim 'training' there is no choice, and a shorter search gives the estimate."""
    if task.n_rows < LEAST_ROWS:
        return Selection(Recipe(), None)
    options = plan.solver.options
    recipes = candidate_recipes(task, plan) if plan.goal.aim == "new-data" else [Recipe()]
    rows = np.sort(np.random.default_rng(options.seed).permutation(task.n_rows)[:MOST_ROWS])
    sample = task.take(rows)
    folds = stratified_folds(sample.observed, _FOLDS, options.seed)
    # Many rows need few folds for a precise estimate, and cannot afford more.
    n_folds = 2 if sample.n_rows >= 20_000 else _FOLDS
    logger.info("Cross-validating on %d folds", n_folds)
    with Workers(min(options.threads, n_folds)) as workers:
        rounds = math.ceil(n_folds / workers.count)
        budget = options.work_budget and max(options.work_budget // (8 * rounds), 1)
        single = replace(plan, solver=plan.solver.with_options(jobs=1, work_budget=budget))
        work = partial(
            _try_recipes, sample, single, recipes, folds, clock, clock.remaining / rounds
        )
        trials = workers.all(work, range(n_folds), clock)
    tried = [recipe for recipe in recipes if all(recipe in fold for fold in trials)]
    if len(trials) < 2 or not tried or tried == [Recipe(effort="constant")]:
        return Selection(Recipe(), None)

    held_out = np.concatenate([np.flatnonzero(folds == fold) for fold in range(len(trials))])
    tested, folds = sample.take(held_out), folds[held_out]
    feasible = {recipe: sum(fold[recipe][1] for fold in trials) for recipe in tried}
    tried = sorted((r for r in tried if feasible[r] == max(feasible.values())), key=simplicity)
    actions = np.array([np.concatenate([fold[recipe][0] for fold in trials]) for recipe in tried])
    payoff = tested.row_payoff()
    earned = np.array([chosen(payoff, line) for line in actions])
    # Each fold is scored by the recipe that the other folds chose, so luck in choosing is not.
    honest = np.empty(tested.n_rows, dtype=np.int64)
    for fold in range(len(trials)):
        own = folds == fold
        honest[own] = actions[_choose(earned[:, ~own], tested.weights[~own]), own]
    recipe = tried[_choose(earned, tested.weights)]
    return Selection(
        _for_more_rows(recipe, task.n_rows / sample.n_rows), _inexact(assess(tested, honest))
    )


def _try_recipes(
    task: DecisionTask,
    plan: Plan,
    recipes: list[Recipe],
    folds: Ints,
    whole: Clock,
    seconds: float,
    fold: int,
) -> Trials:
    clock = whole.within(seconds)
    fitter = RecipeFitter(task.take(np.flatnonzero(folds != fold)), plan)
    held_out, trials = task.features[folds == fold], {}
    # The full search gets what the others leave, and at least this much.
    light = clock.share(0.75)
    for recipe in recipes:
        own = clock.share(0.9) if recipe.effort == "full" else light
        if not own.expired:
            x, feasible = fitter.trial(recipe, own)
            if recipe.effort == "full" or not own.expired:
                actions = fitter.compiled(recipe).rule(x).predict(held_out)
                trials[recipe] = (actions.astype(np.int16), feasible)
    return trials


def _choose(earned: Floats, weights: Floats) -> int:
    """The first recipe that is about as good as the best."""
    shares = weights / weights.sum()
    behind = earned[(earned @ shares).argmax()] - earned
    means = behind @ shares
    errors = np.sqrt(np.square(behind - means[:, None]) @ np.square(shares))
    return int(np.argmax(means <= _PARSIMONY * errors + 1e-12 * np.abs(earned).max()))


def _inexact(found: Assessment) -> Assessment:
    """The folds' rules share their training rows, so even binomial intervals are approximate."""
    return found.changed(
        objective=found.objective.changed(exact=False),
        constraints=[figure.changed(exact=False) for figure in found.constraints],
    )


def _for_more_rows(recipe: Recipe, factor: float) -> Recipe:
    """The right ridge falls in proportion to the rows."""
    if recipe.effort != "smooth" or recipe.depth:
        return recipe
    stage = recipe.stage + round(math.log(factor, RIDGE_STEP))
    return recipe.changed(stage=min(stage, len(SCHEDULES[recipe.loss]) - 1))
