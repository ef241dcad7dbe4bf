"""One person in many rows: as exact copies, or under an identifier that nobody named."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import warn
from hscop.problems.statistics.equal_rows import equal_rows
from hscop.study.association import ranks, sample_of
from hscop.study.clustering import is_whole
from hscop.study.records import Caveats
from hscop.tables import Column

# Equal rows are copies if so few others would be expected to agree with them by coincidence.
_COINCIDENCES = 0.02
# Equal features with other answers show different people, unless they are this rare.
_MIXED_SHARE = 0.1
# Copies matter from this factor on the variance of some figure.
_DESIGN_EFFECT = 1.2
_MOST_CLASSES = 20
_LEAST_PEOPLE, _LEAST_REPEATS, _MOST_COMPARED = 20, 50, 30
# The rows of one person differ at most this share as much as those of two: in features, in answer.
_ALIKE_FEATURES, _ALIKE_ANSWERS = 0.5, 0.8


def copies_of_rows(features: Sequence[Column], answers: Sequence[Column]) -> Ints | None:
    """Clusters that keep copies together, if there are enough to matter."""
    if len(features) < 2 or not answers:
        return None
    firsts, sets = equal_rows(table := _numbers([*features, *answers]))
    if len(firsts) == len(sets):
        return None
    distinct, sizes, width = table[firsts], np.bincount(sets), len(features)
    alike, even, odd = (
        np.bincount(of_row := equal_rows(distinct[:, part])[1])[of_row]
        for part in (slice(width), slice(0, width, 2), slice(1, width, 2))
    )
    # Under independence, a coincidence needs one row to match each half of the columns.
    is_copied = (sizes > 1) & (even * odd <= _COINCIDENCES * len(firsts))
    if not is_copied.any() or (alike[is_copied] > 1).mean() > _MIXED_SHARE:
        return None
    kinds = equal_rows(distinct[:, width : width + 1])[1]
    kinds = kinds if kinds.max() < _MOST_CLASSES else np.zeros_like(kinds)
    effects = np.bincount(kinds, sizes * np.where(is_copied, sizes, 1)) / np.bincount(kinds, sizes)
    if effects.max() < _DESIGN_EFFECT:
        return None
    warn(
        f"{(sizes - 1)[is_copied].sum():,} rows are copies of others, as after oversampling. They "
        "stay together in every split, and count once in intervals. If they are different "
        "people, give --counts, which may be 1 for each."
    )
    clusters = np.where(is_copied[sets], firsts[sets], np.arange(len(sets)))
    return np.unique(clusters, return_inverse=True)[1]


def people_behind(
    features: Sequence[Column], unused: Sequence[Column], target: Column, caveats: Caveats
) -> Ints | None:
    """Clusters from an unused column whose levels hold like rows. A feature gets only a caveat."""
    rows = sample_of(~target.missing)
    answers, compared = ranks(target, rows), features[:_MOST_COMPARED]
    for column in (*unused, *features):
        if column.missing.any() or not (column.levels or is_whole(column)):
            continue
        order = np.argsort(places := ranks(column, rows), kind="stable")
        within = np.diff(places[order]) == 0
        if places.max() + 1 < _LEAST_PEOPLE or within.sum() < max(_LEAST_REPEATS, len(rows) / 10):
            continue
        if _difference(answers[order], within) > _ALIKE_ANSWERS:
            continue
        others = [ranks(other, rows)[order] for other in compared if other is not column]
        if not others or np.median([_difference(o, within) for o in others]) > _ALIKE_FEATURES:
            continue
        found = f"Rows that share their {column.name!r} are much alike, as those of one person are"
        if column in unused:
            warn(f"{found}. They stay together in every split, as if it were the --cluster.")
            return ranks(column, np.arange(len(column.values)))
        caveats.add(
            f"{found}. The figures hold only for values seen here. Name it as the --cluster."
        )
        break
    return None


def note_counts(features: Sequence[Column], answers: Sequence[Column], weight: Column) -> None:
    """A table in which every kind of row occurs once, with a whole weight, is a table of counts."""
    if not features or not is_whole(weight) or weight.numbers().mean() < 2:
        return
    n_rows, n_kinds = len(weight.values), len(equal_rows(_numbers(features))[0])
    if 2 * n_kinds <= n_rows == len(equal_rows(_numbers([*features, *answers]))[0]):
        warn(
            f"Each row counts as one observation, whatever its {weight.name!r}. If that is a "
            "number of people who were each observed, give it as --counts (in Python, counts=)."
        )


def _numbers(columns: Sequence[Column]) -> Floats:
    return np.array([column.values for column in columns], dtype=float).T


def _difference(values: Ints, within: np.ndarray) -> float:
    """Between neighbours in one level, as a share of that between levels or between any rows."""
    squares = np.square(np.diff(values), dtype=float)
    usual = min(squares[~within].mean(), 2 * values.var())
    return float(squares[within].mean() / usual) if usual else 1.0
