"""Optimal trees with one feature per split, for any losses and least leaf sizes.

Depth 2 is the compiled kernel's. Each further level bounds its root's thresholds in the same way.
"""

import heapq
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.compiling import loaded_once
from hscop.core.runtime.work import Meter
from hscop.problems.rules.searchable import Loads


class Node(NamedTuple):
    """Rows up to the `rank` in the `feature` go left. A side that is None is a leaf."""

    feature: int
    rank: int
    left: "Node | None" = None
    right: "Node | None" = None


class Best(NamedTuple):
    """The best tree below the cutoff; the loss is infinite if there is none."""

    loss: float
    tree: Node | None = None


@dataclass(frozen=True, eq=False)
class SortedRows:
    """Some rows in each feature's order, with their ranks there. `table` is the kernel's."""

    orders: Any
    ranks: Any
    table: Floats
    least: Floats

    @classmethod
    def of(cls, features: Floats) -> "SortedRows":
        orders = np.argsort(columns := np.ascontiguousarray(features.T), axis=1)
        ordered = np.take_along_axis(columns, orders, axis=1)
        ranks = np.cumsum(np.diff(ordered, prepend=ordered[:, :1]) > 0, axis=1, dtype=np.int32)
        return cls(orders.astype(np.int32), ranks, np.zeros((len(features), 0)), np.zeros(0))

    def losing(self, losses: Floats, loads: Loads | None) -> "SortedRows":
        """Losses are rows x actions, and zero or more."""
        table = np.column_stack([losses, losses.max(axis=1), *([loads.by_row] if loads else [])])
        least = loads.least - 1e-9 * loads.least.max() if loads else np.zeros(0)
        return replace(self, table=np.ascontiguousarray(table), least=least)

    @property
    def n_actions(self) -> int:
        return int(self.table.shape[1]) - 1 - len(self.least)

    def goes_left(self, node: Node) -> Flags:
        rows = np.zeros(len(self.table), dtype=bool)
        rows[self.orders[node.feature]] = self.ranks[node.feature] <= node.rank
        return rows

    def where(self, rows: Flags) -> "SortedRows":
        kept, shape = rows[self.orders], (len(self.orders), int(rows.sum()))
        orders = (np.cumsum(rows, dtype=np.int32) - 1)[self.orders[kept]]
        ranks = self.ranks[kept].reshape(shape)
        return SortedRows(orders.reshape(shape), ranks, self.table[rows], self.least)

    def without_leaf_sizes(self) -> "SortedRows":
        return self.losing(self.table[:, : self.n_actions], None)


class _Cut(NamedTuple):
    """A root's cut, by its place among them, with a bound on each side's least loss."""

    place: int
    left: float
    right: float


