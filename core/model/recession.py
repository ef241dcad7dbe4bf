"""Whether theta rises without end somewhere in the polyhedron."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Floats, Sparse, owners, row_norms, scaled_matrix
from hscop.core.model.pieces import Pieces

_SLIGHT, _ROUNDING = 1e-9, 1e-13


class Ray(NamedTuple):
    """A direction, in magnitudes. It `is_proven` if the rows allow it to their last digits."""

    direction: Floats
    is_proven: bool


def rising_ray(
    theta: Pieces, kept: Sequence[Sparse], lower: Floats, upper: Floats, magnitudes: Floats
) -> Ray | None:
    """One that no bound stops, and along which no row of the `kept` matrices falls."""
    most = theta.ranges(lower, upper)[1]
    if np.isfinite(np.minimum.reduceat(most, theta.clause_starts[:-1])).all():
        return None
    count, scale = theta.n_terms, magnitudes * np.isinf(upper - lower)
    rows = sparse.vstack([sparse.csr_array((0, len(lower))), *kept], format="csr")
    rows, slopes = (scaled_matrix(matrix, 1.0, scale) for matrix in (rows, theta.matrix))
    rows, owner = scaled_matrix(rows, -1 / row_norms(rows)), owners(theta.clause_starts)
    heights = sparse.eye_array(count, format="csr")[owner]
    found = linprog(
        np.append(np.zeros(len(lower)), -np.ones(count)),
        sparse.block_array([[-slopes / np.abs(slopes.data).max(), heights], [rows, None]]),
        np.zeros(len(owner) + rows.shape[0]),
        bounds=[*zip(-1.0 * np.isinf(lower), 1.0 * np.isinf(upper), strict=True)]
        + [(None, None)] * count,
    )
    if not (found.success and found.fun < -_SLIGHT):
        return None
    direction = np.where(np.abs(found.x) > _ROUNDING, found.x, 0)[: len(lower)]
    is_allowed = rows @ direction <= _ROUNDING * (abs(rows) @ np.abs(direction))
    return Ray(direction, bool(is_allowed.all()))
