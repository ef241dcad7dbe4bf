"""Which features a sparser linear rule keeps."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints

# Of many features, each round of elimination keeps this share.
_KEPT, _FEW = 0.65, 6


def sparser_sizes(n_features: int) -> list[int]:
    """The numbers of features that elimination passes through."""
    sizes = []
    while n_features > 1:
        n_features = n_features - 1 if n_features <= _FEW else round(n_features * _KEPT)
        sizes.append(n_features)
    return sizes


def strongest(lines: Floats, columns: Ints, count: int, required: Sequence[Ints]) -> Ints:
    """`count` of the columns: those whose weights differ most between the actions.

    The strongest of each `required` set comes first.
    """
    strength = lines.var(axis=0)
    present = (np.intersect1d(some, columns) for some in required)
    kept = [int(some[strength[some].argmax()]) for some in present]
    others = np.setdiff1d(columns, kept)
    others = others[np.argsort(-strength[others], kind="stable")]
    return np.sort([*kept, *others[: max(count - len(kept), 0)]])
