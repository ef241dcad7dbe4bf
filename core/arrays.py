"""Array types and index helpers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # scipy.sparse.csr_array


def owners(starts: Ints) -> Ints:
    """The segment that each item belongs to, given the segments' start positions."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def gather_segments(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The items of the chosen segments, and those segments' new start positions."""
    sizes = starts[chosen + 1] - starts[chosen]
    new_starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    items = np.arange(new_starts[-1]) + np.repeat(starts[chosen] - new_starts[:-1], sizes)
    return items, new_starts


def smallest(values: Floats, count: int) -> Ints:
    """Positions of the `count` smallest values, ascending; ties go to the earlier position."""
    if count <= 0:
        return np.zeros(0, dtype=np.int64)
    if count >= len(values):
        return np.argsort(values, kind="stable")
    within = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return within[np.argsort(values[within], kind="stable")[:count]]
