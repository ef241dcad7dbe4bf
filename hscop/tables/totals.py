"""Rows of totals at the foot of a table, which are no data."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, warn
from hscop.tables.cells import MISSING, MISSING_NUMBER, DecimalMark, Formula, read_number, tidy
from hscop.tables.quotes import Row
from hscop.tables.table import Column

# So many of the last rows are looked at.
FOOT_ROWS = 30
_MOST_SUMMARIES, _LEAST_ADDENDS = 5, 5
_CAPTION = re.compile(
    r"((grand|sub|overall|column) ?-?)?(totals?|sums?|means?|averages?|avg|gesamt(summe|ergebnis)?"
    r"|summe|mittelwert|somme|moyenne|totale|totaal|suma|soma|итого|всего|合计|合計|总计|합계)"
    r"( général| general)?\W*(\(.*\))?"
)
# Totals are often rounded for display.
_CAPTIONED_ERROR, _BARE_ERROR = 5e-3, 1e-4
_NO_VALUE = MISSING | MISSING_NUMBER

# A column by its position, without so many of the last rows.
Above = Callable[[int, int], Column]


def rows_of_totals(foot: Sequence[Row], above: Above, mark: DecimalMark) -> int:
    """How many of the last rows sum up the others. The user is told of them."""
    count = 0
    while count < min(_MOST_SUMMARIES, len(foot) - 2) and _caption(foot[-1 - count][1], mark):
        count += 1
    if not count:
        count = int(_is_bare_sum(foot, above, mark))
    elif not any(_is_summary(cells, count, above, mark) for _, cells in foot[-count:]):
        return 0
    if count:
        first, last = foot[-count][0], foot[-1][0]
        rows = f"row {last}, which sums" if count == 1 else f"rows {first} to {last}, which sum"
        warn(f"Skipped {rows} up the rows above.")
    return count


def _numbers(cells: list[str], mark: DecimalMark) -> dict[int, float]:
    """The filled cells by their positions; NaN for text."""
    texts = enumerate(map(tidy, cells))
    return {at: read_number(text, mark) for at, text in texts if text.casefold() not in _NO_VALUE}


def _caption(cells: list[str], mark: DecimalMark) -> list[int]:
    """The cells that say "Total" or the like, if the row has no other text."""
    words = [at for at, number in _numbers(cells, mark).items() if math.isnan(number)]
    words = [at for at in words if type(cells[at]) is not Formula]
    return words if all(_CAPTION.fullmatch(tidy(cells[at]).casefold()) for at in words) else []


def _is_summary(cells: list[str], count: int, above: Above, mark: DecimalMark) -> bool:
    """The caption alone does not decide, since "average" or "Total" may be a true label."""
    place = _caption(cells, mark)[0]
    caption = tidy(cells[place])
    with suppress(InputError):
        column = above(place, count)
        if caption in (column.levels or ()):
            return False
        if column.levels is None or Formula in map(type, cells):
            return True
    for at, number in _numbers(cells, mark).items():
        addends = _addends(above, at, count)
        candidates = (addends.sum(), addends.mean()) if len(addends) and np.ptp(addends) else ()
        if any(
            math.isclose(number, candidate, rel_tol=_CAPTIONED_ERROR) for candidate in candidates
        ):
            return True
    warn(f"The table ends with {caption!r}, which was kept as data.")
    return False


def _is_bare_sum(foot: Sequence[Row], above: Above, mark: DecimalMark) -> bool:
    """Whether the last row holds nothing but its columns' sums."""
    if len(foot) <= _LEAST_ADDENDS:
        return False
    last = _numbers(foot[-1][1], mark)

    def stands_out(at: int) -> bool:
        return not any(
            abs(read_number(tidy(row[at]), mark)) >= abs(last[at]) for _, row in foot[:-1]
        )

    # These tests spare nearly every table the parsing of its columns.
    if any(map(math.isnan, last.values())) or not any(map(stands_out, last)):
        return False
    n_telling = 0
    for at, number in last.items():
        addends = _addends(above, at, 1)
        if not (len(addends) and math.isclose(number, addends.sum(), rel_tol=_BARE_ERROR)):
            return False
        n_telling += int(np.count_nonzero(addends)) >= _LEAST_ADDENDS
    return n_telling > 0


def _addends(above: Above, position: int, count: int) -> Floats:
    try:
        numbers = above(position, count).numbers()
    except InputError:
        return np.zeros(0)
    return numbers[~np.isnan(numbers)]
