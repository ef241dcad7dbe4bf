"""Coefficient tightening: a big-M on a whole variable need only make up what its row can lack."""

import numpy as np

from hscop.core.arrays import Flags, Floats, Sparse, owners

# A solver copes with an M that is up to so many times too large.
_TOO_LARGE = 1e3
_KEPT_BITS = 10


def with_tight_big_m(
    matrix: Sparse, floors: Floats, lower: Floats, upper: Floats, is_whole: Flags
) -> tuple[Sparse, Floats]:
    """Rows `matrix @ x >= floors` that the same points meet, among those in the bounds.

    The matrix is the one that was given unless a coefficient has changed.
    """
    rows, columns, slopes = owners(matrix.indptr), matrix.indices, matrix.data

    def totals(addends: Floats | Flags) -> Floats:
        return np.bincount(rows, addends, len(floors)).astype(float)

    worst = np.where(slopes > 0, lower[columns], np.where(slopes < 0, upper[columns], 0))
    is_bounded = (totals(np.isinf(worst)) == 0) & np.isfinite(floors)
    least = slopes * (worst := np.where(np.isinf(worst), 0, worst))
    lacking = np.where(is_bounded, floors - totals(least), np.inf)
    is_big = is_whole[columns] & (np.abs(slopes) > _TOO_LARGE * lacking[rows])
    # Where all its coefficients shrank, a row's rounding error would grow into a demand.
    is_big &= ((totals(~is_big) > 0) & (lacking > 0))[rows]
    if not is_big.any():
        return matrix, floors

    # The M is taken out first, so that its size costs the rest no digits.
    switched = totals(least * is_big)
    rest = np.where(is_bounded, floors, 0) - switched
    rest -= rounding_error(rest, switched)
    needed = np.maximum(rest - totals(least * ~is_big), np.finfo(float).tiny ** 0.5)
    grid = 2 ** (np.floor(np.log2(needed)) - _KEPT_BITS)
    tightened = matrix.copy()
    tightened.data = np.where(
        is_big, np.sign(slopes) * (np.ceil(needed / grid) * grid)[rows], slopes
    )
    changed = rest + totals(tightened.data * worst * is_big)
    return tightened, np.where(totals(is_big) > 0, changed, floors)


def rounding_error(rest: Floats, switched: Floats) -> Floats:
    """What adding large terms may have cost a limit, unless its `rest` is a short number."""
    last_digit = np.spacing(np.abs(switched)) * (switched != 0)
    is_short = np.fmod(rest, np.where(switched != 0, 256 * last_digit, 1)) == 0
    is_whole = (rest % 1 == 0) & (last_digit <= 1)
    return np.where(is_short | is_whole, 0, 2 * last_digit)
