"""The candidates among trees: greedy ones, soft oblique ones, and brief searches from both."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.model.point import rank_of
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.recipe import Loss, Recipe, Size, Step, sizes_up_to
from hscop.problems.rules.searchable import Search
from hscop.problems.rules.smooth import SmoothFit, transformed, usual_stage
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.tree.compiled import CompiledTree
from hscop.problems.rules.tree.greedy import GreedyTrees
from hscop.problems.rules.tree.pruning import pruned
from hscop.problems.rules.tree.shapes import full_shape
from hscop.problems.rules.tree.soft import SoftTree
from hscop.problems.rules.tree.subtrees import Subtrees

# Multiples of the usual ridge. Soft trees need steeper splits than linear rules to harden well.
_RIDGES = (8.0, 1.0, 1 / 8, 1 / 64)
# A search sets out from the soft tree of this stage. At the next, it adds fresh starts.
_SEARCHED_STAGE, _RESTARTED_STAGE, _RESTARTS = 2, 3, 3
_ITERATIONS = 40
# Soft trees also come with so many features per split, if that is under this share of all.
_SOME_FEATURES, _FEW_FEATURES, _SPARSER_SHARE = 16, 4, 0.6
# With one feature per split, this stage solves subtrees exactly, on up to so many terms.
_EXACT_STAGE, _MOST_EXACT_TERMS = 1, 100_000
# A large tree meets any constraint on its own rows at almost no cost.
_SPLITS_FOR_MULTIPLIERS = 8
# The exact search grows with the square of the features, so it gets a greedy tree's first ones.
_MOST_FEATURES, _SCOUTING_DEPTH = 8, 5
# Shrunken payoffs are smooth, and deeper trees than this add little to them.
_CLOSE_DEPTH = 3


def recipes(size: Size, spec: RuleSpec) -> list[Recipe]:
    """A soft tree with no more leaves than actions comes first: it is close to a linear rule."""
    shape = full_shape(spec)
    most, deepest = min(shape.max_features or size.features, size.features), shape.max_depth
    affords_exact = bool(size.features and size.profiles * size.actions <= _MOST_EXACT_TERMS)
    loss: Loss = "logistic" if size.is_classifier else "regret"
    shallowest, depths = min((size.actions - 1).bit_length(), deepest), range(deepest, 0, -1)

    # There the exact subtrees leave annealing nothing to add, and it is slow to compile.
    is_sorted = most == 1 and affords_exact and size.is_classifier and size.conditions <= 1

    def soft(depth: int, *stages: int, features: int = most) -> list[Recipe]:
        recipe = Recipe(effort="smooth", depth=depth, features=features, loss=loss)
        return [recipe.changed(stage=stage) for stage in stages if most > 1]

    def sparser(count: int) -> list[Recipe]:
        both = [*soft(shallowest, 1, features=count), *soft(deepest, 2, features=count)]
        return both if count < _SPARSER_SHARE * most else []

    def searches(depth: int) -> list[Recipe]:
        oblique = [recipe.changed(effort="brief") for recipe in soft(depth, _SEARCHED_STAGE)]
        plain = Recipe(effort="brief", depth=depth, features=1)
        exact = plain.changed(stage=_EXACT_STAGE, splits=2**depth - 1)
        return [*oblique, *[exact] * affords_exact, *[plain] * (not is_sorted)]

    # Under a limit on the terms, a deep tree that is pruned spends them best.
    prunings = _prunings(spec, affords_exact) if size.features else []
    wanted = soft(shallowest, 1, 0) + prunings * (deepest < spec.max_depth)
    wanted += [Recipe(effort="smooth", depth=depth, features=1) for depth in depths]
    wanted += soft(deepest, 0, 1, 2)
    if narrower := sparser(_SOME_FEATURES):
        # On a wide table, a search among all features mostly fits noise, so it can wait.
        wanted += [
            recipe for recipe in searches(deepest) if recipe.stage == _EXACT_STAGE
        ] + narrower
    wanted += [*searches(deepest), *soft(shallowest, 2)]
    wanted += [recipe.changed(effort="brief") for recipe in soft(deepest, _RESTARTED_STAGE)]
    wanted += prunings + sparser(_FEW_FEATURES)
    for depth in depths:
        wanted += [*soft(depth, *range(len(_RIDGES))), *searches(depth)]
    return list(dict.fromkeys(wanted))


def close_fits(size: Size, spec: RuleSpec) -> list[Recipe]:
    """Searched, since a search finds the thresholds and further splits that use a budget up."""
    shape = full_shape(spec)
    depths = range(1, min(shape.max_depth, max(_CLOSE_DEPTH, (size.actions - 1).bit_length())) + 1)
    found = [Recipe(effort="brief", depth=depth, features=1) for depth in depths]
    oblique = [recipe for recipe in recipes(size, spec)[:1] if recipe.features != 1]
    return found + [recipe.changed(effort="brief") for recipe in oblique]


def _prunings(spec: RuleSpec, affords_exact: bool) -> list[Recipe]:
    """Of a greedy tree, and of one that looks ahead."""
    depth, full = spec.max_depth, 2**spec.max_depth - 1
    sizes = [size for size in sizes_up_to(min(spec.max_terms or full, full)) if 1 < size < full]
    greedy = Recipe(effort="smooth", depth=depth, features=1)
    grown = [greedy, *[greedy.changed(effort="brief", stage=_EXACT_STAGE)] * affords_exact]
    return [recipe.changed(splits=size) for size in reversed(sizes) for recipe in grown]


def _search_work(size: Size, recipe: Recipe) -> float:
    return (recipe.depth or 1) * min(8 + size.profiles / 60, 1000)


class TreeFitter:
    """Keeps each recipe's tree under the user's bounds, from which stricter ones start."""

    def __init__(self, size: Size) -> None:
        self._size = size
        self._greedy: dict[int, GreedyTrees] = {}
        self._columns: Floats | None = None
        self._soft: dict[Recipe, SmoothFit] = {}
        self._searched: dict[Recipe, Floats] = {}
        self._deep: dict[tuple[int, int], Floats] = {}

    def __call__(
        self, recipe: Recipe, problem: HeavisideProblem, stricter: HeavisideProblem, search: Search
    ) -> Iterator[Step]:
        if recipe.splits is not None:
            deep = self._deep_tree(recipe, problem, search)
            points = pruned(stricter, deep, recipe.splits, search.meter)[0]
            ends = (stricter.evaluate(search.meet_constraints(stricter, x)) for x in points)
            yield "search", min(ends, key=rank_of).x
            return
        if recipe.effort == "smooth":
            x = self._smooth(recipe, problem, stricter, search)
            yield "smooth", x
            # A soft tree has weighed its thresholds already, and shifting them would fit noise.
            if recipe.features == 1 or not stricter.evaluate(x).feasible:
                yield "search", search.meet_constraints(stricter, x)
            return
        x = self._search(recipe, problem, search)
        if stricter is not problem:
            work = _search_work(self._size, recipe) / 2
            x = search.anneal(stricter, search.meet_constraints(stricter, x), work)
        yield "search", x

    def _deep_tree(self, recipe: Recipe, problem: HeavisideProblem, search: Search) -> Floats:
        """One for all sizes. That which looks ahead takes a small greedy one's multipliers."""
        family = problem.family
        assert isinstance(family, CompiledTree)
        if (key := (family.depth, recipe.stage)) in self._deep:
            return self._deep[key]
        x = self._grown(problem, search)
        if recipe.stage == _EXACT_STAGE and family.n_slopes:
            multipliers = pruned(problem, x, _SPLITS_FOR_MULTIPLIERS, search.meter)[1]
            actions = family.unpack(x)[1][family.leaves(x)]
            gains = PayoffColumns.of(problem, actions).payoff @ multipliers.weights
            scouts = np.abs(self._greedy_for(family).grow(problem, _SCOUTING_DEPTH)[0][:, :-1])
            search.meter.work += 12 + 5e-5 * family.features.size
            first_uses = np.where(scouts.any(axis=0), scouts.argmax(axis=0), len(scouts))
            subtrees = Subtrees(family, np.argsort(first_uses, kind="stable")[:_MOST_FEATURES])
            x = subtrees.looking_ahead(gains.ravel(), search.meter)
        self._deep[key] = x
        return x

    def _search(self, recipe: Recipe, problem: HeavisideProblem, search: Search) -> Floats:
        if recipe in self._searched:
            return self._searched[recipe]
        work = _search_work(self._size, recipe)
        if recipe.stage == _RESTARTED_STAGE:
            rng = np.random.default_rng(search.seed)
            origins = [self._grown(problem, search, rng) for _ in range(_RESTARTS)]
            ends = [self._search(recipe.changed(stage=_SEARCHED_STAGE), problem, search)]
            ends += [search.anneal(problem, origin, work, afresh=True) for origin in origins]
            best = min(map(problem.evaluate, ends), key=rank_of)
            x = search.anneal(problem, best.x, work)
        else:
            origin = self._smooth(recipe.changed(effort="smooth"), problem, problem, search)
            x = search.anneal(problem, origin, work, afresh=recipe.features == 1)
        self._searched[recipe] = x
        return x

    def _smooth(
        self, recipe: Recipe, problem: HeavisideProblem, stricter: HeavisideProblem, search: Search
    ) -> Floats:
        if recipe.features == 1:
            return self._grown(problem, search)
        stage = usual_stage(self._size, recipe.loss, _RIDGES[recipe.stage])
        return self._soft_fit(recipe, problem, search).under(stricter, stage, search.meter).point

    def _grown(
        self, problem: HeavisideProblem, search: Search, rng: np.random.Generator | None = None
    ) -> Floats:
        family = problem.family
        assert isinstance(family, CompiledTree)
        search.meter.work += 0.4 * family.n_splits + 8e-6 * family.features.size * family.depth
        return family.pack(*self._greedy_for(family).grow(problem, family.depth, rng))

    def _greedy_for(self, family: CompiledTree) -> GreedyTrees:
        """Trees of all depths share their bins, if they have the same features."""
        if family.n_slopes not in self._greedy:
            self._greedy[family.n_slopes] = family.greedy
        return self._greedy[family.n_slopes]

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
        if self._columns is None:
            self._columns = transformed(
                family.tame_features, np.eye(family.n_slopes + 1), single=True
            )
        splits, labels = family.unpack(self._grown(problem, search))
        tree = SoftTree(family, self._columns, np.ones(splits.shape, dtype=bool))
        rng = np.random.default_rng(search.seed)
        fit = SmoothFit.at(problem, tree, tree.start(splits, labels, rng))
        if family.max_features is None:
            return fit
        fit = fit.settled(
            usual_stage(self._size, recipe.loss, _RIDGES[0]), _ITERATIONS, search.meter
        )
        tree, weights = tree.pruned(fit.weights, family.max_features)
        return replace(fit, surrogate=tree, weights=weights)
