"""The columns by which a rule is compared: today's decisions, groups and periods."""

from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.core.text import number
from hscop.problems.decision_task import Breakdown, DecisionTask
from hscop.problems.labels import find_label, position_of
from hscop.study.column_types import is_numeric
from hscop.study.dates import in_days
from hscop.study.inputs import Inputs
from hscop.study.matching import labels_like
from hscop.tables import Column

_MOST_GROUPS, _MOST_PERIODS, _NUMBER_BANDS = 60, 12, 4
# With fewer rows on one side of every change of time, there is nothing to fit or to test on.
_LEAST_SHARE = 0.05


def times_of(column: Column | None) -> Floats | None:
    """Numbers, dates, or the levels of an ordered category."""
    if column is None:
        return None
    numbers = column.complete().readable_numbers()
    if column.order:
        codes, labels = column.labels()
        return np.array([find_label(label, column.order) for label in labels], dtype=float)[codes]
    if not np.isnan(numbers).any():
        return column.numbers()
    if (days := in_days(column)) is None:
        raise InputError(
            f"The time column {column.name!r} holds text that no one format of dates reads. Write "
            "it as 2024-12-31, or as numbers."
        )
    return days.numbers()


def check_for_later_rows(times: Floats, name: str) -> None:
    before = np.cumsum(np.unique(times, return_counts=True)[1]) / len(times)
    if not (np.minimum(before, 1 - before) >= _LEAST_SHARE).any():
        raise InputError(
            f"Nearly all rows have the same {name!r}, so none can be tested on later ones. Give a "
            "finer time, or drop --time."
        )


def with_comparisons(task: DecisionTask, inputs: Inputs, times: Floats | None) -> DecisionTask:
    found = [_groups(column) for column in inputs.by]
    if inputs.time is not None and times is not None:
        found.append(_periods(inputs.time, times))
    if found:
        breakdowns, parts = zip(*found, strict=True)
        task = replace(task, breakdowns=breakdowns, parts=np.column_stack(parts), times=times)
    if inputs.current is None:
        return task
    codes, labels = labels_like(inputs.current.complete(), task.actions)
    noun = "class" if task.kind == "classifier" else "arm"
    try:
        return replace(
            task, current=np.array([position_of(v, task.actions, noun) for v in labels])[codes]
        )
    except InputError as error:
        raise InputError(
            f"The column {inputs.current.name!r} must hold today's decisions. {error}"
        ) from None


def _groups(column: Column) -> tuple[Breakdown, Ints]:
    """A number with many values is cut into quarters."""
    codes, labels = column.labels()
    names, is_known = list(map(str, labels)), codes >= 0
    if len(labels) > _MOST_PERIODS and not column.categorical and is_numeric(column):
        values = column.numbers()[is_known]
        codes[is_known], ends = _runs(values, _NUMBER_BANDS)
        names = [_span(*(number(value, 6) for value in values[pair])) for pair in ends]
    if len(names) > _MOST_GROUPS:
        raise InputError(
            f"The column {column.name!r} has {len(names):,} groups; figures can be given for "
            f"{_MOST_GROUPS}. Merge some, or choose another column for --by."
        )
    return Breakdown(column.name, (*names, "(missing)")), np.where(is_known, codes, len(names))


def _periods(column: Column, times: Floats) -> tuple[Breakdown, Ints]:
    (codes, ends), (places, labels) = _runs(times, _MOST_PERIODS), column.labels()
    is_date = not column.order and bool(np.isnan(column.readable_numbers()).any())
    unit = "D" if np.ptp(times) >= _MOST_PERIODS or not (times % 1).any() else "m"

    def name(row: int) -> str:
        if is_date:
            return str(np.datetime64(round(times[row] * 86_400), "s").astype(f"M8[{unit}]"))
        return number(label, 6) if isinstance(label := labels[places[row]], float) else str(label)

    return Breakdown(column.name, tuple(_span(*map(name, pair)) for pair in ends), True), codes


def _runs(values: Floats, most: int) -> tuple[Ints, list[Ints]]:
    """Each row's run of values, of about equal size; and each run's lowest and highest row."""
    _, rows, places, sizes = np.unique(values, True, True, True)
    runs = np.arange(len(sizes))
    if len(sizes) > most:
        runs = np.unique(
            (np.cumsum(sizes) - sizes // 2 - 1) * most // len(values), return_inverse=True
        )[1]
    return runs[places], [rows[runs == run][[0, -1]] for run in range(runs.max() + 1)]


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"
