"""Columns of dates. No rule reads them, but the scores may adjust for them."""

import re
import warnings
from dataclasses import replace

import numpy as np

from hscop.tables import Column

_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ]+(\d\d?|[a-z]{3,9})[-/. ]+\d{2,4}"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4})($|[ T]\d)",
    re.IGNORECASE,
)


def holds_dates(column: Column) -> bool:
    return bool(column.levels) and all(_DATE.match(str(v)) for v in (column.levels or ())[:200])


def in_days(column: Column) -> Column | None:
    """Since 1970; None unless one format reads them all."""
    import pandas

    texts = [str(level) for level in column.levels or ()]
    for way in ({"format": "ISO8601"}, {"dayfirst": False}, {"dayfirst": True}):
        with warnings.catch_warnings(action="ignore"):
            moments = pandas.to_datetime(texts, errors="coerce", utc=True, **way)
        days = ((moments - pandas.Timestamp(0, tz="UTC")) / pandas.Timedelta(days=1)).to_numpy()
        values = np.append(days, np.nan)[column.values.astype(int)]
        if np.array_equal(np.isnan(values), column.missing):
            return replace(
                column, values=values, levels=None, level_numbers=None, categorical=False
            )
    return None
