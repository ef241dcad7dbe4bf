"""Which features a sparser linear rule keeps."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.model.family import CompiledFamily
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.profiles import levels_of
from hscop.problems.rules.score import handful
from hscop.problems.statistics.levels import LevelEffects

# Of many features, each round of elimination keeps this share.
_KEPT, _FEW = 0.65, 6
_MOST_ROWS = 50_000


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


def with_intercept(sets: Sequence[Ints]) -> Ints:
    """The features of all the sets, and -1 for the intercept."""
    return np.concatenate([[-1], *sets])


def common_features(family: CompiledFamily, categories: Sequence[Ints], sizes: Floats) -> Ints:
    """All but the levels of a handful of rows, unless their column is required."""
    marks = np.setdiff1d(with_intercept(categories), with_intercept(family.required))
    is_rare = sizes @ (family.features[:, marks] > 0) < handful(sizes)
    return np.setdiff1d(np.arange(family.n_slopes), marks[is_rare])


def idle_levels(family: CompiledFamily, categories: Sequence[Ints], loss: ProperLoss) -> Ints:
    """Of the categories that say no more than chance does, beyond the numbers.

    Among many levels some always look strong, so such a category is dropped whole.
    """
    if not categories:
        return np.zeros(0, dtype=np.int64)
    rows = np.flatnonzero(loss.sizes > 0)[:: -(-len(loss.sizes) // _MOST_ROWS)]
    features, sizes, gains = family.tame_features[rows], loss.sizes[rows], loss.counts[:, rows].T
    numbers = np.delete(features, np.concatenate(categories), axis=1)
    weighted = numbers * sizes[:, None]
    gains = gains - weighted @ np.linalg.lstsq(numbers.T @ weighted, numbers.T @ gains)[0]
    idle = [
        marks
        for marks in categories
        if not LevelEffects.of(levels_of(features, marks), len(marks) + 1, gains, sizes).are_real
    ]
    return np.setdiff1d(with_intercept(idle), with_intercept(family.required))
