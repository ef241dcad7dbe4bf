"""One family's scores on one training set, and their cut-offs under any bounds."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.model.point import rank_of
from hscop.core.runtime.clock import Clock
from hscop.problems.rules.compiler import CompiledTask
from hscop.problems.rules.lagrangian import loss_of, needs_multipliers, payoff_columns
from hscop.problems.rules.multipliers import Multipliers, dual_ascent
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.score import Score, ScoreFitter

# The multipliers move until the scores have crossed the constraints so often. The last few scores
# lie on either side of them, and get their cut-offs.
_MOST_FITS, _CROSSINGS, _LAST_FITS = 14, 3, 4


class Scoring:
    def __init__(self, whole: CompiledTask, fitter: ScoreFitter) -> None:
        self._whole, self._task, self._fitter = whole, whole.task, fitter
        self._has_multipliers = needs_multipliers(whole.task)
        self._plain: dict[Recipe, Score] = {}
        self._multipliers: dict[Recipe, Multipliers] = {}

    def scores(
        self, recipes: Sequence[Recipe], clock: Clock, payoff: Floats | None = None
    ) -> list[Score]:
        """For rows x actions of `payoff`, or else for the task without its constraints."""
        if payoff is None and self._plain.keys() >= set(recipes):
            return [self._plain[recipe] for recipe in recipes]
        loss = loss_of(self._task, payoff).merged(self._whole.profiles.of_row)
        found = self._fitter(recipes, loss, clock)
        self._plain.update(zip(recipes, found, strict=True) if payoff is None else ())
        return found

    def lagrangian(self, recipe: Recipe, clock: Clock) -> Floats:
        """The payoffs whose score just meets the constraints."""
        return self._balanced(recipe, (), clock)[-1][1]

    def cut(
        self, recipe: Recipe, tightening: Sequence[float], clock: Clock
    ) -> tuple[CompiledTask, Floats]:
        """The score's problem, and its point with the best cut-offs under the stricter bounds."""
        if self._has_multipliers:
            scores = [score for score, _ in self._balanced(recipe, tightening, clock)[-_LAST_FITS:]]
        else:
            scores = self.scores([recipe], clock)
        found = []
        for score in scores:
            problem = (compiled := score.compiled()).tightened(tightening).problem
            found.append((compiled, problem.evaluate(score.cut(problem))))
        compiled, best = min(found, key=lambda pair: rank_of(pair[1]))
        return compiled, best.x

    def _balanced(
        self, recipe: Recipe, tightening: Sequence[float], clock: Clock
    ) -> list[tuple[Score, Floats]]:
        """The scores that dual ascent passes through, each with the payoffs behind it."""
        task = self._task.tightened(tightening)
        plain = self.scores([recipe], clock)[0].values(task.features).argmax(axis=0)
        payoffs = payoff_columns(task, plain)
        is_curved = any(limit.is_quadratic for limit in task.requirements)

        def solve(multipliers: Multipliers) -> tuple[tuple[Score, Floats], Flags]:
            nonlocal payoffs
            payoff = np.asarray(payoffs.payoff @ multipliers.weights / task.weights[:, None])
            (score,) = self.scores([recipe], clock, payoff)
            actions = score.values(task.features).argmax(axis=0)
            payoffs = payoff_columns(task, actions) if is_curved else payoffs
            return (score, payoff), payoffs.missed(actions)

        first = self._multipliers.get(recipe) or Multipliers.zeros(len(payoffs.floors) - 1)
        found, last = dual_ascent(solve, first, _MOST_FITS, clock, _CROSSINGS)
        self._multipliers[recipe] = last.loosened()
        return found
