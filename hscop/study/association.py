"""Quick measures of how one column goes with another, on a sample of the rows."""

import numpy as np
from scipy.special import chdtrc

from hscop.core.arrays import Flags, Floats, Ints
from hscop.study.dates import holds_dates, in_days
from hscop.tables import Column

_MOST_ROWS = 20_000
_BANDS = 8
# Rows for each level, below which a column's levels are not told apart.
ROWS_PER_LEVEL = 3
# A squared step, in its variances. Chance alone gives three steps in ten about 1.
_JAGGED = 6
# The mean squared step, in the means' variances. Levels in random order give 2.
_UNORDERED = 1.35
# Among fewer, one bend in a curve looks like disorder.
_LEVELS_TO_JUDGE = 15


def sample_of(rows: Flags) -> Ints:
    """In random order, so that the order of the file means nothing."""
    found = np.flatnonzero(rows)
    return np.random.default_rng(0).choice(found, min(len(found), _MOST_ROWS), replace=False)


def ranks(column: Column, rows: Ints) -> Ints:
    """Each row's place among the column's distinct values, of which a missing one is one."""
    column = (holds_dates(column) and in_days(column)) or column
    values = column.values[rows]
    if column.levels is not None:
        numbers = column.readable_numbers()[rows]
        values = numbers if (np.isnan(numbers) == (values < 0)).all() else values
    return np.unique(values, return_inverse=True)[1]


def are_alike(first: Ints, second: Ints) -> bool:
    """Whether they cut the rows into the same sets."""
    n_pairs = len(np.unique(first * (second.max() + 1) + second))
    return n_pairs == len(np.unique(first)) == len(np.unique(second))


def chance_of_differing(kinds: Ints) -> float:
    return float(1 - np.square(np.bincount(kinds) / len(kinds)).sum())


def left_unexplained(places: Ints, target: Ints, is_ordered: bool) -> float:
    """How much the targets of neighbours in `places` differ, as a share of any two rows'."""
    order = np.argsort(places, kind="stable")
    steps = np.diff(target[order]).astype(float)
    misses = np.square(steps) if is_ordered else steps != 0
    usual, missed = 2 * target.var() if is_ordered else chance_of_differing(target), misses.mean()
    if is_ordered and places.max() >= 2 * _BANDS:
        # Where rows repeat, any column tells them apart. A leak also goes with the target's order.
        missed = max(missed, misses[np.diff(places[order]) > 0].mean())
    return float(missed / usual) if usual else 1.0


def is_jagged(places: Ints, values: Floats) -> bool:
    """Whether the means of neighbouring levels differ beyond chance, and much as any two do."""
    sizes = np.bincount(places)
    if (is_full := sizes >= 2 * ROWS_PER_LEVEL).sum() < _LEVELS_TO_JUDGE or sizes @ is_full < len(
        places
    ) / 2:
        return False
    means = np.bincount(places, values) / sizes
    noise = (np.square(values - means[places]).sum() / (len(places) - len(sizes)) / sizes)[is_full]
    steps, by_chance = np.square(np.diff(means[is_full])), noise[1:] + noise[:-1] + 1e-300
    # A quantile, since one jump, as at an age of retirement, does not make a quantity a code.
    is_real = np.quantile(steps / by_chance, 0.7) > _JAGGED
    spread = means[is_full].var() - noise.mean()
    return bool(is_real and (steps - by_chance).mean() > _UNORDERED * spread)


def bands(places: Ints) -> Ints:
    """Few values stay apart; many are cut into bands of about equal size."""
    if places.max() < 4 * _BANDS:
        return places
    sizes = np.bincount(places)
    return np.asarray((np.cumsum(sizes) - sizes)[places] * _BANDS // len(places))


def chance_of_imbalance(
    sets: Ints, residuals: Floats, variances: Floats, clusters: Ints | None
) -> float:
    """The p-value of residuals that should add up to zero in each of the sets."""
    sums, spread = np.bincount(sets, residuals), np.bincount(sets, variances)
    cells = np.arange(len(sets))
    if clusters is not None:
        cells = np.unique(clusters * len(sums) + sets, return_inverse=True)[1]
    set_of_cell = np.zeros(cells.max() + 1, dtype=np.int64)
    set_of_cell[cells] = sets
    spread = np.maximum(spread, np.bincount(set_of_cell, np.bincount(cells, residuals) ** 2))
    used = spread > 0
    return float(chdtrc(used.sum(), (sums[used] ** 2 / spread[used]).sum())) if used.any() else 1.0


def chance_of_level_effects(places: Ints, arms: Ints, clusters: Ints | None) -> float:
    """The p-value that levels share their arms' chances with the levels next to them."""
    if places.max() < 2 * _BANDS or len(places) < ROWS_PER_LEVEL * places.max():
        return 1.0
    sizes, least = np.bincount(places), 1.0
    near = (np.cumsum(sizes) - sizes)[places] * min(4 * _BANDS, len(sizes) // 4) // len(places)
    for arm in range(arms.max() + 1):
        chances = (np.bincount(near, arms == arm) / np.maximum(np.bincount(near), 1))[near]
        residuals = (arms == arm) - chances
        found = chance_of_imbalance(places, residuals, chances * (1 - chances), clusters)
        least = min(least, found * (arms.max() + 1))
    return least
