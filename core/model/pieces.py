"""Piecewise-affine inner functions (the paper's phi), in max-min form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse, gather_segments, owners


class InnerFunctions(Protocol):
    """One function of x per term. Large problems build a term's pieces only on request."""

    @property
    def n_terms(self) -> int: ...

    def values(self, x: Floats) -> Floats:
        """Every term's value at x."""

    def pieces(self, terms: Ints) -> "Pieces":
        """The explicit form of these terms."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """A term is the maximum of its clauses; a clause is the minimum of its affine pieces.

    Every piecewise-affine function has this form. `matrix @ x + offset` gives the pieces;
    `clause_starts` cuts them into clauses, and `term_starts` cuts the clauses into terms.
    """

    matrix: Sparse
    offset: Floats
    clause_starts: Ints
    term_starts: Ints

    @classmethod
    def regular(cls, matrix: Sparse, offset: Floats, pieces: int, clauses: int = 1) -> "Pieces":
        """Terms that all have `clauses` clauses of `pieces` pieces."""
        clause_starts = np.arange(0, len(offset) + 1, pieces)
        return cls(matrix, offset, clause_starts, np.arange(0, len(clause_starts), clauses))

    @classmethod
    def joined(cls, several: Sequence["Pieces"]) -> "Pieces":
        def starts(cuts: list[Ints]) -> Ints:
            return np.cumsum(np.concatenate([[0], *map(np.diff, cuts)]))

        return cls(
            sparse.vstack([part.matrix for part in several], format="csr"),
            np.concatenate([part.offset for part in several]),
            starts([part.clause_starts for part in several]),
            starts([part.term_starts for part in several]),
        )

    @property
    def n_terms(self) -> int:
        return len(self.term_starts) - 1

    def values(self, x: Floats) -> Floats:
        return np.maximum.reduceat(self._clause_values(x), self.term_starts[:-1])

    def pieces(self, terms: Ints) -> "Pieces":
        return self._keeping(*gather_segments(self.term_starts, terms))

    def active_clauses(self, x: Floats) -> "Pieces":
        """Each term cut down to its largest clause at x: concave, and equal to the term at x."""
        if len(self.clause_starts) == len(self.term_starts):
            return self
        order = np.lexsort((-self._clause_values(x), owners(self.term_starts)))
        return self._keeping(order[self.term_starts[:-1]], np.arange(self.n_terms + 1))

    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Each piece's least and greatest value over a box."""
        return ranges(self.matrix, self.offset, lower, upper)

    def piece_terms(self) -> Ints:
        return owners(self.term_starts)[owners(self.clause_starts)]

    def _clause_values(self, x: Floats) -> Floats:
        values: Floats = np.minimum.reduceat(self.matrix @ x + self.offset, self.clause_starts[:-1])
        return values

    def _keeping(self, clauses: Ints, term_starts: Ints) -> "Pieces":
        rows, clause_starts = gather_segments(self.clause_starts, clauses)
        return Pieces(self.matrix[rows], self.offset[rows], clause_starts, term_starts)


def ranges(matrix: Sparse, offset: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Each row's least and greatest value over a box."""
    bounds = [lower[matrix.indices], upper[matrix.indices]]
    if np.isinf(upper - lower).any():
        # A stored zero counts for nothing, even on a variable without bounds.
        bounds = [np.where(matrix.data == 0, 0, bound) for bound in bounds]
    ends = [matrix.data * bound for bound in bounds]
    rows = owners(matrix.indptr)
    least, most = (np.bincount(rows, end(*ends), len(offset)) for end in (np.minimum, np.maximum))
    return least + offset, most + offset
