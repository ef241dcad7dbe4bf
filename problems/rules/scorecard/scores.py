"""A scorecard's score: conditions by forward selection, and points by rounding their weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.compiler import CompiledTask
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.score import Score, for_all_actions
from hscop.problems.rules.scorecard.building import with_terms
from hscop.problems.rules.scorecard.compiled import CompiledScorecard
from hscop.problems.rules.scorecard.rule import MOST_POINTS
from hscop.problems.rules.scorecard.selection import ForwardSelection, RealFit, Sampled
from hscop.problems.rules.search.offsets import best_offsets


@dataclass(eq=False)
class _CardScore(Score):
    whole: CompiledTask
    loss: ProperLoss
    fit: RealFit

    def __post_init__(self) -> None:
        self.size = len(self.fit.terms)

    def values(self, features: Floats) -> Floats:
        constants, weights = np.split(self.fit.weights, [len(self.loss.counts)])
        scores = np.repeat(constants[:, None], len(features), axis=1)
        for term, weight in zip(self.fit.terms, weights, strict=True):
            scores[term.action] += weight * term.condition.holds(features)
        return self.loss.values(scores)

    def compiled(self) -> CompiledTask:
        return self._compiled

    def cut(self, problem: HeavisideProblem) -> Floats:
        """Every term keeps a point, so that it can order the rows on which the others tie."""
        card = problem.family
        assert isinstance(card, CompiledScorecard)
        constants, weights = np.split(self.fit.weights, [len(self.loss.counts)])
        factor = MOST_POINTS / (1 + self._has_band) / (np.abs(weights).max(initial=0) or 1.0)
        terms = np.sign(weights) * np.maximum(np.rint(np.abs(weights) * factor), 1)
        if self._has_band:
            terms, factor = np.append(2 * terms, terms), 2 * factor
        constants = for_all_actions((constants + self.loss.constants)[:, None], card.n_actions)
        constants = np.rint(constants[:, 0] * factor)
        points = card.points(np.append(_centred(constants), terms) / card.limits)
        scores = card.scores(points) + card.tie_breaks[:, None]
        shifts = best_offsets(scores, PayoffColumns.following(problem), is_whole=True)
        points[: card.n_actions] = _centred(points[: card.n_actions] + shifts)
        return np.asarray(np.clip(points / card.limits, *card.bounds()))

    @cached_property
    def _compiled(self) -> CompiledTask:
        terms, n_classes = self.fit.terms, len(self.loss.counts)
        constants, weights = np.split(self.fit.weights, [n_classes])
        constants = np.resize(constants, len(self.whole.task.actions))
        if self._has_band:
            terms += tuple(term._replace(action=n_classes) for term in terms)
        fit = self.fit._replace(
            terms=terms, weights=np.append(constants, np.resize(weights, len(terms)))
        )
        return with_terms(self.whole, fit)

    @property
    def _has_band(self) -> bool:
        return self.whole.task.refers and len(self.loss.counts) == 2


def _centred(constants: Floats) -> Floats:
    return np.asarray(constants - np.rint((constants.max() + constants.min()) / 2))


def fit_scores(
    whole: CompiledTask, sampled: Sampled, recipes: Sequence[Recipe], loss: ProperLoss, clock: Clock
) -> list[Score]:
    sizes = [max(recipe.features or 1, len(whole.task.limits.required)) for recipe in recipes]
    selection, meter = ForwardSelection(whole, sampled, max(sizes), loss), Meter(clock)
    return [_CardScore(whole, loss, selection.fit(size, meter)) for size in sizes]
