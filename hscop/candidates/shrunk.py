"""The candidate for noisy scores: the smallest rule that follows their shrunken values closely.

Those values leave a budget unspent only where the rows show that spending it would do harm. And
rows that tie are worth splitting, so a rule gets a further test, which orders them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hscop.candidates.effort import MOST_ROWS, sample_of
from hscop.candidates.family_fitter import FamilyFitter, Fitted
from hscop.candidates.method import Method
from hscop.core.arrays import Floats
from hscop.core.model.point import Point
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.means import MeanScore
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.stored import Rule
from hscop.problems.statistics.outliers import usual_range
from hscop.problems.statistics.shrinkage import Shrinkage

SHRUNK = Recipe(effort="smooth", shrunk=True)
# The regression takes seconds beyond this.
_MOST_FEATURES = 600
_TIE_BREAK = 1e-6
# A smaller rule may give up this share of what targeting gains. The gain from spending is known
# far better, so it counts so many times over.
_FOR_SIMPLICITY, _WORTH_OF_SPENDING = 0.02, 10


def shrinkage_of(task: DecisionTask) -> Shrinkage | None:
    """Of the payoffs to maximise, from the rows that have evidence for every arm."""
    weights = task.weights
    if task.unsupported is not None:
        weights = weights * ~task.unsupported.any(axis=1)
    if task.features.shape[1] > _MOST_FEATURES or not weights.any():
        return None
    return Shrinkage.of(task.features, task.row_payoff(), weights, task.sampling.clusters)


def _tie_breaks(task: DecisionTask, payoff: Floats) -> Floats:
    """So slight a slope on every feature that it only orders the rows that would tie."""
    features = np.clip(task.features, *usual_range(task.features))
    spreads = np.ptp(features, axis=0) * np.arange(1, features.shape[1] + 1)
    order = (features - features[0]) @ (1 / np.where(spreads > 0, spreads, np.inf))
    return np.outer(order, np.arange(payoff.shape[1])) * _TIE_BREAK * np.ptp(payoff)


class Shaped(NamedTuple):
    recipe: Recipe
    rule: Rule
    point: Point


class ShrunkFitter:
    """For a task whose goal is the mean of some scores. `name` goes into the recipes."""

    def __init__(
        self, task: DecisionTask, shrinkage: Shrinkage | None, method: Method, name: str | None
    ) -> None:
        self._stated, self._seed, goal = task, method.solver.options.seed, task.goal
        self._on = partial(ShrunkFitter, shrinkage=shrinkage, method=method, name=name)
        assert isinstance(goal, MeanScore)
        payoff = task.row_payoff() if shrinkage is None else shrinkage.payoff(task.features)
        payoff = payoff + _tie_breaks(task, payoff)
        self._task = replace(task, goal=replace(goal, payoff=payoff).bounded(0.0, False))
        self._fitter = FamilyFitter(self._task, method, goal)
        recipes = method.family.close_fits(self._fitter.size, method.spec)
        self._recipes = [recipe.changed(family=name) for recipe in recipes]

    def best(self, tightening: Sequence[float], meter: Meter) -> Shaped:
        task, found = self._task, list[Shaped]()
        if path := [recipe for recipe in self._recipes if recipe.effort == "score"]:
            self._fitter.scoring.scores(path, meter.clock)
        for recipe in self._recipes:
            if not found or not meter.clock.expired:
                found.append(Shaped(recipe, *self._fitter.fit_fold(recipe, tightening, meter)))
        tighter = task.tightened(tightening)
        means, faults, alike = task.weights @ task.row_payoff(), [], []
        for _, rule, point in found:
            actions = rule.predict(task.features)
            faults.append((point.residual, not tighter.is_met_by(actions)))
            alike.append(task.weights @ means[actions] / task.weights.sum() ** 2)
        values = np.array([shaped.point.objective for shaped in found])
        values[[fault > min(faults) for fault in faults]] = -np.inf
        top = int(values.argmax())
        unspent = np.maximum(alike[top] - np.array(alike), 0)
        lost = values[top] - values + (_WORTH_OF_SPENDING - 1) * unspent
        near = np.flatnonzero(lost <= _FOR_SIMPLICITY * max(values[top] - alike[top], 0))
        return found[min(near.tolist(), key=lambda at: (found[at].rule.size, lost[at]))]

    def fit(self, tightening: Sequence[float], clock: Clock) -> Fitted:
        """Shrunken payoffs have no noise, so a sample shows which size follows them."""
        sample = sample_of(self._stated, MOST_ROWS, self._seed)
        chooser = self if sample is self._stated else self._on(sample)
        recipe = chooser.best(tightening, Meter(clock)).recipe
        fitted = self._fitter.follow(recipe, tightening, clock)
        return replace(fitted, recipe=recipe.changed(shrunk=True))
