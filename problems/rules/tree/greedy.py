"""Regression trees on the payoffs, split greedily by squared error.

scikit-learn's would do, but importing it takes longer than a whole fit of a small table.
"""

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.searchable import Loads

_MOST_ROWS = 20_000
_MOST_BINS = 128


class GreedyTrees:
    """Bins the features once, for any number of trees. The last feature is the intercept.

    No split makes the `favoured` action less attractive along a feature's entry in `signs`.
    """

    def __init__(
        self,
        features: Floats,
        row_sizes: Floats,
        loads: Loads | None,
        signs: Floats | None,
        favoured: int,
    ) -> None:
        self._signs, self._favoured = signs, favoured
        self._stride = max(1, len(features) // _MOST_ROWS)
        columns = np.ascontiguousarray(features[:: self._stride, :-1].T)
        self._sizes = row_sizes[:: self._stride]
        self._loads: list[tuple[Floats, float]] = []
        for kind, least in zip(loads.by_row.T, loads.least, strict=True) if loads else ():
            sampled, share = kind[:: self._stride], min(least / (kind.sum() or 1.0), 0.5)
            self._loads.append((sampled, share * sampled.sum() * (1 - 1e-9)))
        self._cuts = [_cuts(column) for column in columns]
        self._bins = np.empty((len(self._sizes), len(columns)), dtype=np.int64)
        for feature, (column, cuts) in enumerate(zip(columns, self._cuts, strict=True)):
            self._bins[:, feature] = feature * _MOST_BINS + np.searchsorted(cuts, column)

    def grow(
        self, problem: HeavisideProblem, depth: int, rng: np.random.Generator | None = None
    ) -> tuple[Floats, Ints]:
        """The splits' weights and the leaves' actions.

        With `rng`, each split sees a random half of the features, so that restarts differ.
        """
        assert problem.family is not None
        payoff = problem.weights.reshape(-1, problem.family.n_actions)[:: self._stride]
        payoff = payoff - payoff.mean(axis=1, keepdims=True)
        n_splits = 2**depth - 1
        weights = np.zeros((n_splits, len(self._cuts) + 1))
        labels = np.zeros(n_splits + 1, dtype=np.int64)

        def add(node: int, rows: Ints) -> None:
            if node >= n_splits:
                labels[node - n_splits] = payoff[rows].sum(axis=0).argmax()
                return
            left = right = rows
            weights[node, -1] = 1.0
            if (best := self._best_bin(rows, payoff[rows], rng)) is not None:
                feature, cut = divmod(best, _MOST_BINS)
                weights[node, [feature, -1]] = 1.0, -self._cuts[feature][cut]
                above = self._bins[rows, feature] > best
                left, right = rows[~above], rows[above]
            add(2 * node + 1, left)
            add(2 * node + 2, right)

        add(0, np.arange(len(payoff)))
        return weights, labels

    def _best_bin(self, rows: Ints, payoff: Floats, rng: np.random.Generator | None) -> int | None:
        """The last bin to the left of the best split, unless no split explains anything."""
        n_features, sizes, bins = len(self._cuts), self._sizes[rows], self._bins[rows].ravel()
        means = payoff / sizes[:, None]
        if not n_features or not np.ptp(means, axis=0).max() > 1e-9 * np.abs(means).max():
            return None

        def up_to_each_bin(values: Floats) -> Floats:
            sums = np.bincount(bins, np.repeat(values, n_features), n_features * _MOST_BINS)
            return np.cumsum(sums.reshape(n_features, -1), axis=1, dtype=float)

        left = up_to_each_bin(sizes)
        right = left[:, -1:] - left
        allowed = np.minimum(left, right) > 0
        for kind, least in self._loads:
            held = up_to_each_bin(kind[rows])
            allowed &= np.minimum(held, held[:, -1:] - held) >= least
        centred = (payoff - np.outer(sizes, payoff.sum(axis=0) / sizes.sum())).T
        if self._signs is not None:
            allowed &= self._signs[:, None] * up_to_each_bin(centred[self._favoured]) <= 0
        if rng is not None and (half := allowed & (rng.random((n_features, 1)) < 0.5)).any():
            allowed = half
        if not allowed.any():
            return None
        squares = sum(np.square(up_to_each_bin(line)) for line in centred)
        return int(np.where(allowed, squares / np.where(allowed, left * right, 1), -1).argmax())


def _cuts(column: Floats) -> Floats:
    """Midpoints between neighbouring values; where there are too many, those at quantiles."""
    ordered = np.sort(column)
    steps = np.flatnonzero(ordered[1:] > ordered[:-1])
    if len(steps) >= _MOST_BINS:
        ranks = np.arange(1, _MOST_BINS) * len(column) / _MOST_BINS
        steps = np.unique(steps[np.minimum(np.searchsorted(steps, ranks), len(steps) - 1)])
    return (ordered[steps] + ordered[steps + 1]) / 2
