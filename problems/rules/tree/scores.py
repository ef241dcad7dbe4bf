"""A tree's score: greedy splits, best first, and leaves that are shrunk towards their parents."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.compiler import CompiledTask
from hscop.problems.rules.family import Drafter
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.recipe import Recipe, Size, sizes_up_to
from hscop.problems.rules.score import Score, for_all_actions, interest
from hscop.problems.rules.search.offsets import best_offsets, with_best_cuts
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.tree.compiled import CompiledTree
from hscop.problems.rules.tree.finishing import tree_of
from hscop.problems.rules.tree.greedy import GreedyTrees
from hscop.problems.rules.tree.rule import TreeRule

# A node of so many rows passes on half of its children's differences (Agarwal and others, 2022).
_PRIOR_ROWS = 25.0


def tuned_path(spec: RuleSpec) -> list[Recipe]:
    """The largest first. At stage 1, a tree's thresholds are cut-offs too."""
    full = 2**spec.max_depth - 1
    sizes = reversed(sizes_up_to(min(spec.max_terms or full, full)))
    return [
        Recipe(effort="score", depth=spec.max_depth, features=1, splits=n, stage=1) for n in sizes
    ]


def path(size: Size, spec: RuleSpec) -> list[Recipe]:
    """A constraint may cut through the rows of any leaf, which the loss hardly notices. So it gets
    the largest tree, and the splits that then decide nothing are removed.

    Under a classifier's constraints the thresholds stay, since they would hug single rows.
    """
    if not size.is_constrained:
        return tuned_path(spec)
    return [tuned_path(spec)[0].changed(stage=int(not size.is_classifier))]


def rivals(size: Size, spec: RuleSpec) -> list[Recipe]:
    """Moved thresholds waste no slack. On few rows, only a smaller tree may keep a constraint."""
    tuned, own = tuned_path(spec), path(size, spec)
    found = [tuned[0], *(smaller.changed(stage=own[0].stage) for smaller in tuned[2:5:2])]
    return [recipe for recipe in found if recipe not in own]


class TreeScores:
    """Bins the features of one training set once, for any number of losses."""

    def __init__(self, whole: CompiledTask, drafter: Drafter) -> None:
        shape = Recipe(effort="score", depth=whole.spec.max_depth, features=1)
        self._compiled = drafter(shape, Meter(Clock.unlimited()))
        tree = self._compiled.problem.family
        assert isinstance(tree, CompiledTree)
        self._tree, self._greedy = tree, GreedyTrees(tree, interest(whole))

    def __call__(self, recipes: Sequence[Recipe], loss: ProperLoss, clock: Clock) -> list[Score]:
        weights, gains = self._greedy.splits(loss, self._tree.depth)
        order, reached = list[int](), [0]
        while reached := [node for node in reached if node < len(gains) and gains[node] > 0]:
            order.append(best := max(reached, key=gains.__getitem__))
            reached = [node for node in reached if node != best] + [2 * best + 1, 2 * best + 2]
        found = list[Score]()
        for recipe in recipes:
            # Each required column may take a further split.
            kept = order[: max((recipe.splits or 0) - len(self._tree.required), 0)]
            pruned = np.zeros(weights.shape)
            pruned[:, -1], pruned[kept] = 1.0, weights[kept]
            found.append(_TreeScore(self._compiled, self._tree, loss, pruned, bool(recipe.stage)))
        return found


class _TreeScore(Score):
    def __init__(
        self,
        compiled: CompiledTask,
        tree: CompiledTree,
        loss: ProperLoss,
        weights: Floats,
        moves_thresholds: bool,
    ) -> None:
        self._compiled, self._tree, self._moves_thresholds = compiled, tree, moves_thresholds
        x = tree.pack(weights, np.zeros(tree.n_splits + 1, dtype=np.int64))
        self._weights, self._leaves = tree.unpack(x)[0], tree.leaves(x)
        self._values = loss.values(loss.scores_for(_shrunk_shares(loss, self._leaves, tree.depth)))
        self.size = int(self._weights[:, :-1].any(axis=1).sum())

    def values(self, features: Floats) -> Floats:
        return self._values[:, self._numbered.predict(features)]

    def compiled(self) -> CompiledTask:
        return self._compiled

    def cut(self, problem: HeavisideProblem) -> Floats:
        """The leaves get their actions in the order of their values."""
        values = for_all_actions(self._values, self._tree.n_actions)
        shifts = best_offsets(values[:, self._leaves], PayoffColumns.following(problem))
        labels = (values + shifts[:, None]).argmax(axis=0)
        x = self._tree.pack(self._weights, labels)
        return with_best_cuts(problem, x) if self._moves_thresholds else x

    @cached_property
    def _numbered(self) -> TreeRule:
        """Its actions are the leaves' numbers."""
        numbers = np.arange(self._tree.n_splits + 1)
        return tree_of(self._tree, self._weights, numbers, self._compiled.profiles)


def _shrunk_shares(loss: ProperLoss, leaves: Ints, depth: int) -> Floats:
    """Actions x leaves."""
    by_leaf = np.array([np.bincount(leaves, own, 2**depth) for own in loss.counts])
    parents = by_leaf.sum(axis=1, keepdims=True)
    shares = plain = parents / (parents.sum() or 1.0)
    for level in range(1, depth + 1):
        counts = by_leaf.reshape(len(by_leaf), 2**level, -1).sum(axis=2)
        above, plain, shares = (np.repeat(own, 2, axis=-1) for own in (parents, plain, shares))
        sizes = counts.sum(axis=0)
        own = np.where(sizes > 0, counts / np.where(sizes > 0, sizes, 1), plain)
        shares = shares + (own - plain) * above.sum(axis=0) / (above.sum(axis=0) + _PRIOR_ROWS)
        parents, plain = counts, own
    return np.asarray(shares)
