"""Improving a tree with one feature per split, by solving its subtrees exactly."""

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.runtime.work import Meter
from hscop.problems.requirements.base import chosen
from hscop.problems.rules.searchable import Optimum, SearchableFamily
from hscop.problems.rules.tree.exact import ExactSearch, Node, SortedRows

# Of the total loss, for each row that is summed.
_ROUNDING = 2e-16


class Subtrees:
    """Trees on the family's `columns`. The rows are sorted once, for any number of payoffs."""

    def __init__(self, family: SearchableFamily, columns: Ints) -> None:
        self.family, self._columns = family, columns
        self.rows = SortedRows.of(family.features[:, columns])

    def optimum(
        self, gains: Floats, x: Floats, meter: Meter, most_work: float, slack: float, threads: int
    ) -> Optimum:
        """Ever higher subtrees of x, or of a better tree, up to the whole if the work allows."""
        family, depth = self.family, self.family.routing.levels
        search = ExactSearch(meter, slack / 2**depth, most_work)
        work = _Work(self, gains, search, threads)
        work.look_ahead()
        if depth > 2 and not family.shape_residual(x):
            other = _Work(self, gains, search, threads, x)
            other.solve_level(depth - 2, 2)
            work = min(work, other, key=lambda tried: tried.loss())
        for height in range(3, depth + 1):
            work.solve_level(depth - height, height)
        most = float(gains.reshape(-1, family.n_actions).max(axis=1).sum())
        error = slack + _ROUNDING * len(work.losses) ** 0.5 * work.losses.sum()
        is_proven = search.is_complete and not work.has_skipped
        return Optimum(work.point, most - work.loss() + error if is_proven else np.inf)

    def split(self, node: Node) -> tuple[int, float]:
        """The feature and its threshold."""
        feature = int(self._columns[node.feature])
        end = np.searchsorted(self.rows.ranks[node.feature], node.rank, side="right")
        either_side = self.rows.orders[node.feature, end - 1 : end + 1]
        return feature, float(self.family.features[either_side, feature].mean())


class _Work:
    """One tree, as the weights and labels of a full one, while it is improved."""

    def __init__(
        self,
        trees: Subtrees,
        gains: Floats,
        search: ExactSearch,
        threads: int,
        x: Floats | None = None,
    ) -> None:
        self._trees, self._family = trees, trees.family
        self._search, self._threads = search, threads
        family, table = self._family, gains.reshape(-1, trees.family.n_actions)
        self.losses: Floats = table.max(axis=1, keepdims=True) - table
        self._rows, self.has_skipped = trees.rows.losing(self.losses, family.routing.loads), False
        start = family.constant_point(int(self.losses.sum(axis=0).argmin())) if x is None else x
        assert start is not None
        self._weights, self._labels = family.unpack(start.copy())

    @property
    def point(self) -> Floats:
        return self._family.pack(self._weights, self._labels)

    def loss(self) -> float:
        return float(self._row_losses(self._leaves()).sum())

    def look_ahead(self) -> None:
        for level in range(max(self._family.routing.levels - 1, 1)):
            self.solve_level(level, min(self._family.routing.levels, 2))

    def solve_level(self, level: int, height: int) -> None:
        """Give each node of this level its best subtree of that height, if that is better."""
        leaves = self._leaves()
        places, losses = leaves >> (self._family.routing.levels - level), self._row_losses(leaves)
        for place in np.unique(places).tolist():
            if level and self._search.is_over:
                self.has_skipped = True
                return
            rows = places == place
            cutoff = float(losses[rows].sum())
            found = self._search.best(self._rows.where(rows), height, cutoff, self._threads)
            if found.loss < np.inf:
                self._plant(found.tree, 2**level - 1 + place, rows)

    def _leaves(self) -> Ints:
        return self._family.routing.leaves(self._family.features @ self._weights.T)

    def _row_losses(self, leaves: Ints) -> Floats:
        return chosen(self.losses, self._labels[leaves])

    def _plant(self, tree: Node | None, node: int, rows: Flags) -> None:
        if node >= len(self._weights):
            self._labels[node - len(self._weights)] = self.losses[rows].sum(axis=0).argmin()
            return
        self._weights[node], self._weights[node, -1] = 0.0, 1.0
        left = right = rows
        if tree is not None:
            feature, threshold = self._trees.split(tree)
            self._weights[node, [feature, -1]] = 1.0, -threshold
            goes_left = self._rows.goes_left(tree)
            left, right = rows & goes_left, rows & ~goes_left
        self._plant(tree and tree.left, 2 * node + 1, left)
        self._plant(tree and tree.right, 2 * node + 2, right)
