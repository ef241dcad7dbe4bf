"""The quadratic part of theta."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Sparse, gram

_MOST_DENSE, _ROUNDING = 5e6, 1e-14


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
        is_single = np.diff(self.matrix.indptr) == 1
        shared, single = self.matrix[np.flatnonzero(~is_single)], np.flatnonzero(is_single)
        used = np.unique(shared.indices)
        is_dense = 2 * shared.nnz > len(used) ** 2
        if not (is_dense and len(used) + 1 < shared.shape[0] <= _MOST_DENSE / (len(used) + 1)):
            return self
        table = np.column_stack([shared[:, used].toarray(), self.offset[~is_single]])
        triangle = np.asarray(np.linalg.qr(table, mode="r"))
        # What rounding leaves of a zero would be beyond a solver's precision.
        triangle[np.abs(triangle) < _ROUNDING * np.linalg.norm(triangle, axis=0)] = 0.0
        spread = sparse.eye_array(self.matrix.shape[1], format="csr")[used]
        matrix = sparse.csr_array(triangle[:, :-1]) @ spread
        return Squares(
            sparse.vstack([matrix, self.matrix[single]], format="csr"),
            np.append(triangle[:, -1], self.offset[single]),
        )
