"""What a policy's scores adjust for, which is more than its rule may read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.study.association import are_alike, chance_of_level_effects, ranks, sample_of
from hscop.study.column_types import MOST_LEVELS, is_numeric, learn_encoders
from hscop.study.dates import holds_dates, in_days
from hscop.study.encoding import Encoder, encode, feature_origins
from hscop.study.records import Caveats
from hscop.tables import Column, Table

# A control with more levels than this gets fixed effects, which a ridge would shrink away.
_MANY_LEVELS = 20
# So does any other column whose levels differ in their arms this far beyond chance.
_LEVELS_DIFFER = 1e-3
# With fewer rows for each level, fixed effects take up a notable part of the noise.
_THIN_LEVELS = 8


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The rule's own features come first, and there are `n_readable` of them.

    Of all its `columns`, some are `controls`. Those that are `dates` are encoded as days.
    """

    columns: dict[str, Column]
    controls: frozenset[str]
    dates: frozenset[str]
    encoders: list[Encoder]
    features: Floats
    n_readable: int

    def fixed_effects(
        self, received: Ints, units: Ints | None, are_known: bool, caveats: Caveats
    ) -> dict[str, Ints]:
        """Each row's level, for the columns that need an effect for each.

        The `units` got their arm as a whole, and the propensities may be `known`.
        """
        rows, found = sample_of(received >= 0), {}
        got, clusters = received[rows], None if units is None else units[rows]
        for name, column in self.columns.items():
            if not (is_control := name in self.controls) and are_known:
                continue
            places = ranks(column, rows)
            is_many = is_control and places.max() >= _MANY_LEVELS and not is_numeric(column)
            # Cross-fitting holds out whole clusters, so no model could learn their own effects.
            is_cluster = is_control and clusters is not None and are_alike(places, clusters)
            differ = chance_of_level_effects(places, got, clusters) < _LEVELS_DIFFER
            if is_many or is_cluster or differ:
                levels = ranks(column, np.arange(len(received)))
                if _can_compare(name, levels, received, caveats if is_control else None):
                    found[name] = levels
        return found

    def column_of(self, feature: int) -> str:
        return feature_origins(self.encoders)[feature][0].name

    def describe(self, feature: int, threshold: float, is_above: bool) -> str:
        encoder, position = feature_origins(self.encoders)[feature]
        if encoder.name in self.dates and not position:
            day = np.datetime64(int(threshold), "D")
            return f"{encoder.name} is {'after' if is_above else 'up to'} {day}"
        return encoder.describe(position, threshold, is_above)


def adjustment_of(
    readable: Sequence[Column],
    encoders: list[Encoder],
    features: Floats,
    controls: Sequence[Column],
) -> Adjustment:
    """A control has none of a feature's limits."""
    columns, added, dates = {column.name: column for column in readable}, {}, set()
    for column in controls:
        name = column.name
        if name in columns and np.array_equal(columns[name].values, column.values, equal_nan=True):
            continue
        name = name if name not in columns else f"{name} {len(columns)}"
        if holds_dates(column) and not column.categorical:
            column = _as_days(column)
            dates.add(name)
        columns[name] = added[name] = replace(column, name=name)
    categorical = {name for name, column in added.items() if not is_numeric(column)}
    # Fixed effects stand in for so many levels.
    many = {name for name in categorical if len(added[name].labels()[1]) > MOST_LEVELS}
    table, names = Table(added, len(features)), [name for name in added if name not in many]
    further = learn_encoders(table, names, chosen=True, categorical=categorical, intercept=True)
    joined = np.hstack([features, encode(further, table)]) if further else features
    used = many.union(encoder.name for encoder in (*encoders, *further))
    columns = {name: column for name, column in columns.items() if name in used}
    return Adjustment(
        columns, frozenset(added), frozenset(dates), encoders + further, joined, features.shape[1]
    )


def _as_days(column: Column) -> Column:
    if (days := in_days(column)) is None:
        raise InputError(
            f"The control {column.name!r} holds dates that no one format reads. Write them as "
            "2024-12-31, or make each a level of its own (--categorical)."
        )
    return days


def _can_compare(name: str, levels: Ints, received: Ints, caveats: Caveats | None) -> bool:
    """Whether most rows share their level with another arm."""
    n_arms = sum(np.bincount(levels, received == arm) > 0 for arm in range(received.max() + 1))
    can_compare = bool(np.mean(np.asarray(n_arms)[levels] > 1) >= 0.5)
    if caveats is not None and not can_compare:
        caveats.add(
            f"Most levels of the control {name!r} got only one arm, so arms cannot be compared "
            "within them, and it may still confound the effects. Use a coarser column, or "
            "name it only as the cluster (--cluster)."
        )
    elif caveats is not None and len(levels) < _THIN_LEVELS * levels.max():
        caveats.add(
            f"The estimates adjust for {levels.max() + 1:,} levels of {name!r} with few rows each, "
            "so the intervals are rough. A coarser column would be safer."
        )
    return can_compare
