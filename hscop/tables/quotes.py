"""Splitting text into rows, without losing any to a stray quote."""

import csv
import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hscop.core.errors import InputError, warn

Row = tuple[int, list[str]]

_LONGEST_CELL = 2**31 - 1
_limit_lock = threading.RLock()


@contextmanager
def cells_of_any_length() -> Iterator[None]:
    """The csv module has one limit for the whole process."""
    with _limit_lock:
        usual = csv.field_size_limit(_LONGEST_CELL)
        try:
            yield
        finally:
            csv.field_size_limit(usual)


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Each row with the number of its last line. The text may be a file's head, cut anywhere."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def checked_rows(text: str, separator: str) -> Iterator[Row]:
    """As `split_rows`, for a whole file. A quote that swallows lines must be closed properly."""
    lines, before, suspects = io.StringIO(text, newline=""), 0, []
    n_lines = text.count("\n") + text.count("\r") - text.count("\r\n") + (text[-1:] not in "\r\n")
    for number, cells in split_rows(text, separator):
        own = [lines.readline() for _ in range(before, number)]
        if len(own) > 1 or number == n_lines:
            _check_quotes(own, separator, before + 1)
        if len(own) > 1 and len(cells) > 1:
            is_suspect = all(line.count(separator) == len(cells) - 1 for line in own)
            suspects += [(before + 1, number)] * is_suspect
        before = number
        yield number, cells
    if suspects:
        first, last = suspects[0]
        warn(
            f"Quotes join rows {first} to {last} into one, though each looks like a whole row "
            f"({len(suspects):,} such place(s)). If they are, remove the stray quotes."
        )


def _check_quotes(lines: list[str], separator: str, first: int) -> None:
    """Python's strict reader objects to spaces after a closing quote, which do no harm."""
    record = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', "".join(lines))
    source = io.StringIO(record, newline="")
    try:
        list(csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        if len(lines) > 1 or "end of data" in str(error):
            swallowed = f", so it would swallow {len(lines) - 1:,} more row(s)" * (len(lines) > 1)
            raise InputError(
                f"Row {first} opens a quote that is not closed{swallowed}. Close or remove it; a "
                'quote inside a quoted cell is written "".'
            ) from None
