"""Each column's role, and whether it comes before or after the treatment. It is decided once."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, warn
from hscop.study.association import are_alike, ranks, sample_of
from hscop.study.design import Design
from hscop.study.inputs import Inputs
from hscop.tables import Column, Table, as_column

# On fewer rows than this, columns agree by chance.
_ROWS_FOR_A_COPY = 20
# A feature may well agree with these, so only a column of the same name is a copy.
_BY_NAME = ("class", "current decision", "time")


@dataclass(frozen=True, eq=False)
class ColumnRoles:
    """The rule may read the `features`. The scores also adjust for the `controls` and `groups`.

    The `costs` are meant to precede the treatment. The columns in `later` are the treatment or
    follow it, each with its role in words, and no rule or model reads them. The `unused` ones have
    no role, and may lie on either side.
    """

    features: list[str]
    controls: list[Column]
    groups: list[Column]
    costs: list[Column]
    later: list[tuple[str, Column]]
    unused: list[Column]


def feature_names(inputs: Inputs, design: Design) -> list[str]:
    """Those that were chosen, or else every column without another role."""
    table, reading = inputs.table, design.reading
    if reading.features is not None:
        return _resolved(table, reading.features)
    named = [*(reading.controls or ()), *_cost_names(design), *_second_outcomes(design)]
    taken = inputs.role_columns.union(_resolved(table, [*named, *design.scorer.columns()]))
    return [name for name in table.names if name not in taken]


def column_roles(inputs: Inputs, design: Design, features: Sequence[str]) -> ColumnRoles:
    """Raises InputError for a column with two roles that exclude each other."""
    table, noun = inputs.table, "outcome" if design.kind == "policy" else "class"
    given = [(noun, inputs.target), ("treatment", inputs.treatment), ("event", inputs.event)]
    later = [(role, column) for role, column in given if column is not None]
    by_name = {column.name: role for role, column in later if column.name in inputs.role_columns}
    for name in _resolved(table, _second_outcomes(design)):
        later.append(("second outcome", table[name]))
        by_name.setdefault(name, "second outcome")
    controls = [table[name] for name in _resolved(table, design.reading.controls or ())]
    barred = dict.fromkeys((c.name for c in controls), "a control, which the rule never reads")
    barred |= {name: f"the {role}, which the rule learns from" for name, role in by_name.items()}
    barred |= {
        c.name: f"the {role}" for role, c in _beside(inputs) if c.name in inputs.role_columns
    }
    if clash := next((name for name in features if name in barred), None):
        raise InputError(f"The column {clash!r} is {barred[clash]}; it cannot be a feature.")
    if inputs.controls is not None:
        controls += [inputs.controls[name] for name in inputs.controls.names]
    for column in controls:
        if role := role_copied_by(column, later):
            raise InputError(f"The control {column.name!r} is the {role}. Leave it out.")
    costs = [table[name] for name in _resolved(table, _cost_names(design))]
    costs += [as_column(line, "costs") for line in _cost_arrays(inputs, design)]
    taken = {c.name for c in (*inputs.columns().values(), *inputs.groups, *controls, *costs)}
    taken |= {*features, *by_name, *_resolved(table, design.scorer.columns())}
    return ColumnRoles(
        list(features),
        controls,
        [group for group in inputs.groups if not role_copied_by(group, later)],
        costs,
        later,
        readable(table, (name for name in table.names if name not in taken)),
    )


def _beside(inputs: Inputs) -> list[tuple[str, Column]]:
    given = [("current decision", inputs.current), ("time", inputs.time)]
    return [(role, column) for role, column in given if column is not None]


def without_copies(table: Table, roles: ColumnRoles, inputs: Inputs) -> list[str]:
    """The features. Values that were passed apart from the table may still be among its columns."""
    others, kept = [*roles.later, *_beside(inputs)], []
    others += [("cluster", inputs.cluster)] if inputs.cluster else []
    for name in roles.features:
        if role := role_copied_by(table[name], others):
            warn(f"Left out the column {name!r}: it is the {role}, so it cannot be a feature.")
        else:
            kept.append(name)
    return kept


def role_copied_by(column: Column, others: Sequence[tuple[str, Column]]) -> str | None:
    for role, other in others:
        if not len(rows := sample_of(~other.missing)):
            continue
        mine, theirs = ranks(column, rows), ranks(other, rows)
        is_same = np.array_equal(mine, theirs) and column.name == other.name
        if role == "cluster":
            is_same |= np.array_equal(column.values, other.values)
        elif role == "treatment" and len(rows) >= _ROWS_FOR_A_COPY:
            is_same |= are_alike(mine, theirs)
        elif role not in _BY_NAME and len(rows) >= _ROWS_FOR_A_COPY and theirs.any():
            is_same |= np.array_equal(mine, theirs) or np.array_equal(mine.max() - mine, theirs)
        if is_same:
            return role
    return None


def readable(table: Table, names: Iterable[str]) -> list[Column]:
    """A fault in a column that nothing uses does no harm."""
    columns = []
    for name in names:
        with contextlib.suppress(InputError):
            columns.append(table[name])
    return columns


def _resolved(table: Table, names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(table.resolve, names)))


def _second_outcomes(design: Design) -> list[str]:
    return [name for metric in design.metrics for name in metric.outcomes()]


def _cost_names(design: Design) -> list[str]:
    return [*design.objective.columns(), *(n for c in design.constraints for n in c.columns())]


def _cost_arrays(inputs: Inputs, design: Design) -> Iterator[Floats]:
    """Faulty arrays are left for their metric to explain."""
    kept = np.ones(inputs.table.n_rows, dtype=bool) if inputs.kept is None else inputs.kept
    given = [*design.objective.arrays(), *(a for c in design.constraints for a in c.arrays())]
    for array in map(np.asarray, given):
        if array.dtype.kind in "biuf" and len(array) == len(kept) and np.isfinite(array).all():
            rows = array[kept] if inputs.copies is None else array[kept][inputs.copies]
            lines = rows.reshape(len(rows), -1).T.astype(float)
            yield from (line for line in lines if np.ptp(line) > 0)
