"""Splitting text into rows, without losing any to a stray quote."""

import csv
import io
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from hscop.core.errors import InputError, warn
from hscop.core.text import counted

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


def _reader(source: Iterable[str], separator: str, strict: bool = False) -> Any:
    return csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text, newline="")


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Each row with the number of its last line. The text may be a file's head, cut anywhere."""
    reader = _reader(_lines(text), separator)
    for cells in reader:
        yield reader.line_num, cells


def checked_rows(text: str, separator: str) -> Iterator[Row]:
    """As `split_rows`, for a whole file. A quote that swallows lines must be closed properly."""
    source, first, start, suspects = _lines(text), 1, 0, []
    reader = _reader(source, separator)
    for cells in reader:
        last, end = reader.line_num, source.tell()
        if last > first or end == len(text):
            quoted = list(_lines(text[start:end]))
            _check_quotes(quoted, separator, first)
            if last > first and all(0 < line.count(separator) == len(cells) - 1 for line in quoted):
                suspects.append((first, last))
        first, start = last + 1, end
        yield last, cells
    if suspects:
        first, last = suspects[0]
        warn(
            f"Quotes join rows {first} to {last} into one, though each looks like a whole row "
            f"({counted(len(suspects), 'such place')}). If they are, remove the stray quotes."
        )


def _check_quotes(lines: list[str], separator: str, first: int) -> None:
    """Python's strict reader objects to spaces after a closing quote, which do no harm."""
    record = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', "".join(lines))
    try:
        list(_reader(_lines(record), separator, strict=True))
    except csv.Error as error:
        if len(lines) > 1 or "end of data" in str(error):
            rest = counted(len(lines) - 1, "more row")
            swallowed = f", so it would swallow {rest}" * (len(lines) > 1)
            raise InputError(
                f"Row {first} opens a quote that is not closed{swallowed}. Close or remove it; a "
                'quote inside a quoted cell is written "".'
            ) from None
