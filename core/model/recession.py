"""Whether theta rises without end somewhere in the polyhedron."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Floats, Sparse, owners, row_norms, scaled_matrix
from hscop.core.model.pieces import Pieces

_SLIGHT = 1e-9


def ascent(
    theta: Pieces, limits: Sparse | None, squared: Sparse | None, lower: Floats, upper: Floats
) -> Floats | None:
    """A direction that no bound or row of `limits` stops, and that `squared` does not see."""
    most = theta.ranges(lower, upper)[1]
    if np.isfinite(np.minimum.reduceat(most, theta.clause_starts[:-1])).all():
        return None
    count, none = theta.n_terms, sparse.csr_array((0, len(lower)))
    rows = sparse.vstack([matrix for matrix in (none, limits) if matrix is not None], format="csr")
    if squared is not None:
        rows = sparse.vstack([rows, squared, -squared], format="csr")
    owner, size = owners(theta.clause_starts), np.abs(theta.matrix.data).max()
    heights = sparse.eye_array(count, format="csr")[owner]
    rows = scaled_matrix(rows, -1 / row_norms(rows))
    found = linprog(
        np.append(np.zeros(len(lower)), -np.ones(count)),
        sparse.block_array([[-theta.matrix / size, heights], [rows, None]]),
        np.zeros(len(owner) + rows.shape[0]),
        bounds=[*zip(-1.0 * np.isinf(lower), 1.0 * np.isinf(upper), strict=True)]
        + [(None, None)] * count,
    )
    return np.asarray(found.x[: len(lower)]) if found.success and found.fun < -_SLIGHT else None
