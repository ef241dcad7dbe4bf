"""Kinds of rows that next to never got some arm, so that nothing is known of its effect there."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr
from sklearn.tree import DecisionTreeClassifier

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.statistics.equal_rows import equal_rows

# Next to no evidence: this share of what the arm's overall rate would give, and so few rows.
_RARITY, _MOST_EVIDENCE = 0.03, 30
# A tree tries many kinds, so chance must explain a hole this badly, and each of its sides.
_CHANCE, _CHANCE_OF_A_SIDE = 1e-8, 1e-5
# An arm also fades out in the far tails of any confounder. Models bridge such a fringe well.
_FRINGE_SHARE = 0.05
# Just beyond a sharp edge, the arm has this share of its overall rate.
_SHARP_RATE, _LEAST_NEIGHBOURS = 1 / 3, 30
# Blocks show as so many cells of one arm, each beyond chance. Small holes are then mere patches.
_LEAST_FULL_CELLS, _CHANCE_OF_FULL, _MOST_BLOCK_COLUMNS, _PATCH_SHARE = 10, 1e-4, 4, 0.1
_MOST_CELLS, _FEWEST_SAMPLED, _MOST_LEAVES, _LEAST_LEAF, _MOST_ODDS = 600_000, 3000, 48, 10, 3


class Side(NamedTuple):
    """Rows whose `column` is above the threshold, or else at most that."""

    column: int
    threshold: float
    is_above: bool


class Hole(NamedTuple):
    """`rows` lie on all of the `sides`, and only `evidence` of them show what `arm` does."""

    arm: int
    sides: tuple[Side, ...]
    rows: Flags
    evidence: int
    is_sharp: bool


@dataclass(frozen=True, eq=False)
class Ground:
    """Rows, with their `features` and then each arm's chance as columns.

    `shown` is the arm whose outcome a row shows, or -1. Only `counted` rows bear witness.
    """

    features: Floats
    chances: Floats
    shown: Ints
    clusters: Ints | None
    counted: Flags

    def column(self, position: int) -> Floats:
        n_features = self.features.shape[1]
        table = self.features if position < n_features else self.chances
        return table[:, position if position < n_features else position - n_features]

    def on(self, sides: tuple[Side, ...]) -> Flags:
        rows = np.ones(len(self.shown), dtype=bool)
        for side in sides:
            rows &= (self.column(side.column) > side.threshold) == side.is_above
        return rows

    def rate(self, arm: int) -> float:
        return float((self.shown[self.counted] == arm).mean())

    def evidence(self, rows: Flags, arm: int) -> int:
        return int((self.shown[rows & self.counted] == arm).sum())

    def is_hole(self, rows: Flags, arm: int) -> bool:
        rows, rate = rows & self.counted, self.rate(arm)
        size, found = int(rows.sum()), self.evidence(rows, arm)
        if found > min(_RARITY * rate * size, _MOST_EVIDENCE):
            return False
        if self.clusters is not None:
            clusters = self.clusters[rows]
            size, found = (
                len(np.unique(clusters)),
                len(np.unique(clusters[self.shown[rows] == arm])),
            )
        return bool(bdtr(found, size, rate) < _CHANCE)


class Blocks(NamedTuple):
    """Rows that agree in these `columns`, and so share one of the `cells`, often got one arm."""

    columns: list[int]
    cells: Ints


def find_blocks(ground: Ground, seed: int) -> Blocks | None:
    """Clusters that nobody named, such as the pupils of one teacher."""
    if ground.clusters is not None or not ground.features.shape[1]:
        return None
    importances = _arm_tree(ground, seed).feature_importances_
    ranked = np.argsort(-importances)[: min(_MOST_BLOCK_COLUMNS, np.count_nonzero(importances))]
    for columns in (ranked[: count + 1].tolist() for count in range(len(ranked))):
        if _are_blocks(ground, cells := equal_rows(ground.features[:, columns])[1], []):
            return Blocks(columns, cells)
    return None


def find_holes(ground: Ground, seed: int, blocks: Blocks | None = None) -> tuple[list[Hole], bool]:
    """The holes, and whether the `blocks` are more than those.

    Chance leaves small holes among blocks, so those do not count. A hole is told by the
    features where they can say it, since those name a kind; else by the chances.
    """
    holes: list[Hole] = []
    tree = _arm_tree(ground, seed) if ground.features.shape[1] else None
    for arm, sides in chain(() if tree is None else _suspects(tree), _least_likely(ground)):
        rows = ground.on(sides)
        covered = np.any([hole.rows for hole in holes if hole.arm == arm], axis=0)
        if not ground.is_hole(rows & ~covered, arm) or not ground.is_hole(rows, arm):
            continue
        rows = ground.on(sides := _telling(ground, arm, sides))
        if not ground.is_hole(rows, arm):
            continue
        is_sharp = all(_is_sharp(ground, arm, sides, side, rows) for side in sides)
        if is_sharp or rows.mean() >= _FRINGE_SHARE:
            holes.append(Hole(arm, sides, rows, ground.evidence(rows, arm), is_sharp))
    if blocks is None or not _are_blocks(ground, blocks.cells, holes):
        return holes, False
    return [hole for hole in holes if hole.rows.mean() >= _PATCH_SHARE], True


def _telling(ground: Ground, arm: int, sides: tuple[Side, ...]) -> tuple[Side, ...]:
    """Without the sides that only trim away a few rows of the arm, as any column can by chance."""
    while len(sides) > 1:
        rows = ground.on(sides) & ground.counted
        options = [tuple(other for other in sides if other != side) for side in sides]
        p_values = [
            bdtr(ground.evidence(rows, arm), ground.evidence(wider, arm), rows.sum() / wider.sum())
            for wider in (ground.on(fewer) & ground.counted for fewer in options)
        ]
        if max(p_values) < _CHANCE_OF_A_SIDE:
            break
        sides = options[int(np.argmax(p_values))]
    return sides


def _are_blocks(ground: Ground, cells: Ints, holes: list[Hole]) -> bool:
    rest = ground.counted & (ground.shown >= 0) & ~np.any([hole.rows for hole in holes], axis=0)
    cells, shown = cells[rest], ground.shown[rest]
    sizes, n_full = np.bincount(cells), []
    for arm in np.unique(shown):
        is_full = np.bincount(cells, shown == arm) == sizes
        n_full.append((is_full & ((shown == arm).mean() ** sizes < _CHANCE_OF_FULL)).sum())
    return sum(n_full) >= _LEAST_FULL_CELLS and bool(np.count_nonzero(n_full) > 1)


def _arm_tree(ground: Ground, seed: int) -> DecisionTreeClassifier:
    """Weights rid it of the trends that the chances know, so it splits on what they miss."""
    most = max(_MOST_CELLS // ground.features.shape[1], _FEWEST_SAMPLED)
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(ground.counted))[:most]
    shown, chances, weights = ground.shown[rows], ground.chances[rows], None
    if np.ptp(chances, axis=0).any():
        odds = chances.mean(axis=0)[shown] / np.maximum(chances[np.arange(len(rows)), shown], 1e-9)
        weights = np.where(shown >= 0, np.clip(odds, 1 / _MOST_ODDS, _MOST_ODDS), 1.0)
    # A split must gain more than noise usually does, in bits.
    noise = (2 + len(np.unique(ground.shown))) / len(rows)
    return DecisionTreeClassifier(
        criterion="entropy", max_leaf_nodes=_MOST_LEAVES, min_samples_leaf=_LEAST_LEAF,
        min_impurity_decrease=noise, random_state=seed,
    ).fit(np.clip(ground.features[rows], -1e30, 1e30), shown, weights)  # fmt: skip


def _suspects(fit: DecisionTreeClassifier) -> Iterator[tuple[int, tuple[Side, ...]]]:
    """The nodes in which an arm is rare. Parents come first."""
    tree, shares = fit.tree_, fit.tree_.value[:, 0]
    waiting: list[tuple[int, tuple[Side, ...]]] = [(0, ())]
    while waiting:
        node, sides = waiting.pop(0)
        rare = fit.classes_[shares[node] <= 2 * _RARITY * shares[0]]
        yield from ((int(arm), sides) for arm in rare if arm >= 0)
        if (left := tree.children_left[node]) >= 0:
            test = int(tree.feature[node]), float(tree.threshold[node])
            waiting.append((left, (*sides, Side(*test, False))))
            waiting.append((tree.children_right[node], (*sides, Side(*test, True))))


def _least_likely(ground: Ground) -> Iterator[tuple[int, tuple[Side, ...]]]:
    """For each arm, the rows of least chance, up to where the evidence most clearly begins."""
    for arm, chances in enumerate(ground.chances[ground.counted].T):
        order = np.argsort(chances)
        found, rate = np.cumsum(ground.shown[ground.counted][order] == arm), ground.rate(arm)
        spare = _RARITY * rate * np.arange(1, len(found) + 1) - found
        can_end = (np.diff(chances[order], append=np.inf) > 0) & (found <= _MOST_EVIDENCE)
        if (spare[can_end] > 0).any():
            last = order[np.where(can_end, spare, -np.inf).argmax()]
            yield arm, (Side(ground.features.shape[1] + arm, float(chances[last]), False),)


def _is_sharp(ground: Ground, arm: int, sides: tuple[Side, ...], edge: Side, rows: Flags) -> bool:
    values, size = ground.column(edge.column), int((rows & ground.counted).sum())
    others = ground.on(tuple(side for side in sides if side != edge))
    beyond = others & ~ground.on((edge,)) & ground.counted
    distances = np.abs(values[beyond] - edge.threshold)
    count = min(int(max(size / 4, _LEAST_NEIGHBOURS / 2 / ground.rate(arm))), len(distances))
    if not count:
        return True
    nearest = distances <= np.partition(distances, count - 1)[count - 1]
    rate = (ground.shown[beyond][nearest] == arm).mean()
    chance = bdtr(ground.evidence(rows, arm), size, rate)
    return bool(rate >= _SHARP_RATE * ground.rate(arm) and chance < _CHANCE_OF_A_SIDE)
