"""Smooth fits of trees: a row takes each branch with a probability, and leaves mix actions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.rules.smooth import Likelihood
from hscop.problems.rules.tree.compiled import CompiledTree

# A leaf's logits are this multiple of its weights, so the ridge holds them back less than slopes.
_LEAF_SCALE = 3.0
# Keeps a row's branch probabilities, and their products, clear of zero in single precision.
_STEEPEST = 8.0
_LEAST_MERIT = 1e-12


@dataclass(frozen=True, eq=False)
class SoftTree:
    """The weights are the splits' (zero outside `allowed`), then the leaves' logits."""

    family: CompiledTree
    features: Floats
    allowed: Flags

    @property
    def n_cells(self) -> int:
        return self.family.n_splits + 1

    @property
    def signs(self) -> Floats:
        return np.append(self.family.weight_signs(), np.zeros(self.n_cells * self.family.n_actions))

    def start(self, splits: Floats, labels: Ints, rng: np.random.Generator) -> Floats:
        """A blurred hard tree. Noise lets its idle splits find a use."""
        splits = splits * splits[:, :-1].any(axis=1, keepdims=True)
        noise = rng.normal(size=splits.shape) * 0.3 / splits.shape[1] ** 0.5
        leaves = np.eye(self.family.n_actions)[labels]
        leaves += 0.2 * rng.normal(size=leaves.shape)
        return np.append(splits + noise, leaves / _LEAF_SCALE)

    def pruned(self, weights: Floats, most: int) -> tuple[Self, Floats]:
        """Keep only each split's `most` largest slopes."""
        splits = self._parts(weights)[0]
        ranks = np.argsort(np.argsort(-np.abs(splits[:, :-1]), axis=1, kind="stable"), axis=1)
        allowed = np.column_stack([ranks < most, np.ones(len(splits), dtype=bool)])
        kept = np.append(splits * allowed, weights[splits.size :])
        return replace(self, allowed=allowed), kept

    def likelihood(self, rows: slice, merit: Floats, counts: Floats) -> Likelihood:
        features = np.ascontiguousarray(self.features[:, rows])
        merit = np.maximum(merit, _LEAST_MERIT).astype(features.dtype)
        n_splits, n_rows = self.family.n_splits, features.shape[1]
        levels = [slice(2**level - 1, 2 ** (level + 1) - 1) for level in range(self.family.depth)]
        children = [
            (
                slice(2 * nodes.start + 1, 2 * nodes.stop, 2),
                slice(2 * nodes.start + 2, 2 * nodes.stop + 1, 2),
            )
            for nodes in levels
        ]

        def value_and_gradient(weights: Floats) -> tuple[float, Floats]:
            splits, logits = (part.astype(features.dtype) for part in self._parts(weights))
            right = 1 / (1 + np.exp(np.clip(-splits @ features, -_STEEPEST, _STEEPEST)))
            mass = np.empty((2 * n_splits + 1, n_rows), dtype=features.dtype)
            mass[0] = 1
            for nodes, (lefts, rights) in zip(levels, children, strict=True):
                mass[rights] = mass[nodes] * right[nodes]
                mass[lefts] = mass[nodes] - mass[rights]
            mixes, leaves = softmax(logits, axis=1), mass[n_splits:]
            worth = mixes @ merit
            expected = np.einsum("lr,lr->r", leaves, worth)
            leaves *= counts / expected
            by_action = mixes * (leaves @ merit.T)
            on_logits = by_action - mixes * by_action.sum(axis=1, keepdims=True)
            # From here on, `mass` is each node's share of a row's expected merit.
            leaves *= worth
            for nodes, (lefts, rights) in zip(levels[::-1], children[::-1], strict=True):
                mass[nodes] = mass[lefts] + mass[rights]
            on_splits = (mass[2::2] - mass[:n_splits] * right) @ features.T
            slope = np.append(on_splits * self.allowed, _LEAF_SCALE * on_logits)
            return float(np.log(expected, dtype=float) @ counts), slope

        return value_and_gradient

    def actions(self, weights: Floats) -> Ints:
        splits, logits = self._parts(weights)
        scores = splits.astype(self.features.dtype) @ self.features
        actions: Ints = logits.argmax(axis=1)[self.family.routing.leaves(scores.T)]
        return actions

    def point(self, weights: Floats) -> Floats:
        splits, logits = self._parts(weights)
        return self.family.pack(splits, logits.argmax(axis=1))

    def rescaled(self, weights: Floats) -> Self:
        return self

    def _parts(self, weights: Floats) -> tuple[Floats, Floats]:
        splits, leaves = np.split(weights, [self.allowed.size])
        logits = _LEAF_SCALE * leaves.reshape(-1, self.family.n_actions)
        return splits.reshape(self.allowed.shape) * self.allowed, logits
