"""The affine pieces that keep fixed terms on. A program gets the tightest, and more on demand."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse, smallest
from hscop.core.model.box import BoxBounds
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock

# Pieces are built for this many times as many terms as rows are wanted, if a family can
# build them from so many entries.
_CANDIDATES, _MOST_ENTRIES = 8, 300_000
_MOST_PIECES = 2**24
# With fewer held rows for each variable, a second solve costs more than the first one saves.
_ROWS_PER_VARIABLE, _MOST_COUNTED = 6, 300


def rows_worth_loading(box: BoxBounds) -> int:
    return _ROWS_PER_VARIABLE * min(box.n_free, _MOST_COUNTED)


class FixedRows(NamedTuple):
    """`matrix @ x + offset` must reach zero, or pass it where `strict`. Each row has its term."""

    matrix: Sparse
    offset: Floats
    strict: Flags
    terms: Ints

    @classmethod
    def of(cls, problem: HeavisideProblem, terms: Ints, x: Floats) -> "FixedRows":
        """Through each term's best clause at x."""
        pieces = problem.inner.pieces(terms).active_clauses(x)
        owners = terms[pieces.piece_terms()]
        return cls(pieces.matrix, pieces.offset, problem.strict[owners], owners)

    @classmethod
    def none(cls, problem: HeavisideProblem) -> "FixedRows":
        return cls.of(problem, np.zeros(0, dtype=np.int64), problem.lower)

    def take(self, rows: Ints) -> "FixedRows":
        return FixedRows(self.matrix[rows], self.offset[rows], self.strict[rows], self.terms[rows])

    def joined(self, other: "FixedRows") -> "FixedRows":
        matrix = sparse.vstack([self.matrix, other.matrix], format="csr")
        offset, strict = np.append(self.offset, other.offset), np.append(self.strict, other.strict)
        return FixedRows(matrix, offset, strict, np.append(self.terms, other.terms))


class Proposal(NamedTuple):
    """A program's answer, at which the held terms should be above `least`.

    It `is_void` if the program has gained rows of another kind since.
    """

    x: Floats
    least: float = 0.0
    is_void: bool = False


class FixedTerms:
    """Keeps `terms` on, as x moves from `around` within the box. `batch` rows enter at a time.

    Of rows that move alike only the lowest can bind, unless each term `has_slack` of its own.
    """

    def __init__(
        self,
        problem: HeavisideProblem,
        terms: Ints,
        around: Floats,
        box: BoxBounds,
        batch: int,
        has_slack: bool = False,
    ) -> None:
        self._problem, self._terms, self._around = problem, terms, around
        self._batch, self._has_slack = batch, has_slack
        self._width = np.minimum(box.upper - box.lower, problem.widths)
        self._probe = self._width * np.random.default_rng(0).uniform(1, 2, len(around))
        self._seen = np.zeros(0, dtype=np.int64)
        self._candidates = _CANDIDATES * batch
        if problem.structure.are_dense:
            afforded = _MOST_ENTRIES // problem.entries_per_term
            self._candidates = min(self._candidates, max(afforded, batch // 2))
        nearest = smallest(problem.inner.values(around)[terms], self._candidates)
        self._rows = self._tightest(terms[nearest], around, np.inf)

    def solve_lazily(
        self, propose: Callable[[FixedRows], Proposal | None], clock: Clock
    ) -> Floats | None:
        """Add the rows that each proposal breaks, up to the first x that breaks none.

        None if `propose` gives up, or the clock ends before that.
        """
        while (found := propose(self._rows)) is not None:
            if not self._add_broken(found.x, found.least) and not found.is_void:
                return found.x
            if clock.expired:
                break
        return None

    def _add_broken(self, x: Floats, least: float) -> bool:
        """Add rows that are not above `least` at x, and say whether there were any new ones."""
        inner = self._problem.inner.values(x)[self._terms]
        if not len(broken := np.flatnonzero(inner <= least)):
            return False
        # Terms that are held already may lie right on their threshold, so they do not count.
        worst = broken[smallest(inner[broken], self._candidates + len(self._seen))]
        further = self._tightest(self._terms[worst], x, least)
        self._rows = self._rows.joined(further)
        return bool(len(further.terms))

    def _tightest(self, terms: Ints, x: Floats, least: float) -> FixedRows:
        rows = FixedRows.of(self._problem, np.sort(terms), self._around)
        values, reach = rows.matrix @ x + rows.offset, abs(rows.matrix) @ self._width
        motion, owner = rows.matrix @ self._probe, rows.terms * self._has_slack
        order = np.lexsort((~rows.strict, values, motion, owner))
        is_lowest = np.ones(len(order), dtype=bool)
        is_lowest[order[1:]] = (np.diff(owner[order]) != 0) | (np.diff(motion[order]) != 0)
        in_term = np.arange(len(order)) - np.searchsorted(rows.terms, rows.terms)
        keys = rows.terms.astype(np.int64) * _MOST_PIECES + in_term
        is_new = is_lowest & (values <= least) & (reach > 0) & ~np.isin(keys, self._seen)
        places = np.flatnonzero(is_new)
        chosen = places[smallest(values[places] / reach[places], self._batch)]
        self._seen = np.append(self._seen, keys[chosen])
        return rows.take(chosen)
