"""What the levels of a category say about the payoffs, and whether that is more than chance."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from hscop.core.arrays import Floats, Ints

_SIGNIFICANCE = 0.05
# With fewer spare rows than this, the noise cannot be told from the effects.
_FEWEST_SPARE = 10


class LevelEffects(NamedTuple):
    """Each level's mean payoffs less the overall ones, and the size of the rows behind them.

    `ratio` is their spread over what noise would give.
    """

    means: Floats
    sizes: Floats
    ratio: float
    are_real: bool

    @classmethod
    def of(cls, levels: Ints, n_levels: int, totals: Floats, sizes: Floats) -> "LevelEffects":
        """`totals` is rows x actions, each summed over a row's size. F-tests judge all levels
        together, and the one that stands out most."""
        totals = totals - totals.mean(axis=1, keepdims=True)
        totals = totals - np.outer(sizes, totals.sum(axis=0) / sizes.sum())
        held = np.bincount(levels, sizes, n_levels).astype(float)
        sums = np.column_stack([np.bincount(levels, total, n_levels) for total in totals.T])
        means = sums / np.where(held > 0, held, 1)[:, None]
        between = (means * sums).sum(axis=1)
        within = float((np.square(totals).sum(axis=1) / sizes).sum() - between.sum())
        present, width = np.count_nonzero(held), totals.shape[1] - 1
        if present < 2 or not between.any():
            return cls(means, held, 0.0, False)
        if (spare := len(levels) - present) < _FEWEST_SPARE or within <= 1e-12 * between.sum():
            return cls(means, held, np.inf, True)
        ratios = between / (within / spare)
        ratio = float(ratios.sum() / (present - 1))
        together = fdtrc(width * (present - 1), width * spare, ratio)
        alone = present * fdtrc(width, width * spare, ratios.max())
        return cls(means, held, ratio, bool(min(together, alone) < _SIGNIFICANCE))

    def ranks(self, shrunk: bool) -> Ints:
        """Along the direction in which the levels differ most. With two actions, the best set of
        levels is then a run of ranks. `shrunk` pulls levels with few rows towards the middle."""
        means = self.means
        if shrunk and self.ratio > 1:
            prior = self.sizes[self.sizes > 0].mean() / (self.ratio - 1)
            means = means * (self.sizes / np.maximum(self.sizes + prior, 1e-300))[:, None]
        direction = np.linalg.eigh(means.T @ (means * self.sizes[:, None]))[1][:, -1]
        return np.argsort(np.argsort(means @ direction, kind="stable"))
