"""The variables that a term leaves no choice, as `x.sum() <= 0` does where x is not negative."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse, owners
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces

_MOST_PAIRS = 2e7
# A variable that keeps this share of its range, as under `x <= 1e-6`, still counts as pinned.
_NARROW = 1e-3


class Decided(NamedTuple):
    """Where `terms[i]` is on, the row `rows[i]` lies between `least[i]` and `most[i]`."""

    rows: Ints
    terms: Ints
    least: Floats
    most: Floats


def decided_rows(pieces: Pieces, box: BoxBounds, widths: Floats, matrix: Sparse) -> Decided:
    """Each row whose variables are all pinned by one term, with one such term."""
    terms, variables, left = pinned(pieces, box, widths)
    shape, uses = (matrix.shape[1], pieces.n_terms), (matrix != 0) * 1.0
    pins = sparse.csr_array((np.ones(len(terms)), (variables, terms)), shape)
    if uses.sum(axis=0) @ pins.sum(axis=1) > _MOST_PAIRS:
        pins = sparse.csr_array(shape)
    counts = (uses @ pins).tocoo()
    rows, pinning = (
        part[counts.data == uses.sum(axis=1)[counts.coords[0]]] for part in counts.coords
    )
    rows, firsts = np.unique(rows, return_index=True)
    low, high = (
        matrix[rows].multiply(
            sparse.csr_array((end, (terms, variables)), shape[::-1])[pinning[firsts]]
        )
        for end in left
    )
    return Decided(
        rows, pinning[firsts], low.minimum(high).sum(axis=1), low.maximum(high).sum(axis=1)
    )


def pinned(
    pieces: Pieces, box: BoxBounds, widths: Floats, by_sums: bool = False
) -> tuple[Ints, Ints, BoxBounds]:
    """Pairs of a term and a variable, with the bounds that the term's pieces leave to it.

    With `by_sums`, only pieces of several variables count.
    """
    matrix, owner, most = pieces.matrix, pieces.piece_terms(), pieces.ranges(*box)[1]
    piece, lengths = owners(matrix.indptr), np.diff(matrix.indptr)
    is_single, has_one_clause = (lengths == 1)[piece], (np.diff(pieces.term_starts) == 1)[owner]
    is_tight = most[piece] <= _NARROW * np.abs(matrix.data) * widths[matrix.indices]
    counts = is_tight & ~is_single if by_sums else is_tight | is_single
    entries = np.flatnonzero(has_one_clause[piece] & (matrix.data != 0) & counts)
    variables, slopes, piece = matrix.indices[entries], matrix.data[entries], piece[entries]
    limits, several = -pieces.offset[piece] / slopes, np.flatnonzero(~is_single[entries])
    far = np.where(slopes > 0, box.upper[variables], box.lower[variables])
    limits[several] = far[several] - most[piece[several]] / slopes[several]
    keys, pair = np.unique(owner[piece] * len(box.lower) + variables, return_inverse=True)
    terms, variables = np.divmod(keys, len(box.lower))
    lower, upper = box.lower[variables], box.upper[variables]
    np.maximum.at(lower, pair[slopes > 0], limits[slopes > 0])
    np.minimum.at(upper, pair[slopes < 0], limits[slopes < 0])
    kept = (lower <= upper) & (upper - lower <= _NARROW * widths[variables])
    return terms[kept], variables[kept], BoxBounds(lower[kept], upper[kept])


def pinned_box(held: Pieces, box: BoxBounds, widths: Floats, x: Floats) -> BoxBounds:
    """With each variable fixed that these terms, which are on at x, keep just where it is."""
    _, variables, left = pinned(held, box, widths)
    fixed = variables[(left.lower == x[variables]) & (left.upper == x[variables])]
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[fixed] = upper[fixed] = x[fixed]
    return BoxBounds(lower, upper)
