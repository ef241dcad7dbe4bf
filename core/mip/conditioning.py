"""Keeping a MIP's numbers within what solvers handle, and knowing when they are not."""

from dataclasses import dataclass, replace

import numpy as np

from hscop.core.arrays import Flags, Floats, Sparse, owners, scaled_matrix
from hscop.core.mip import Mip, MipResult, MipStatus
from hscop.core.model.big_m import with_tight_big_m
from hscop.core.model.problem import LARGEST

# Solvers drop coefficients below 1e-9, and work to tolerances of about 1e-7.
_SMALLEST = 1e-7
# A solver whose own point misses a row by this much has lost its way.
_GROSS_MISS = 1e-4
# Beside a bound or a limit of this size, a solver's sums round by more than its tolerance.
_VAST = 1e7


@dataclass(frozen=True, eq=False)
class Conditioned:
    """`mip` relaxes the original.

    Unless it `is_precise`, a solver's point is still a proposal, but its claims count for nothing.
    """

    mip: Mip
    is_precise: bool

    def without_vast_limits(self) -> Mip | None:
        """A relaxation that a solver is less likely to misjudge; None if it has no such limits."""
        mip = self.mip
        ends = -mip.lower, mip.upper, -mip.row_lower, mip.row_upper
        if not any(((end > _VAST) & (end < np.inf)).any() for end in ends):
            return None
        lower, upper, row_lower, row_upper = (np.where(e > _VAST, np.inf, e) for e in ends)
        return replace(mip, lower=-lower, upper=upper, row_lower=-row_lower, row_upper=row_upper)

    def admits(self, values: Floats) -> bool:
        """Whether a solver's point is anywhere near meeting the bounds and the rows."""
        mip = self.mip
        found = np.append(values, mip.matrix @ values)
        sizes = 1 + np.append(np.abs(values), abs(mip.matrix) @ np.abs(values))
        lower, upper = np.append(mip.lower, mip.row_lower), np.append(mip.upper, mip.row_upper)
        return bool((np.maximum(lower - found, found - upper) <= _GROSS_MISS * sizes).all())

    def restored(self, result: MipResult) -> MipResult:
        """The answer for the original MIP."""
        is_sound = self.is_precise and (result.values is None or self.admits(result.values))
        if is_sound and result.status != MipStatus.ERROR:
            return result
        status = MipStatus.LIMIT if result.status == MipStatus.INFEASIBLE else result.status
        return MipResult(status, result.values, message=result.message)


def conditioned(mip: Mip) -> Conditioned:
    """Rows must come scaled to about 1, and variables in their units."""
    mip = _with_tight_big_m(mip)
    is_narrow = (mip.upper - mip.lower <= LARGEST)[mip.matrix.indices]
    mip = _without(mip, (np.abs(mip.matrix.data) < _SMALLEST) & is_narrow)
    matters = np.abs(mip.cost) > _SMALLEST / np.maximum(mip.upper - mip.lower, 1)
    sizes = np.abs(np.append(mip.matrix.data, mip.cost[matters]))
    return Conditioned(mip, bool(((sizes >= _SMALLEST) & (sizes <= LARGEST)).all()))


def within_precision(mip: Mip) -> Mip:
    """A relaxation whose rows a solver can be trusted with. A loose big-M row limits nothing."""
    mip = _with_tight_big_m(mip)
    largest = _largest(mip.matrix)
    is_slight = LARGEST * np.abs(mip.matrix.data) < largest[owners(mip.matrix.indptr)]
    return _without(_divided(mip, np.where(largest > LARGEST, largest, 1.0)), is_slight)


def _with_tight_big_m(mip: Mip) -> Mip:
    """hscop's MIPs have their big-M in rows with a floor alone."""
    if not mip.integer.any():
        return mip
    floors = np.where(mip.row_upper == np.inf, mip.row_lower, -np.inf)
    matrix, tightened = with_tight_big_m(mip.matrix, floors, mip.lower, mip.upper, mip.integer)
    if matrix is mip.matrix:
        return mip
    before, after = _largest(mip.matrix), _largest(matrix)
    mip = replace(
        mip, matrix=matrix, row_lower=np.where(floors > -np.inf, tightened, mip.row_lower)
    )
    return _divided(mip, np.where(after < before, np.minimum(after, 1), 1.0))


def _largest(matrix: Sparse) -> Floats:
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, owners(matrix.indptr), np.abs(matrix.data))
    return largest


def _divided(mip: Mip, sizes: Floats) -> Mip:
    matrix = scaled_matrix(mip.matrix, 1 / sizes)
    return replace(
        mip, matrix=matrix, row_lower=mip.row_lower / sizes, row_upper=mip.row_upper / sizes
    )


def _without(mip: Mip, is_dropped: Flags) -> Mip:
    """Each row is widened by the most that its dropped entries could add, so no point is lost."""
    if not len(entries := np.flatnonzero(is_dropped & (mip.matrix.data != 0))):
        return mip
    matrix = mip.matrix.copy()
    rows, columns = owners(matrix.indptr)[entries], matrix.indices[entries]
    ends = matrix.data[entries] * np.array([mip.lower[columns], mip.upper[columns]])
    least, most = (np.bincount(rows, end, matrix.shape[0]) for end in np.sort(ends, axis=0))
    matrix.data[entries] = 0
    matrix.eliminate_zeros()
    lower, upper = mip.row_lower - most, mip.row_upper - least
    kept = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    return replace(mip, matrix=matrix[kept], row_lower=lower[kept], row_upper=upper[kept])
