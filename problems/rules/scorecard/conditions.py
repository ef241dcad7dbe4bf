"""The conditions that a scorecard may use, and the one that would help it most."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.rules.profiles import levels_of
from hscop.problems.rules.round_numbers import cut_between, decimals_of, roundest
from hscop.problems.rules.score import quantile_places

_MOST_CUTS = 63
# Where the truth is smooth, the exact place of a cut only fits noise. So for new data a cut between
# the coarse ones must gain so many times the noise more than they do.
_COARSE_CUTS, _FOR_FINE = 12, 4.0


class Condition(NamedTuple):
    """The sum of the `features` is above the threshold. They belong to the `column`-th column."""

    column: int
    features: tuple[int, ...]
    threshold: float

    def holds(self, features: Floats) -> Flags:
        return np.asarray(features[:, self.features].sum(axis=1) > self.threshold)


def _cuts(values: Floats, masses: Floats) -> Floats:
    """One in each gap between values; where those are too many, a round one near each quantile."""
    ordered = values[order := np.argsort(values)]
    steps = np.flatnonzero(ordered[1:] > ordered[:-1])
    if len(steps) > _MOST_CUTS:
        edges = np.unique(ordered[quantile_places(masses[order], _MOST_CUTS)])
        # A value that many rows share, such as 0, deserves a cut on either side.
        values, counts = np.unique(ordered, return_counts=True)
        heavy = values[counts > len(ordered) / _MOST_CUTS]
        # A cut just below a round number reads "at least" that number.
        below = np.searchsorted(ordered, [*-roundest(-edges[1:], -edges[:-1]), *heavy])
        steps = np.intersect1d(steps, np.append(below, ordered.searchsorted(heavy, "right")) - 1)
    return cut_between(ordered[steps], ordered[steps + 1], decimals_of(ordered))


class Conditions:
    """Each row lies in one bin of each column: between two cuts, or in one level.

    Cuts lie at quantiles of the rows' `masses`. A level is named only if its rows' `portions` add
    up to 1. Without those, it is for the training rows alone.
    """

    def __init__(
        self, features: Floats, categories: Sequence[range], masses: Floats, portions: Floats | None
    ) -> None:
        is_level = np.zeros(features.shape[1], dtype=bool)
        self._categories = [span for span in categories if len(span) > 1]
        for span in self._categories:
            is_level[span] = True
        self._numbers = np.flatnonzero(~is_level)
        self._cuts = [_cuts(features[:, feature], masses) for feature in self._numbers]
        pairs = zip(self._numbers, self._cuts, strict=True)
        bins = [np.searchsorted(cuts, features[:, feature]) for feature, cuts in pairs]
        # Rows of a level without a feature lie in a category's first bin.
        bins += [levels_of(features, np.array(span)) for span in self._categories]
        n_cuts = np.array([len(cuts) for cuts in self._cuts], dtype=np.int64)
        sizes = np.append(n_cuts, [len(span) for span in self._categories]).astype(np.int64) + 1
        self._starts = np.append(0, np.cumsum(sizes))
        places = np.reshape(bins, (len(sizes), len(features))).T.astype(np.int32)
        self._bins = sparse.csc_array(
            (
                np.ones(places.size),
                (places + self._starts[:-1]).ravel(),
                np.arange(len(features) + 1) * len(sizes),
            ),
            shape=(self._starts[-1], len(features)),
        )
        is_wary = portions is not None
        portions = np.ones(len(features)) if portions is None else portions
        self._is_common = self._bins @ portions >= 1 - 1e-9
        self._is_common[self._starts[:-1]] = True
        self._cut_columns = np.repeat(np.arange(len(n_cuts)), n_cuts)
        self._cut_bins = np.arange(len(self._cut_columns)) + self._cut_columns
        strides = -(-n_cuts // _COARSE_CUTS)[self._cut_columns]
        is_fine = (self._cut_bins - self._starts[self._cut_columns]) % strides != strides // 2
        self._cut_optimism = is_fine * _FOR_FINE * is_wary

    @property
    def n_cells(self) -> int:
        return int(self._bins.nnz)

    def columns_of(self, features: range) -> list[int]:
        firsts = [*self._numbers, *(span[0] for span in self._categories)]
        return [column for column, first in enumerate(firsts) if first in features]

    def best(
        self,
        slopes: Floats,
        curvatures: Floats,
        chosen: Floats,
        ridge: float,
        columns: Ints | None,
        signs: Floats,
    ) -> tuple[float, Condition] | None:
        """The greatest Newton gain for one action's score, given its `chosen` conditions' marks.

        The best of many sets of levels looks better than it is, so its gain is reduced by a penalty
        that grows with their number. Only `columns` may be used, and the points for a high feature
        must not go against its entry in `signs`.
        """
        basis = np.column_stack([np.ones(len(slopes)), chosen])
        weighted = basis * curvatures[:, None]
        inverse = np.linalg.inv(basis.T @ weighted + 1e-9 * np.eye(basis.shape[1]))
        slopes = slopes - weighted @ (inverse @ (basis.T @ slopes))
        noise = float(slopes @ slopes / curvatures.sum())
        sums = self._bins @ np.column_stack([slopes, weighted])

        def gains(totals: Floats, optimism: Floats) -> Floats:
            # What the chosen conditions do not already say.
            left = totals[:, 1] - ((totals[:, 1:] @ inverse) * totals[:, 1:]).sum(axis=1)
            gain = np.square(totals[:, 0]) / (np.maximum(left, 0) + ridge)
            return np.where(left > 1e-6 * ridge, gain - noise * optimism, -np.inf)

        found = []
        if len(self._cut_bins):
            running = np.vstack([np.zeros(sums.shape[1]), np.cumsum(sums, axis=0)])
            above = running[self._starts[self._cut_columns + 1]] - running[self._cut_bins + 1]
            merits = gains(above, self._cut_optimism)
            merits[signs[self._numbers[self._cut_columns]] * above[:, 0] < 0] = -np.inf
            if columns is not None:
                merits[~np.isin(self._cut_columns, columns)] = -np.inf
            found.append((float(merits.max()), self._threshold(int(merits.argmax()))))
        for column, order in self._ordered_levels(sums, ridge, columns):
            taken, n_levels = np.arange(1, len(order)), len(order)
            optimism = gammaln(n_levels + 1) - gammaln(taken + 1) - gammaln(n_levels - taken + 1)
            merits = gains(np.cumsum(sums[self._starts[column] + order[:-1]], axis=0), optimism)
            found.append((float(merits.max()), self._levels(column, order, merits.argmax() + 1)))
        return max((pair for pair in found if pair[0] > -np.inf), default=None)

    def _threshold(self, cut: int) -> Condition:
        column = int(self._cut_columns[cut])
        value = self._cuts[column][self._cut_bins[cut] - self._starts[column]]
        return Condition(column, (int(self._numbers[column]),), float(value))

    def _ordered_levels(
        self, sums: Floats, ridge: float, columns: Ints | None
    ) -> Iterator[tuple[int, Ints]]:
        """The levels that occur, by the points that each would get alone."""
        for column in range(len(self._numbers), len(self._starts) - 1):
            of_column = sums[bins := slice(self._starts[column], self._starts[column + 1])]
            present = np.flatnonzero((of_column[:, 1] > 0) & self._is_common[bins])
            if len(present) > 1 and (columns is None or column in columns):
                yield (
                    column,
                    present[np.argsort(of_column[present, 0] / (of_column[present, 1] + ridge))],
                )

    def _levels(self, column: int, order: Ints, count: np.intp) -> Condition:
        """The first `count` or the others: the fewer, unless those include the first bin."""
        sides = [side for side in (order[:count], order[count:]) if 0 not in side]
        span = self._categories[column - len(self._numbers)]
        fewer = min(sides, key=len)
        return Condition(column, tuple(span[at - 1] for at in sorted(fewer)), 0.5)
