"""Which features a sparser linear rule keeps."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.model.family import CompiledFamily
from hscop.problems.rules.profiles import levels_of
from hscop.problems.statistics.levels import LevelEffects

_MOST_ROWS = 50_000


def sparser_sizes(n_features: int, kept: float = 0.65) -> list[int]:
    """The numbers of features that elimination passes through, keeping this share of many."""
    sizes = []
    while n_features > 1:
        n_features = n_features - 1 if n_features <= 6 else round(n_features * kept)
        sizes.append(n_features)
    return sizes


def strongest(
    lines: Floats, columns: Ints, count: int, required: Sequence[Ints], idle: Sequence[Ints] = ()
) -> Ints:
    """At most `count` of the columns: those whose weights differ most between the actions.

    The strongest of each `required` set comes first. Among many levels some always look strong, so
    `idle` categories come last, and only whole.
    """
    strength = lines.var(axis=0)
    present = (np.intersect1d(some, columns) for some in required)
    kept = [int(some[strength[some].argmax()]) for some in present]
    idle = [m for m in idle if np.isin(m, columns).all() and not np.isin(m, kept).any()]
    others = np.setdiff1d(columns, np.concatenate([[-1], kept, *idle]))
    kept += others[
        np.argsort(-strength[others], kind="stable")[: max(count - len(kept), 0)]
    ].tolist()
    for marks in sorted(idle, key=lambda marks: -strength[marks].mean()):
        kept += marks.tolist() * (len(kept) + len(marks) <= count)
    return np.sort(kept) if kept or not idle else strongest(lines, columns, count, ())


def idle_categories(
    family: CompiledFamily, categories: Sequence[Ints], gains: Floats
) -> list[Ints]:
    """Those whose levels say no more about the `gains` than chance does, beyond the numbers."""
    if not categories:
        return []
    rows = slice(None, None, -(-len(gains) // _MOST_ROWS))
    features, sizes, gains = family.tame_features[rows], family.row_sizes[rows], gains[rows]
    numbers = np.delete(features, np.concatenate(categories), axis=1)
    weighted = numbers * sizes[:, None]
    gains = gains - weighted @ np.linalg.lstsq(numbers.T @ weighted, numbers.T @ gains)[0]
    return [
        marks
        for marks in categories
        if not LevelEffects.of(levels_of(features, marks), len(marks) + 1, gains, sizes).are_real
    ]
