"""Scaling and restarts as in PDLP (Applegate and others, 2021), and a bound from any duals."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Sparse, scaled_matrix
from hscop.core.mip import Mip
from hscop.core.runtime.compiling import loaded_once

if TYPE_CHECKING:
    from hscop.core.mip.first_order.kernel import Side

_STEPS, _NORM = 40, 0.99
# It restarts once steps have shrunk to the first share, or to the second and grow again, or once
# the third share of all steps has passed.
_SHRUNK, _SHRUNK_A_LITTLE, _LONG = 0.2, 0.8, 0.36
_SOLVED, _ROUNDING = 1e-9, 1e-13


class Estimate(NamedTuple):
    """`values` need not be feasible, but `bound` is proven.

    Each unit of a variable costs that bound its entry in `losses`, beyond its better end.
    """

    values: Floats
    losses: Floats
    bound: float


def estimates(mip: Mip) -> Iterator[Estimate]:
    """Ever better ones, until the steps vanish."""
    from hscop.core.mip.first_order.kernel import iterate

    rows, columns = _scales(abs(mip.matrix))
    matrix, cost = scaled_matrix(mip.matrix, rows, columns), -mip.cost * columns
    primal = _side(matrix.T.tocsr(), mip.lower / columns, mip.upper / columns)
    dual = _side(matrix, mip.row_lower * rows, mip.row_upper * rows)
    limits = np.nan_to_num([dual.lower, dual.upper], posinf=0, neginf=0)
    weight = float((np.linalg.norm(cost) or 1.0) / (np.linalg.norm(limits) or 1.0))
    count, total, first, last, longest = 0, 0, 0.0, np.inf, 0.0
    while last > _SOLVED * longest:
        if not count:
            first, count = iterate(primal, dual, cost, weight, 0, 1) ** 0.5, 1
        length = iterate(primal, dual, cost, weight, count, count + _STEPS) ** 0.5
        count, total, longest = count + _STEPS, total + _STEPS, max(longest, first)
        yield _estimate(mip, primal.stepped * columns, dual.stepped * rows)
        has_shrunk = length <= first * (_SHRUNK_A_LITTLE if length > last else _SHRUNK)
        if has_shrunk or count >= _LONG * total:
            ways = [float(np.linalg.norm(side.stepped - side.anchor)) for side in (primal, dual)]
            weight, count = (weight * ways[1] / ways[0]) ** 0.5 if min(ways) else weight, 0
            for side in (primal, dual):
                side.now[:] = side.anchor[:] = side.stepped
        last = length


def _scales(sizes: Sparse) -> tuple[Floats, Floats]:
    """Each row's largest entry becomes 1. Then Pock and Chambolle's factors bound the norm."""
    largest = sizes.max(axis=1).toarray()
    first = 1 / np.where(largest > 0, largest, 1.0)
    sums = first * sizes.sum(axis=1), first @ sizes
    rows, columns = (np.where(total > 0, total / _NORM, 1.0) ** -0.5 for total in sums)
    return first * rows, columns


def _side(matrix: Sparse, lower: Floats, upper: Floats) -> "Side":
    from hscop.core.mip.first_order.kernel import Side

    starts, others = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Side(starts, others, matrix.data, lower, upper, *np.zeros((4, len(lower))))


def _estimate(mip: Mip, values: Floats, duals: Floats) -> Estimate:
    losses = -mip.cost - mip.matrix.T @ duals
    parts = np.append(
        _least(losses, mip.lower, mip.upper), _least(duals, mip.row_lower, mip.row_upper)
    )
    return Estimate(values, losses, float(_ROUNDING * np.abs(parts).sum() - parts.sum()))


def _least(slopes: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.asarray(slopes * np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0.0)))


@loaded_once
def load_first_order_kernel() -> None:
    one = np.ones(1)
    next(estimates(Mip(one, -one, one, one < 0, sparse.csr_array([[1.0]]), -one, one)))
