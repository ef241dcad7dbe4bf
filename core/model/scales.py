"""The sizes that a general model's variables typically have, read off its rows.

Every tolerance and every MIP goes by them. They scale with the user's units, and a loose bound or
big-M does not move them, so neither can change an answer.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse, owners, row_norms, scaled_matrix
from hscop.core.model.pieces import ranges
from hscop.core.model.polyhedron import Polyhedron

# A big-M row leaks its M times a solver's tolerance of 1e-7. From so many units on, that is too
# much, and a bound is as good as none.
LOOSE = 1e5
# A size between these keeps the unit 1, since solvers make much of numbers that are whole.
_SMALL, _LARGE = 2.0**-4, 2.0**7
# A power of ten up to this one, as in `x > 1e-6`, is a tolerance and says nothing of sizes.
_TOLERANCE_POWER = -4
_MOST_VOTES, _MOST_LINKS = 64, 10
# A size is at least this share of a bound that excludes zero, or rounding would swamp it.
_OF_CENTRE = 1e-6
# What rounding leaves of a difference, and of a bound that rows imply.
_CANCELLED, _SLIVER = 1e-12, 1e-13


class Rows(NamedTuple):
    """`matrix @ x + offset`"""

    matrix: Sparse
    offset: Floats

    @classmethod
    def joined(cls, several: Sequence["Rows"]) -> Self:
        matrices, offsets = zip(*several, strict=True)
        return cls(sparse.vstack(matrices, format="csr"), np.concatenate(offsets))


class Scales(NamedTuple):
    """Each variable strays from its `centre` by about its magnitude. Units are powers of two."""

    centre: Floats
    magnitudes: Floats
    units: Floats

    @classmethod
    def plain(cls, lower: Floats, upper: Floats) -> Self:
        return cls(np.clip(0, lower, upper), np.ones(len(lower)), np.ones(len(lower)))

    @classmethod
    def of(
        cls, targets: Rows, limits: Rows, lower: Floats, upper: Floats, steps: Floats, most: Floats
    ) -> Self:
        """Something happens where a row of `targets` is zero, and `limits` must not be negative.

        A variable's magnitude is the median of the distances that the targets and the limits ask
        of it, or else that the rows which it shares with others do. Only failing that do the
        limits and bounds that it already meets count, up to `most`: those may be loose.
        """
        centre, is_binary = np.clip(0, lower, upper), (steps > 0) & (upper - lower <= steps)
        # With each binary at its worst, a big-M row shows the limit that it switches on.
        hardest = np.where(is_binary, lower, centre), np.where(is_binary, upper, centre)
        levels = np.append(targets.matrix @ centre + targets.offset, ranges(*limits, *hardest)[0])
        matrix, offset = Rows.joined([targets, limits])
        is_level = (np.abs(levels) <= _CANCELLED * np.abs(offset)) | _is_tolerance(levels)
        is_met = (np.arange(len(levels)) >= len(targets.offset)) & (levels > 0)
        votes = _Votes(matrix, ~is_binary, is_level)
        logs = np.log(np.abs(np.where(is_level, np.nan, levels)))
        low, high = Polyhedron(limits.matrix, -limits.offset).tightened(lower, upper)
        ends, anywhere = np.abs([low, high, high - low]), votes.medians(logs)
        # Rounding leaves a sliver of room to a variable that the rows fix.
        ends[ends <= _SLIVER * np.nan_to_num(np.exp(anywhere))] = np.inf
        ends[2, high - low <= _CANCELLED * np.abs(np.clip(0, low, high))] = np.inf
        ends[:2][_is_tolerance(ends[:2])] = np.inf
        widest = np.log(ends[2])

        found = votes.linked(np.minimum(votes.medians(np.where(is_met, np.nan, logs)), widest))
        allowed = np.fmin(anywhere, np.log(np.minimum(ends.min(axis=0), most)))
        found = votes.linked(np.where(np.isnan(found) & (allowed < np.inf), allowed, found))
        if len(unknown := np.flatnonzero(np.isnan(found) & votes.is_linked)):
            # Nothing sets their size, but the rows still say how they compare.
            found[unknown[0]] = 0.0
            found = votes.linked(found)
        sizes = np.exp(np.minimum(np.nan_to_num(found), widest))
        sizes = np.where(is_binary, steps, np.maximum(sizes, steps))
        sizes = np.maximum(sizes, _OF_CENTRE * np.abs(centre))
        return cls(centre, sizes, _unit_of(sizes))

    def row_units(self, matrix: Sparse) -> Floats:
        """Those of affine functions of x."""
        return _unit_of(row_norms(scaled_matrix(matrix, 1.0, self.units)))

    def without_loose(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds, with each loose one at infinity."""
        return (
            np.where(self.centre - lower > LOOSE / 2 * self.units, -np.inf, lower),
            np.where(upper - self.centre > LOOSE / 2 * self.units, np.inf, upper),
        )


def _unit_of(sizes: Floats) -> Floats:
    return np.asarray(2 ** np.round(np.log2(np.clip(1, sizes / _LARGE, sizes / _SMALL))))


def _is_tolerance(values: Floats) -> Flags:
    is_slight = (np.abs(values) < 1) & (values != 0)
    powers = np.log10(np.abs(np.where(is_slight, values, 1)))
    return np.asarray(
        (np.abs(powers - powers.round()) < 1e-9) & (powers.round() <= _TOLERANCE_POWER)
    )


class _Votes:
    """Each entry of a row says how far its variable must go to offset that row. All in logarithms.

    NaN stands for no opinion. A row that `is_level` at the centre only compares its variables.
    """

    def __init__(self, matrix: Sparse, is_counted: Flags, is_level: Flags) -> None:
        by_column = matrix.tocsc()
        columns, self._count = owners(by_column.indptr), len(is_counted)
        strides = -(-np.diff(by_column.indptr) // _MOST_VOTES)
        kept = np.arange(len(columns)) % strides[columns] == 0
        kept &= is_counted[columns] & (by_column.data != 0)
        self._rows, self._columns = by_column.indices[kept], columns[kept]
        self._slopes, self._is_level = np.log(np.abs(by_column.data[kept])), is_level
        self.is_linked = np.bincount(self._columns, is_level[self._rows], self._count) > 0

    def medians(self, row_sizes: Floats) -> Floats:
        return _medians(self._columns, row_sizes[self._rows] - self._slopes, self._count)

    def linked(self, found: Floats) -> Floats:
        """With more sizes known: in a level row, each term is about as large as the others."""
        for _ in range(_MOST_LINKS):
            if not (np.isnan(found) & self.is_linked).any():
                break
            terms = np.where(
                self._is_level[self._rows], found[self._columns] + self._slopes, np.nan
            )
            further = self.medians(_medians(self._rows, terms, len(self._is_level)))
            if not (np.isnan(found) & ~np.isnan(further)).any():
                break
            found = np.where(np.isnan(found), further, found)
        return found


def _medians(owner: Ints, values: Floats, count: int) -> Floats:
    owner, values = owner[~np.isnan(values)], values[~np.isnan(values)]
    ranked, counts = (
        np.append(values[np.lexsort((values, owner))], 0),
        np.bincount(owner, None, count),
    )
    starts = np.cumsum(counts) - counts
    middle = (ranked[starts + (counts - 1) // 2] + ranked[starts + counts // 2]) / 2
    return np.where(counts > 0, middle, np.nan)
