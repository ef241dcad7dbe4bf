"""Direct fits of trees: soft oblique ones, and brief searches."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.recipe import Loss, Recipe, Size, Step
from hscop.problems.rules.searchable import Search
from hscop.problems.rules.smooth import SmoothFit, transformed, usual_stage
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.tree.compiled import CompiledTree
from hscop.problems.rules.tree.shapes import full_shape
from hscop.problems.rules.tree.soft import SoftTree

# Multiples of the usual ridge. Soft trees need steeper splits than linear rules to harden well.
_RIDGES = (8.0, 1.0, 1 / 8)
_ITERATIONS = 40
# The solver's own start looks ahead with exact subtrees, which costs terms times features squared.
_MOST_EXACT_WORK = 2e6


def recipes(size: Size, spec: RuleSpec) -> list[Recipe]:
    """A soft tree with no more leaves than actions comes first: it is close to a linear rule."""
    shape = full_shape(spec)
    most, deepest = min(shape.max_features or size.features, size.features), shape.max_depth
    loss: Loss = "logistic" if size.is_classifier else "regret"
    deep = Recipe(effort="smooth", depth=deepest, features=most, loss=loss, stage=2)
    shallow = deep.changed(depth=min((size.actions - 1).bit_length(), deepest), stage=1)
    ordinary = Recipe(effort="brief", depth=deepest, features=1)
    oblique = [shallow, deep, ordinary, deep.changed(effort="brief"), deep.changed(stage=1)]
    return list(dict.fromkeys(oblique)) if most > 1 else [ordinary]


class TreeFitter:
    """Keeps each recipe's tree under the user's bounds, from which stricter ones start."""

    def __init__(self, size: Size) -> None:
        self._size = size
        self._soft: dict[Recipe, SmoothFit] = {}
        self._searched: dict[Recipe, Floats] = {}

    def __call__(
        self, recipe: Recipe, problem: HeavisideProblem, stricter: HeavisideProblem, search: Search
    ) -> Iterator[Step]:
        if recipe.effort == "smooth":
            stage = usual_stage(self._size, recipe.loss, _RIDGES[recipe.stage])
            x = self._soft_fit(recipe, problem, search).under(stricter, stage, search.meter).point
            yield "smooth", x
            # A soft tree has weighed its thresholds already, and shifting them would fit noise.
            if not stricter.evaluate(x).feasible:
                yield "search", search.meet_constraints(stricter, x)
            return
        work = (recipe.depth or 1) * min(8 + self._size.profiles / 60, 1000)
        if recipe not in self._searched:
            self._searched[recipe] = self._search(recipe, problem, search, work)
        x = self._searched[recipe]
        if stricter is not problem:
            x = search.anneal(stricter, search.meet_constraints(stricter, x), work / 2)
        yield "search", x

    def _search(
        self, recipe: Recipe, problem: HeavisideProblem, search: Search, work: float
    ) -> Floats:
        if recipe.features != 1:
            origin = self._soft_fit(recipe.changed(effort="smooth"), problem, search).point
            return search.anneal(problem, origin, work)
        tree = problem.family
        assert isinstance(tree, CompiledTree)
        if problem.n_terms * tree.n_slopes**2 <= _MOST_EXACT_WORK:
            return search.start(problem, work)
        return search.anneal(problem, tree.greedy_point(problem), work, afresh=True)

    def _soft_fit(self, recipe: Recipe, problem: HeavisideProblem, search: Search) -> SmoothFit:
        if recipe not in self._soft:
            if recipe.stage:
                origin = self._soft_fit(recipe.changed(stage=recipe.stage - 1), problem, search)
            else:
                origin = self._soft_origin(recipe, problem, search)
            stage = usual_stage(self._size, recipe.loss, _RIDGES[recipe.stage])
            self._soft[recipe] = origin.settled(stage, _ITERATIONS, search.meter)
        return self._soft[recipe]

    def _soft_origin(self, recipe: Recipe, problem: HeavisideProblem, search: Search) -> SmoothFit:
        """The greedy tree, blurred; under a limit on the features, fitted once and pruned."""
        family = problem.family
        assert isinstance(family, CompiledTree)
        columns = transformed(family.tame_features, np.eye(family.n_slopes + 1), single=True)
        splits, labels = family.unpack(family.greedy_point(problem))
        tree = SoftTree(family, columns, np.ones(splits.shape, dtype=bool))
        rng = np.random.default_rng(search.seed)
        fit = SmoothFit.at(problem, tree, tree.start(splits, labels, rng))
        if family.max_features is None:
            return fit
        fit = fit.settled(
            usual_stage(self._size, recipe.loss, _RIDGES[0]), _ITERATIONS, search.meter
        )
        tree, weights = tree.pruned(fit.weights, family.max_features)
        return replace(fit, surrogate=tree, weights=weights)
