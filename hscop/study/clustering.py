"""Rows that belong together: the clusters that the user names, and those that the table shows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.errors import InputError, listed, warn
from hscop.core.text import counted
from hscop.study.association import chance_of_differing, ranks, sample_of
from hscop.study.column_types import is_named_as_identifier
from hscop.study.records import Caveats
from hscop.tables import Column

_LEAST_CLUSTERS, _FEW_CLUSTERS = 6, 20
# The treatment counts as constant if rows of one level differ this share as often as any two
# rows, where chance would make at least so many of them differ.
_NEARLY_NEVER, _LEAST_EXPECTED = 0.05, 12
# Whole numbers that repeat less than this are more likely a measurement.
_ROWS_PER_IDENTIFIER = 5
_PLACES = re.compile("school|cluster|site|village|clinic|class|household|centre|center", re.I)


class Assignment(NamedTuple):
    """The units that got their treatment as a whole, and the columns that merely name them."""

    units: Ints | None
    identifiers: list[str]


def named_clusters(column: Column, caveats: Caveats) -> Ints:
    clusters = column.complete().labels()[0]
    found = f"The column {column.name!r} has only {counted(clusters.max() + 1, 'cluster')}"
    if clusters.max() + 1 < _LEAST_CLUSTERS:
        raise InputError(
            f"{found}, and folds and intervals need {_LEAST_CLUSTERS}. Use smaller clusters, or "
            "make that column a feature instead."
        )
    if clusters.max() + 1 < _FEW_CLUSTERS:
        caveats.add(f"{found}, so the intervals are rough.")
    return clusters


def assignment(
    treatment: Column | None, columns: Sequence[Column], clusters: Ints | None, caveats: Caveats
) -> Assignment:
    """Look for columns within whose levels the treatment is constant."""
    if treatment is None or not len(rows := sample_of(~treatment.missing)):
        return Assignment(clusters, [])
    arms = ranks(treatment, rows)
    found = [column for column in columns if _fixes_the_arm(column, rows, arms)]
    named = [column for column in found if _names_units(column)]
    if clusters is not None:
        firsts = np.unique(clusters[rows], return_index=True)[1]
        found = [c for c in found if _fixes_the_arm(c, rows[firsts], arms[firsts])]
        named = [c for c in named if c in found or ranks(c, rows).max() + 1 >= 0.9 * len(firsts)]
    elif not named:
        sizes = {column: len(rows) / (ranks(column, rows).max() + 1) for column in found}
        named = [c for c in found if is_whole(c) and sizes[c] >= _ROWS_PER_IDENTIFIER]
    if not found:
        return Assignment(clusters, [column.name for column in named])
    coarsest = min(found, key=lambda column: (column not in named, ranks(column, rows).max()))
    units = ranks(coarsest, np.arange(len(treatment.values)))
    caveats.add(
        f"The treatment is constant within each of the {units.max() + 1:,} values of "
        f"{coarsest.name!r}, as if whole clusters were assigned. Then these intervals are too "
        "narrow, and a gain may be chance. Name the cluster (--cluster)."
    )
    return Assignment(units, [column.name for column in named])


def without_identifiers(names: Sequence[str], found: Assignment) -> list[str]:
    if left_out := [name for name in names if name in found.identifiers]:
        warn(f"Left out {listed(left_out)}: it identifies the clusters that share a treatment.")
    return [name for name in names if name not in left_out]


def _fixes_the_arm(column: Column, rows: Ints, arms: Ints) -> bool:
    places = ranks(column, rows)
    order = np.argsort(places, kind="stable")
    within, differ = np.diff(places[order]) == 0, np.diff(arms[order]) != 0
    expected = within.sum() * chance_of_differing(arms)
    if places.max() + 1 < _LEAST_CLUSTERS or expected < _LEAST_EXPECTED:
        return False
    # A threshold, such as an age limit, is no cluster: it leaves kinds of rows without an arm.
    is_threshold = (differ & ~within).sum() <= arms.max() + 2 * (differ & within).any()
    is_constant = (differ & within).sum() <= _NEARLY_NEVER * expected
    return bool(is_constant and (not is_threshold or _names_units(column)))


def is_whole(column: Column) -> bool:
    return not (column.readable_numbers()[~column.missing] % 1).any()


def _names_units(column: Column) -> bool:
    numbers = np.unique(column.readable_numbers()[~column.missing])
    if column.categorical or np.isnan(numbers).any():
        return True
    counts_up = len(numbers) >= 2 * _LEAST_CLUSTERS and numbers[0] in (0, 1)
    counts_up = counts_up and bool((np.diff(numbers) == 1).all())
    is_named = is_named_as_identifier(column) or bool(_PLACES.fullmatch(column.name.strip()))
    return is_whole(column) and (counts_up or is_named)
