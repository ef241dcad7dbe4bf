"""Choosing a score: each family's path is judged by its loss on held-out rows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hscop.choice.cross_validation import CrossValidation
from hscop.choice.ranking import behind
from hscop.core.arrays import Floats
from hscop.core.runtime.clock import Clock
from hscop.parallel import Workers
from hscop.problems.rules.lagrangian import loss_of, payoff_columns
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.score import for_all_actions
from hscop.problems.rules.search.offsets import best_offsets

# In standard errors of the difference from the least loss.
_NEAR_TIE = 0.2


class HeldOutScore(NamedTuple):
    """`values` are actions x tested rows, each from the fold that did not see it.

    `losses` has one for each tested unit, and `size` is a mean over the folds.
    """

    recipe: Recipe
    size: float
    values: Floats
    losses: Floats


def held_out_scores(folds: CrossValidation, workers: Workers, clock: Clock) -> list[HeldOutScore]:
    """Those of all families that have any, unless it is interrupted."""
    if not (recipes := folds.fitter(0).paths()):
        return []
    payoff, turns = folds.whole.lagrangian(recipes[0], clock), range(folds.folding.n_held_out)
    by_fold = workers.all(partial(_of_fold, folds, recipes, payoff, clock), turns, clock)
    if clock.expired:
        return []
    loss, found = loss_of(folds.sample, payoff).take(folds.tested_rows), []
    for recipe, parts in zip(recipes, zip(*by_fold, strict=True), strict=True):
        values = np.zeros(loss.counts.shape)
        for fold, (_, own) in enumerate(parts):
            values[:, folds.tested_folds == fold] = own
        size = float(np.mean([size for size, _ in parts]))
        found.append(HeldOutScore(recipe, size, values, folds.by_unit(loss.of_values(values))))
    return found


def best_score(scores: list[HeldOutScore], weights: Floats) -> HeldOutScore:
    """The smallest of those with about the least loss."""
    merits = -np.array([score.losses for score in scores])
    means, errors = behind(merits[(merits @ weights).argmax()], merits, weights)
    near = np.flatnonzero(means <= _NEAR_TIE * errors).tolist()
    return scores[min(near, key=lambda at: (round(scores[at].size), means[at]))]


def best_of_each(scores: list[HeldOutScore], weights: Floats) -> Iterator[Recipe]:
    """Each family's best, and the best of those first."""
    while scores:
        yield (best := best_score(scores, weights).recipe)
        scores = [score for score in scores if score.recipe.family != best.family]


def merit_at_best_cutoffs(score: HeldOutScore, folds: CrossValidation) -> float:
    """On the held-out rows, where all scores meet the constraints equally narrowly."""
    task = replace(folds.tested, is_confined=False, forbidden=None)
    payoffs = payoff_columns(task, score.values.argmax(axis=0))
    values = for_all_actions(score.values, len(task.actions))
    shifts = best_offsets(values, lambda _: payoffs)
    return task.merit((values + shifts[:, None]).argmax(axis=0))


def _of_fold(
    folds: CrossValidation, recipes: list[Recipe], payoff: Floats | None, clock: Clock, fold: int
) -> list[tuple[int, Floats]]:
    """Each score's size and held-out values. A row that lies far out must not decide the loss."""
    training = folds.training_rows(fold)
    scores = folds.fitter(fold).scores(recipes, clock, None if payoff is None else payoff[training])
    held_out, found = folds.tested_rows[folds.tested_folds == fold], []
    for score in scores:
        values = score.values(folds.sample.features)
        ends = (end(values[:, training], axis=1)[:, None] for end in (np.min, np.max))
        found.append((score.size, np.clip(values[:, held_out], *ends)))
    return found