class ExactSearch:
    """Trees within `slack` of each other count as equal. `most_work` or the clock may end it."""

    def __init__(self, meter: Meter, slack: float, most_work: float = np.inf) -> None:
        self._meter, self._slack, self._end = meter, slack, meter.work + most_work
        self._counting = threading.Lock()
        self.is_complete = True

    def best(self, rows: SortedRows, depth: int, cutoff: float, threads: int = 1) -> Best:
        load_exact_kernel()
        if threads == 1:
            return self._best(rows, depth, cutoff)
        with ThreadPoolExecutor(threads) as pool:
            return self._best(rows, depth, cutoff, pool.map, 2 * threads)

    def _best(
        self,
        rows: SortedRows,
        depth: int,
        cutoff: float,
        each: Callable[..., Iterable[Any]] = map,
        batch: int = 1,
    ) -> Best:
        stumps, best = self._stumps(rows)
        if depth > 1 and min(best.loss, cutoff) > self._slack:
            below = min(cutoff, best.loss)
            best = min(best, self._of_depth_2(rows, stumps, below, each), key=_loss)
        if depth > 2 and min(best.loss, cutoff) > self._slack:
            deeper = self._deeper(rows, depth, min(cutoff, best.loss), each, batch)
            best = min(best, deeper, key=_loss)
        return best if best.loss < cutoff - self._slack else Best(np.inf)

    @property
    def is_over(self) -> bool:
        return self._meter.clock.expired or self._meter.work >= self._end

    def _passes_left(self, rows: SortedRows) -> int:
        left = min(self._end - self._meter.work, 1000 * self._meter.clock.remaining, 1e9)
        return 0 if self._meter.clock.expired else int(max(left, 0) / _work_of_a_pass(rows))

    def _count(self, rows: SortedRows, passes: float) -> None:
        with self._counting:
            self._meter.work += 0.01 + passes * _work_of_a_pass(rows)

    def _stumps(self, rows: SortedRows) -> tuple[Floats, Best]:
        """Each feature's least loss whatever the leaves' sizes, and the best allowed split."""
        from hscop.problems.rules.tree.exact_kernel import best_splits

        totals, found = np.zeros((2, rows.table.shape[1])), np.empty((len(rows.orders), 2, 3))
        totals[0], no_root = rows.table.sum(axis=0), np.zeros(len(rows.table), dtype=np.int32)
        for order, ranks, best in zip(rows.orders, rows.ranks, found, strict=True):
            best_splits(order, ranks, no_root, np.int64(0), rows.table, totals, rows.least, best)
        self._count(rows, len(found) * 3)
        feature = int(found[:, 0, 1].argmin())
        _, loss, rank = found[feature, 0]
        return found[:, 0, 0].copy(), Best(float(loss), _split(feature, int(rank)))

    def _of_depth_2(
        self, rows: SortedRows, stumps: Floats, cutoff: float, each: Callable[..., Iterable[Any]]
    ) -> Best:
        from hscop.problems.rules.tree.exact_kernel import search_root

        shared = np.array([cutoff])

        def with_root(root: int) -> Best:
            found, most = np.zeros(5, dtype=np.int64), self._passes_left(rows)
            loss, passes = search_root(
                root, rows.orders, rows.ranks, rows.table, rows.least, stumps, shared,
                self._slack, most, found,
            )  # fmt: skip
            self._count(rows, passes + 3)
            if passes > most:
                self.is_complete = False
            rank, *sides = found.tolist()
            return Best(loss, Node(root, rank, _split(*sides[:2]), _split(*sides[2:])))

        found: Iterable[Best] = each(with_root, np.argsort(stumps, kind="stable").tolist())
        return min(found, key=_loss)

    def _deeper(
        self,
        rows: SortedRows,
        depth: int,
        cutoff: float,
        each: Callable[..., Iterable[Any]],
        batch: int,
    ) -> Best:
        """Stretches of cuts whose ends did well come first, so good trees are found early."""
        free, best = rows.without_leaf_sizes(), Best(np.inf)
        whole = self._best(free, depth - 1, np.inf).loss - self._slack
        roots = [_Root(rows, feature) for feature in range(len(rows.orders))]
        waiting = [
            (0.0, at, _Cut(0, 0.0, whole), _Cut(len(root.ranks) - 1, whole, 0.0))
            for at, root in enumerate(roots)
        ]

        def open_stretches() -> Iterator[tuple[int, _Cut, _Cut, int]]:
            while waiting:
                _, at, low, high = heapq.heappop(waiting)
                if len(places := roots[at].promising(low, high, cutoff - self._slack)):
                    yield at, low, high, int(places[len(places) // 2])

        def tried(stretch: tuple[int, _Cut, _Cut, int]) -> tuple[_Cut, Best]:
            at, low, high, place = stretch
            node = Node(at, int(roots[at].ranks[place]))
            sides, limits = (left := rows.goes_left(node), ~left), (high.right, low.left)
            pairs = zip(sides, limits, strict=True)
            found = [self._best(free.where(s), depth - 1, cutoff - other) for s, other in pairs]
            floors = (min(f.loss, cutoff - o) for f, o in zip(found, limits, strict=True))
            cut = _Cut(place, *floors)
            if len(rows.least) and cut.left + cut.right < cutoff:
                found = [self._best(rows.where(side), depth - 1, cutoff) for side in sides]
            tree = node._replace(left=found[0].tree, right=found[1].tree)
            return cut, Best(found[0].loss + found[1].loss, tree)

        while stretches := [
            stretch for _, stretch in zip(range(batch), open_stretches(), strict=False)
        ]:
            if self.is_over:
                self.is_complete = False
                break
            for (at, low, high, _), (cut, found) in zip(
                stretches, list(each(tried, stretches)), strict=True
            ):
                if found.loss < cutoff - self._slack:
                    best, cutoff = found, found.loss
                for start, end in ((low, cut), (cut, high)):
                    promise = min(start.left + start.right, end.left + end.right)
                    heapq.heappush(waiting, (promise + start.left + end.right, at, start, end))
        return best


class _Root:
    """One feature's cuts, from one with no row on its left to one with all."""

    def __init__(self, rows: SortedRows, feature: int) -> None:
        ends = np.flatnonzero(np.diff(rows.ranks[feature], append=-1))
        self.ranks: Ints = np.append(-1, rows.ranks[feature, ends])
        sums = np.cumsum(rows.table[rows.orders[feature], rows.n_actions :], axis=0)[ends]
        sums = np.vstack([np.zeros(sums.shape[1]), sums])
        self._spread, loads = sums[:, 0], sums[:, 1:]
        self._is_allowed = (np.minimum(loads, loads[-1] - loads) >= rows.least).all(axis=1)

    def promising(self, low: _Cut, high: _Cut, cutoff: float) -> Ints:
        places = np.arange(low.place + 1, high.place)
        spread = self._spread[places]
        left = np.maximum(low.left, high.left - (self._spread[high.place] - spread))
        right = np.maximum(high.right, low.right - (spread - self._spread[low.place]))
        return np.asarray(places[(left + right < cutoff) & self._is_allowed[places]])


def _loss(best: Best) -> float:
    return best.loss


def _split(feature: int, rank: int) -> Node | None:
    return None if rank < 0 else Node(feature, rank)


def _work_of_a_pass(rows: SortedRows) -> float:
    return 2e-4 + len(rows.table) * (3e-6 + 5e-7 * int(rows.table.shape[1]))


@loaded_once
def load_exact_kernel() -> None:
    rows = SortedRows.of(np.arange(3.0)[:, None]).losing(np.eye(2)[[0, 1, 0]], None)
    ExactSearch(Meter(Clock.unlimited()), 0.0)._best(rows, 2, np.inf)
