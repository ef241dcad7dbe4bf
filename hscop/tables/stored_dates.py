"""The dates of Stata, SPSS and SAS, which are counts since some day, marked by a display format."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hscop.core.errors import warn
from hscop.core.text import counted
from hscop.tables.table import Column


class _Count(NamedTuple):
    """One count is so many of NumPy's `unit`. The date is `shown` in another."""

    formats: str
    unit: str
    size: float = 1
    shown: str = "D"


_DAY = 86_400
_COUNTS = {
    "Stata": (
        _Count(r"%-?t[cC]", "us", 1000, "us"),
        _Count(r"%-?t?d", "D"),
        _Count(r"%-?tw", "s", 365.2425 * _DAY / 52),
        _Count(r"%-?tm", "M"),
        _Count(r"%-?tq", "M", 3),
        _Count(r"%-?th", "M", 6),
    ),
    "SPSS": (
        _Count(r"DATETIME|YMDHMS", "us", 1e6, "us"),
        _Count(r"[AEJS]?DATE|MOYR|QYR|WKYR", "s"),
        _Count(r"D?TIME", "us", 1e6, "time"),
    ),
    "SAS": (
        _Count(r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT|(B|E|IS)8601D[TNXZ]", "us", 1e6, "us"),
        _Count(
            r"DATE|NLDATE|DDMMYY|MMDDYY|MMYY|MONYY|YY|WEEKDAT|WORDDAT|JULIAN|EURDF(?!DT)|(B|E|IS)8601DA",
            "D",
        ),
        _Count(r"TIME|TOD|HHMM|(B|E|IS)8601TM", "us", 1e6, "time"),
    ),
}
_FIRST_DAYS = {"Stata": "1960-01-01", "SPSS": "1582-10-14", "SAS": "1960-01-01"}
# The years 1000 to 9999 lie within so many seconds of those days.
_YEARS, _MOST_SECONDS = (np.datetime64("1000"), np.datetime64("10000")), 3e11
_SECONDS = {"us": 1e-6, "s": 1, "D": _DAY, "M": 30 * _DAY}


def with_dates(column: Column, maker: str, display: str) -> Column:
    """Its levels are the dates as text, as in a CSV file. The counts stay its numbers."""
    count = next((count for count in _COUNTS[maker] if re.match(count.formats, display)), None)
    if count is None or column.levels is not None:
        return column
    counts, places = np.unique(column.values, return_inverse=True)
    is_near = np.abs(counts) < _MOST_SECONDS / _SECONDS[count.unit] / count.size
    steps = np.rint(np.where(is_near, counts, 0) * count.size).astype(f"m8[{count.unit}]")
    moments = np.datetime64(_FIRST_DAYS[maker]).astype(f"M8[{count.unit}]") + steps
    is_date = is_near & (moments >= _YEARS[0]) & (moments < _YEARS[1])
    if n_wild := int((~is_date & ~np.isnan(counts))[places].sum()):
        warn(f"Column {column.name!r} has {counted(n_wild, 'impossible date')}, taken as missing.")
    shown = moments[is_date].astype("M8[D]" if count.shown == "D" else "M8[us]").tolist()
    texts = [str(moment.time() if count.shown == "time" else moment) for moment in shown]
    levels, firsts, level_of = np.unique(texts, return_index=True, return_inverse=True)
    positions = np.full(len(counts), -1)
    positions[is_date] = level_of
    return replace(
        column,
        values=positions[places],
        levels=tuple(levels.tolist()),
        level_numbers=counts[is_date][firsts],
        categorical=True,
    )
