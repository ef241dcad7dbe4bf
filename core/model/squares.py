"""The quadratic part of theta."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse, gram, scaled_matrix

_MOST_DENSE, _ROUNDING = 5e6, 1e-14
# A split takes this share of the most that it could. Beyond so many variables it takes seconds.
_SPLIT_SHARE, _MOST_SPLIT = 0.99, 1000
# Relative to columns of length 1: the least spread that counts, the error of a row that is spanned,
# and the least row that is worth splitting off.
_FIRM, _SPANNED, _WORTHWHILE = 1e-5, 1e-11, 0.03


@dataclass(frozen=True, eq=False)
class Squares:
    """The sum of the squared residuals `matrix @ x + offset`, which the objective loses."""

    matrix: Sparse
    offset: Floats

    def residuals(self, x: Floats) -> Floats:
        return np.asarray(self.matrix @ x + self.offset)

    def at(self, x: Floats) -> float:
        return float(np.square(self.residuals(x)).sum())

    @cached_property
    def hessian(self) -> Sparse:
        return 2 * gram(self.matrix)

    @cached_property
    def compact(self) -> "Squares":
        """The same function in no more squares than it needs. Those of one variable stay apart."""
        used, table = self._dense_part
        return self._with_dense_part(used, table) if len(table) > len(used) + 1 else self

    def within(self, is_free: Flags, x: Floats) -> "Squares":
        """In compact form, where the other variables keep their values in x."""
        if is_free[(compact := self.compact).matrix.indices].all():
            return compact
        matrix = scaled_matrix(compact.matrix, 1.0, is_free * 1.0)
        matrix.eliminate_zeros()
        return Squares(matrix, compact.residuals(np.where(is_free, 0, x))).compact

    def split(self, variables: Ints, centres: Floats) -> "Squares":
        """The same function, with a square of `x - centre` split off for each of these variables.

        Each is about as heavy as it can be while the rest stays a sum of squares.
        """
        key = variables.tobytes() + centres.tobytes()
        if (found := self._splits.get(key)) is None:
            self._splits.clear()
            found = self._splits[key] = self._split(variables, centres)
        return found

    @cached_property
    def _splits(self) -> dict[bytes, "Squares"]:
        return {}

    def _split(self, variables: Ints, centres: Floats) -> "Squares":
        used, table = self._dense_part
        is_used = np.isin(variables, used)
        if not (table.size and is_used.any()) or len(used) > _MOST_SPLIT:
            return self
        variables, centres = variables[is_used], centres[is_used]
        wanted = np.column_stack([variables[:, None] == used, -centres])
        roots, rest = _split_rows(table, wanted)
        if not len(kept := np.flatnonzero(roots)):
            return self
        shared, count = self._with_dense_part(used, rest), len(kept)
        own = sparse.csr_array(
            (roots[kept], variables[kept], np.arange(count + 1)), (count, self.matrix.shape[1])
        )
        offset = np.append(shared.offset, -(roots * centres)[kept])
        return Squares(sparse.vstack([shared.matrix, own], format="csr"), offset)

    @cached_property
    def _is_apart(self) -> Flags:
        """Squares of one variable, except for a few that only complete a triangle."""
        is_single = np.diff(self.matrix.indptr) == 1
        used = np.unique(self.matrix[np.flatnonzero(~is_single)].indices)
        completes = is_single.copy()
        completes[is_single] = np.isin(self.matrix[np.flatnonzero(is_single)].indices, used)
        return np.asarray(is_single & ~completes if 2 * completes.sum() <= len(used) else is_single)

    @property
    def _dense_part(self) -> tuple[Ints, Floats]:
        """The variables and rows of the other squares, offsets last, unless they are sparse."""
        shared = self.matrix[np.flatnonzero(~self._is_apart)]
        used = np.unique(shared.indices)
        if 2 * shared.nnz < len(used) ** 2 or shared.shape[0] * (len(used) + 1) > _MOST_DENSE:
            return used, np.zeros((0, len(used) + 1))
        return used, np.column_stack([shared[:, used].toarray(), self.offset[~self._is_apart]])

    def _with_dense_part(self, used: Ints, table: Floats) -> "Squares":
        triangle, single = (
            np.asarray(np.linalg.qr(table, mode="r")),
            np.flatnonzero(self._is_apart),
        )
        # What rounding leaves of a zero would be beyond a solver's precision.
        triangle[np.abs(triangle) < _ROUNDING * np.linalg.norm(triangle, axis=0)] = 0.0
        spread = sparse.eye_array(self.matrix.shape[1], format="csr")[used]
        matrix = sparse.csr_array(triangle[:, :-1]) @ spread
        return Squares(
            sparse.vstack([matrix, self.matrix[single]], format="csr"),
            np.append(triangle[:, -1], self.offset[single]),
        )


def _split_rows(table: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """A factor for each `wanted` row, and rows that make up the rest of the table's Gram matrix.

    That matrix is never formed, since it would cost half of the digits.
    """
    lengths = np.linalg.norm(table, axis=0)
    lengths[lengths == 0] = 1.0
    _, spreads, axes = np.linalg.svd(table / lengths, full_matrices=False)
    wanted, is_firm = wanted / lengths, spreads > _FIRM * spreads[0]
    shares, sizes = wanted @ axes.T * is_firm, np.linalg.norm(wanted, axis=1)
    # Only a row that the table's rows span can be split off.
    is_spanned = np.linalg.norm(shares @ axes - wanted, axis=1) < _SPANNED * sizes
    mixes = shares / np.where(is_firm, spreads, 1.0)
    roots = is_spanned / np.maximum(np.linalg.norm(mixes, axis=1), np.finfo(float).tiny ** 0.5)
    roots *= roots * sizes > _WORTHWHILE
    if roots.any():
        roots *= _SPLIT_SHARE**0.5 / np.linalg.norm(mixes * roots[:, None], 2)
    mixes *= roots[:, None]
    rest = np.linalg.cholesky(np.eye(len(spreads)) - mixes.T @ mixes).T
    return roots, rest @ (spreads[:, None] * axes * lengths)
