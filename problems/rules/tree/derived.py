"""Further features, with which one split can test a set of levels or place the missing values.

A threshold on such a feature is a test of its column, so every search of ordinary trees applies.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.runtime.work import Meter
from hscop.problems.rules.compiler import CompiledTask
from hscop.problems.rules.profiles import Profiles, levels_of
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.tree.columns import Category, Column, FlaggedNumber
from hscop.problems.rules.tree.compiled import MOST_EXACT_CELLS, CompiledTree
from hscop.problems.rules.tree.shapes import shape_of
from hscop.problems.statistics.levels import LevelEffects

# Enough for every set of eight levels. The exact search grows with the square of the features.
_MOST_SETS = 128
# Levels are ranked on all rows, and within the nodes of greedy trees down to this depth.
_DEEPEST_RANKING = 2
_SCOPE = "with these sets of categories"


class _Feature(NamedTuple):
    column: Column
    values: Floats
    clipped_values: Floats


class TreeDrafter:
    """Gives a recipe with one feature per split the derived features too."""

    def __init__(self, whole: CompiledTask) -> None:
        self._whole, spec, profiles = whole, whole.spec, whole.profiles
        # Where a split may have a few features, it is features that the user's limit counts.
        counts_features = spec.max_features not in (None, 1) and spec.max_terms is None
        has_columns = bool(profiles.categories or profiles.flagged)
        self._derives = has_columns and not counts_features and not spec.required_lead
        self._derived: dict[bool, _Derived] = {}
        self._drafts: dict[tuple[RuleSpec, bool], CompiledTask] = {}

    def __call__(self, recipe: Recipe, meter: Meter) -> CompiledTask:
        key = shape_of(recipe, self._whole.spec), recipe.effort == "full"
        if key not in self._drafts:
            self._drafts[key] = self._drafted(*key, meter)
        return self._drafts[key]

    def _drafted(self, spec: RuleSpec, is_full: bool, meter: Meter) -> CompiledTask:
        if not self._derives or spec.max_features != 1:
            return self._whole.reshaped(spec)
        if is_full not in self._derived:
            self._derived[is_full] = _Derived(self._whole, is_full, meter)
        return self._derived[is_full].compiled(spec)


class _Derived:
    """For one training set. If it `is_thorough`, small categories get every set of their levels,
    and the others are ranked even where their levels differ by no more than chance."""

    def __init__(self, whole: CompiledTask, is_thorough: bool, meter: Meter) -> None:
        self._whole, self._is_thorough, profiles = whole, is_thorough, whole.profiles
        tree = whole.problem.family
        assert isinstance(tree, CompiledTree)
        found = [end for pair in profiles.flagged for end in _ends(FlaggedNumber(*pair), profiles)]
        room = min(_MOST_SETS, MOST_EXACT_CELLS / tree.n_terms - tree.n_slopes - len(found) - 1)
        self._ranked: list[tuple[Category, Ints]] = []
        for category in map(Category, sorted(profiles.categories, key=len)):
            levels = levels_of(profiles.features, category.marks)
            if (count := _count_sets(levels)) <= room * is_thorough:
                found += [_feature(category, marked * 1.0) for marked in _sets(levels)]
                room -= count
            elif count:
                self._ranked.append((category, levels))
        self._seen: set[tuple[int, bytes]] = set()
        found += self._rankings(np.ones(len(profiles.sizes), dtype=bool))
        if self._ranked and tree.depth > 1:
            # A tree that splits on a ranking first would hide that the sets differ by, say, age.
            for scout in (_extended(tree, found), _without_levels(tree, profiles)):
                found += [
                    ranking for rows in self._nodes(scout) for ranking in self._rankings(rows)
                ]
                meter.work += (
                    2 + 4e-5 * scout.features.size + 2e-4 * tree.n_terms * len(self._ranked)
                )
        self._tree = _extended(tree, found)

    def compiled(self, spec: RuleSpec) -> CompiledTask:
        """The trees of the depth that `spec` asks for."""
        scope = _SCOPE if self._ranked and self._is_thorough else None
        whole = replace(self._whole, spec=spec, scope=scope)
        return whole.with_inner(
            replace(self._tree, depth=spec.max_depth, most_splits=spec.max_terms)
        )

    def _nodes(self, scout: CompiledTree) -> Iterator[Flags]:
        """The rows in each of the upper nodes of a greedy tree, but for its root."""
        scout = replace(scout, depth=(depth := min(scout.depth - 1, _DEEPEST_RANKING)))
        leaves = scout.leaves(scout.greedy_point(self._whole.problem))
        for nodes in (leaves >> up for up in reversed(range(depth))):
            yield from (nodes == node for node in np.unique(nodes))

    def _rankings(self, rows: Flags) -> Iterator[_Feature]:
        sizes = self._whole.profiles.sizes
        totals = self._whole.problem.weights.reshape(len(sizes), -1)[rows]
        for at, (category, levels) in enumerate(self._ranked):
            effects = LevelEffects.of(levels[rows], len(category.marks) + 1, totals, sizes[rows])
            ranks = effects.ranks(shrunk=not self._is_thorough)
            is_wanted = effects.are_real or (self._is_thorough and effects.ratio > 0)
            if is_wanted and (at, ranks.tobytes()) not in self._seen:
                self._seen.add((at, ranks.tobytes()))
                yield _feature(category, ranks[levels] * 1.0)


def _extended(tree: CompiledTree, found: list[_Feature]) -> CompiledTree:
    if not found:
        return replace(tree, max_features=1 if tree.n_slopes > 1 else None)

    def joined(features: Floats, further: list[Floats]) -> Floats:
        return np.column_stack([features[:, :-1], *further, features[:, -1]])

    features = clipped = joined(tree.features, [derived.values for derived in found])
    if tree.tame_features is not tree.features:
        clipped = joined(tree.tame_features, [derived.clipped_values for derived in found])
    columns = tuple(derived.column for derived in found)
    origins = [c.value if isinstance(c, FlaggedNumber) else c.marks[0] for c in columns]
    origins = [*range(tree.n_slopes), *origins]
    return replace(
        tree, features=features, tame_features=clipped, max_features=1, derived=columns,
        signs=None if tree.signs is None else tree.signs[origins],
        required=tuple(np.flatnonzero(np.isin(origins, some)) for some in tree.required),
    )  # fmt: skip


def _without_levels(tree: CompiledTree, profiles: Profiles) -> CompiledTree:
    features = np.delete(tree.features, np.concatenate(profiles.categories), axis=1)
    return replace(tree, features=features, tame_features=features, signs=None, required=())


def _feature(category: Category, values: Floats) -> _Feature:
    values = (values - values.mean()) / (values.std() or 1.0)
    return _Feature(category, values, values)


def _ends(number: FlaggedNumber, profiles: Profiles) -> Iterator[_Feature]:
    """The number with its missing values below all others, and above."""
    missing = number.is_missing(profiles)
    both = [table[:, number.value] for table in (profiles.features, profiles.tame_features)]
    for side in (-1, 1):
        ends = (side * ((side * values).max() + 1 + 1e-3 * np.ptp(values)) for values in both)
        yield _Feature(number, *map(np.where, [missing] * 2, ends, both))


def _count_sets(levels: Ints) -> int:
    """The ways to split the levels in two, but for those that a single feature makes."""
    present = np.unique(levels)
    return max(2 ** (len(present) - 1) - 1 - int(np.count_nonzero(present)), 0)


def _sets(levels: Ints) -> Iterator[Flags]:
    first, *others = np.unique(levels).tolist()
    # All of the others together are the first alone, which only level 0 has no feature for.
    for size in range(2, len(others) + (first == 0)):
        for chosen in combinations(others, size):
            yield np.isin(levels, chosen)
