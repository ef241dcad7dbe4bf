"""Trees that are split greedily, by squared error or by entropy.

scikit-learn's would do, but importing it takes longer than a whole fit of a small table.
"""

import numpy as np
from scipy.special import xlogy

from hscop.core.arrays import Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.score import handful, quantile_places
from hscop.problems.rules.searchable import SearchableFamily

_MOST_ROWS = 20_000
_MOST_BINS = 128


class GreedyTrees:
    """Bins a tree's features once, at quantiles of the rows' `masses`, for any number of trees.

    No split makes the favoured action less attractive along a monotone feature.
    """

    def __init__(self, tree: SearchableFamily, masses: Floats | None = None) -> None:
        self._tree, loads = tree, tree.routing.loads
        self._rows = rows = slice(None, None, max(1, len(tree.features) // _MOST_ROWS))
        columns = np.ascontiguousarray(tree.features[rows, :-1].T)
        self._loads: list[tuple[Floats, float]] = []
        for kind, least in zip(loads.by_row.T, loads.least, strict=True) if loads else ():
            sampled, share = kind[rows], min(least / (kind.sum() or 1.0), 0.5)
            self._loads.append((sampled, share * sampled.sum() * (1 - 1e-9)))
        masses = np.ones(columns.shape[1]) if masses is None else masses[rows]
        self._cuts = [_cuts(column, masses) for column in columns]
        self._bins = np.empty(columns.shape[::-1], dtype=np.int64)
        for feature, (column, cuts) in enumerate(zip(columns, self._cuts, strict=True)):
            self._bins[:, feature] = feature * _MOST_BINS + np.searchsorted(cuts, column)

    def grow(
        self, problem: HeavisideProblem, depth: int, rng: np.random.Generator | None = None
    ) -> tuple[Floats, Ints]:
        """The splits' weights and the leaves' actions, by least squares on the objective.

        With `rng`, each split sees a random half of the features, so that restarts differ.
        """
        gains = problem.weights.reshape(-1, self._tree.n_actions)[self._rows].T
        gains = (gains - gains.mean(axis=0)) / (np.ptp(gains) or 1.0)
        loss = ProperLoss(gains + self._tree.row_sizes[self._rows] / len(gains), False)
        weights, _, totals = self._grown(loss, depth, 0.0, rng)
        return weights, totals.argmax(axis=1)

    def splits(self, loss: ProperLoss, depth: int) -> tuple[Floats, Floats]:
        """The splits' weights, and by how much each lowers the loss."""
        loss = loss.take(self._rows)
        return self._grown(loss, depth, handful(loss.sizes), None)[:2]

    def _grown(
        self, loss: ProperLoss, depth: int, least: float, rng: np.random.Generator | None
    ) -> tuple[Floats, Floats, Floats]:
        n_splits = 2**depth - 1
        weights, gains = np.zeros((n_splits, len(self._cuts) + 1)), np.zeros(n_splits)
        totals = np.zeros((n_splits + 1, len(loss.counts)))

        def add(node: int, rows: Ints, may_split: bool) -> None:
            if node >= n_splits:
                totals[node - n_splits] = loss.counts[:, rows].sum(axis=1)
                return
            left = right = rows
            weights[node, -1] = 1.0
            if best := may_split and self._best_bin(rows, loss.take(rows), least, rng):
                (feature, cut), gains[node] = divmod(best[0], _MOST_BINS), best[1]
                weights[node, [feature, -1]] = 1.0, -self._cuts[feature][cut]
                above = self._bins[rows, feature] > best[0]
                left, right = rows[~above], rows[above]
            add(2 * node + 1, left, bool(best))
            add(2 * node + 2, right, bool(best))

        add(0, np.arange(len(self._bins)), bool(self._cuts))
        return weights, gains, totals

    def _best_bin(
        self, rows: Ints, loss: ProperLoss, least: float, rng: np.random.Generator | None
    ) -> tuple[int, float] | None:
        """The last bin to the left of the best split, and its gain; None if nothing differs."""
        n_features, sizes, bins = len(self._cuts), loss.sizes, self._bins[rows].ravel()
        shares = loss.counts[:, sizes > 0] / sizes[sizes > 0]
        if not shares.size or not np.ptp(shares, axis=1).max() > 1e-11 * np.abs(shares).max():
            return None

        def up_to_each_bin(values: Floats) -> Floats:
            sums = np.bincount(bins, np.repeat(values, n_features), n_features * _MOST_BINS)
            return np.cumsum(sums.reshape(n_features, -1), axis=1, dtype=float)

        counts = np.array([up_to_each_bin(line) for line in loss.counts])
        left, usual = counts.sum(axis=0), loss.counts.sum(axis=1)[:, None, None] / sizes.sum()
        right, excess = left[:, -1:] - left, counts - usual * left
        allowed = np.minimum(left, right) > max(least * (1 - 1e-9), 1e-12 * sizes.sum())
        for kind, needed in self._loads:
            held = up_to_each_bin(kind[rows])
            allowed &= np.minimum(held, held[:, -1:] - held) >= needed
        if (signs := self._tree.signs) is not None:
            allowed &= signs[:, None] * excess[self._tree.favoured] <= 0
        if rng is not None and (half := allowed & (rng.random((n_features, 1)) < 0.5)).any():
            allowed = half
        if not len(places := np.flatnonzero(allowed)):
            return None
        if loss.is_logistic:
            own, whole = counts[:, allowed], loss.counts.sum(axis=1, keepdims=True)
            gains = _entropy(whole) - _entropy(own) - _entropy(np.maximum(whole - own, 0))
        else:
            gains = (
                np.square(excess[:, allowed]).sum(axis=0) * sizes.sum() / (left * right)[allowed]
            )
        return int(places[gains.argmax()]), float(gains.max())


def _entropy(counts: Floats) -> Floats:
    """The log loss of predicting each column's own shares."""
    sizes = counts.sum(axis=0)
    return np.asarray(xlogy(sizes, sizes) - xlogy(counts, counts).sum(axis=0))


def _cuts(column: Floats, masses: Floats) -> Floats:
    """Midpoints between neighbouring values; where there are too many, those at quantiles."""
    ordered = column[order := np.argsort(column)]
    steps = np.flatnonzero(ordered[1:] > ordered[:-1])
    if len(steps) >= _MOST_BINS:
        ranks = quantile_places(masses[order], _MOST_BINS)[1:-1]
        steps = np.unique(steps[np.minimum(np.searchsorted(steps, ranks), len(steps) - 1)])
    return (ordered[steps] + ordered[steps + 1]) / 2
