"""Oblique trees as inner functions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse, smallest
from hscop.core.method.run import Run
from hscop.core.model.family import Block, Sparsity
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.linear.compiled import CompiledLinear, lead_over_rivals, rivals_of
from hscop.problems.rules.searchable import Cooling, Loads, Routing, SearchableFamily
from hscop.problems.rules.tree.columns import Column
from hscop.problems.rules.tree.greedy import GreedyTrees
from hscop.problems.rules.tree.monotone import (
    count_reversals,
    in_order,
    leaf_order,
    leaf_paths,
    oriented,
)
from hscop.problems.rules.tree.required import grafted, testing
from hscop.problems.rules.tree.subtrees import Subtrees

# Beyond this, one root's search takes seconds, in which nothing can interrupt it.
MOST_EXACT_CELLS = 1e7


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledTree(SearchableFamily):
    """x holds each split's weights, then a score for each leaf and action.

    A row gets an action if some leaf both holds the row and scores that action highest: a maximum
    over leaves of a minimum of affine pieces. So the MIP optimises the labels with the splits.
    The last slopes are `derived` from these columns, one each.
    """

    depth: int
    loads: Loads | None = None
    fixed_labels: tuple[int, ...] | None = None
    derived: tuple[Column, ...] = ()
    most_splits: int | None = None

    @property
    def routing(self) -> Routing:
        free = self.fixed_labels is None
        return Routing(np.zeros(self.n_splits), self.depth, self.loads, free)

    @property
    def cooling(self) -> Cooling:
        # A chain hardly changes a tree's shape, so most of the time goes to restarts.
        return Cooling(coldest=0.07, restart_share=0.65, reheats=True)

    @cached_property
    def greedy(self) -> GreedyTrees:
        return GreedyTrees(self)

    @property
    def n_splits(self) -> int:
        return int(2**self.depth - 1)

    @property
    def n_variables(self) -> int:
        return self._n_weights + (self.n_splits + 1) * self.n_actions

    @property
    def _n_weights(self) -> int:
        return self.n_splits * int(self.features.shape[1])

    @cached_property
    def _paths(self) -> tuple[Ints, Ints]:
        return leaf_paths(self.depth)

    def values(self, x: Floats) -> Floats:
        scores = self.unpack(x)[0] @ self.features.T
        label_leads = lead_over_rivals(x[self._n_weights :].reshape(-1, self.n_actions))
        values = np.full((self.n_actions, len(self.features)), -np.inf)
        for splits, sides, leads in zip(*self._paths, label_leads, strict=True):
            inside = (scores[splits] * sides[:, None]).min(axis=0)
            np.maximum(values, np.minimum(inside, leads[:, None]), out=values)
        return np.ravel(values.T - self.required_lead)

    def pieces(self, terms: Ints) -> Pieces:
        rows, actions = np.divmod(terms, self.n_actions)
        splits, sides = self._paths
        n_leaves, n_features = len(splits), self.features.shape[1]
        shape = (len(terms), n_leaves, -1 if len(terms) else 0)

        path_data = self.features[rows][:, None, None, :] * sides[None, :, :, None]
        path_columns = splits[:, :, None] * n_features + np.arange(n_features)
        rivals = rivals_of(actions, self.n_actions)
        pairs = np.stack([np.broadcast_to(actions[:, None], rivals.shape), rivals], axis=2)
        firsts = self._n_weights + self.n_actions * np.arange(n_leaves)
        label_columns = pairs[:, None] + firsts[None, :, None, None]
        data = [path_data, np.broadcast_to([1.0, -1.0], label_columns.shape)]
        columns = [np.broadcast_to(path_columns, path_data.shape), label_columns]

        sizes = [n_features] * self.depth + [2] * (self.n_actions - 1)
        starts = np.append(0, np.cumsum(np.tile(sizes, len(terms) * n_leaves))).astype(int)
        flat = [
            np.concatenate([a.reshape(shape) for a in p], axis=2).ravel() for p in (data, columns)
        ]
        matrix = sparse.csr_array((*flat, starts), shape=(len(starts) - 1, self.n_variables))
        offset = np.full(matrix.shape[0], -self.required_lead)
        return Pieces.regular(matrix, offset, len(sizes), n_leaves)

    def unpack(self, x: Floats) -> tuple[Floats, Ints]:
        labels = x[self._n_weights :].reshape(-1, self.n_actions).argmax(axis=1)
        return x[: self._n_weights].reshape(self.n_splits, -1), labels

    def pack(self, weights: Floats, labels: Ints) -> Floats:
        """Every search hands in its trees here, so this is where they get the limits on columns."""
        for at, wanted in enumerate(self.required):
            leaves = self.routing.leaves(self.features @ weights.T)
            if not (tests := testing(weights, leaves, self.required))[at].any():
                is_kept = tests[tests.sum(axis=1) == 1].any(axis=0)
                weights, labels = grafted(weights, labels, leaves, self.features, wanted, is_kept)
        if self.signs is not None:
            weights, labels = oriented(weights, labels, self.signs)
            if count_reversals(labels, order := leaf_order(weights, self.signs), self.favoured):
                leaves = self.routing.leaves(self.features @ weights.T)
                sizes = np.bincount(leaves, self.row_sizes, len(labels)).astype(float)
                labels = in_order(labels, order, self.favoured, sizes)
        size = np.abs(weights).max(axis=1, keepdims=True)
        chosen = labels if self.fixed_labels is None else np.array(self.fixed_labels)
        label_scores = 2 * np.eye(self.n_actions)[chosen] - 1
        return np.append(weights / np.where(size > 0, size, 1.0), label_scores)

    def random_point(self, rng: np.random.Generator) -> Floats:
        weights = rng.uniform(-1, 1, (self.n_splits, self.features.shape[1]))
        if self.max_features is not None:
            for line in weights:
                line[rng.permutation(self.n_slopes)[self.max_features :]] = 0
        return self.pack(weights, rng.integers(self.n_actions, size=self.n_splits + 1))

    def constant_point(self, action: int) -> Floats | None:
        weights = np.zeros((self.n_splits, self.features.shape[1]))
        weights[:, -1] = 1.0
        return self.pack(weights, np.full(self.n_splits + 1, action))

    def greedy_point(
        self, problem: HeavisideProblem, rng: np.random.Generator | None = None
    ) -> Floats:
        return self.pack(*self.greedy.grow(problem, self.depth, rng))

    def smooth_points(self, run: Run) -> Iterator[Floats]:
        run.offer(x := self.greedy_point(run.problem))
        yield x

    def restart(self, problem: HeavisideProblem, chain: int, rng: np.random.Generator) -> Floats:
        return self.greedy_point(problem, rng)

    @property
    def has_exact_solver(self) -> bool:
        is_plain = not self.required_lead and self.fixed_labels is None
        is_small = self.features.size * self.n_actions <= MOST_EXACT_CELLS
        return (self.max_features or self.n_slopes) == 1 and is_plain and is_small

    def exact_solver(self) -> Subtrees:
        return Subtrees(self, np.arange(self.n_slopes))

    def parts(self) -> list[Ints]:
        return list(np.arange(self._n_weights).reshape(self.n_splits, -1))

    def random_block(self, x: Floats, size: int, rng: np.random.Generator) -> Block:
        """One split, and the nearest rows whose action depends on it."""
        weights, labels = self.unpack(x)
        scores, leaves = self.features @ weights.T, self.leaves(x)
        level = rng.integers(self.depth)
        above = self._paths[0][:, level]
        split = above[leaves[rng.integers(len(leaves))]]
        rows = np.flatnonzero(above[leaves] == split)
        sides = [labels[self.routing.leaves(scores[rows], 2 * split + side)] for side in (1, 2)]
        differing = np.flatnonzero(sides[0] != sides[1])
        nearest = differing[smallest(np.abs(scores[rows[differing], split]), size // 2)]
        terms = rows[nearest, None] * self.n_actions + np.stack(sides, axis=1)[nearest]
        return Block(self.parts()[split], terms.ravel())

    def leaves(self, x: Floats) -> Ints:
        return self.routing.leaves(self.features @ self.unpack(x)[0].T)

    def shape_residual(self, x: Floats) -> float:
        return self.faults(*self.unpack(x))

    def faults(self, weights: Floats, labels: Ints) -> float:
        if self.loads is None:
            return self.count_faults(weights, labels)
        leaves = self.routing.leaves(self.features @ weights.T)
        return self.loads.shortfall(leaves) + self.count_faults(weights, labels)

    def count_faults(self, weights: Floats, labels: Ints) -> int:
        """Pairs of leaves that are out of order, and required columns that no split tests."""
        faults = 0
        if self.signs is not None:
            order = leaf_order(weights, self.signs)
            faults += count_reversals(labels, order, self.favoured)
        if self.required:
            leaves = self.routing.leaves(self.features @ weights.T)
            faults += int((~testing(weights, leaves, self.required).any(axis=1)).sum())
        return faults

    @property
    def most_actions(self) -> int:
        return min(self.n_actions, self.n_splits + 1)

    def homogeneous_system(self, terms: Ints) -> tuple[Sparse, Ints, Floats] | None:
        """A single split is a linear rule that gives two actions."""
        if self.depth > 1 or self.required_lead:
            return None
        return CompiledLinear(
            features=self.features, tame_features=self.tame_features, row_sizes=self.row_sizes,
            n_actions=self.n_actions, intercept=True, base_scores=np.zeros(self.n_actions),
        ).homogeneous_system(terms)  # fmt: skip

    def sparsity(self) -> tuple[Sparsity, ...]:
        slopes = np.array(self.parts())[:, :-1]
        limits = [
            Sparsity(split[:, None], self.max_features) for split in slopes if self.max_features
        ]
        if self.most_splits is not None and self.most_splits < self.n_splits:
            limits.append(Sparsity(slopes, self.most_splits))
        return tuple(limits)
