"""Finding the separator, the header and the rows in text."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from hscop.core.errors import InputError, warn
from hscop.core.text import counted
from hscop.tables.cells import read_number, tidy
from hscop.tables.quotes import Row, split_rows
from hscop.tables.table import MOST_CELLS

MOST_COLUMNS = 10_000
_SEPARATORS = "\t;|, "
_HEAD_ROWS = 200
RULING = " -=_\u2013\u2014"


class Header(NamedTuple):
    """`row` counts from 1; `position` is the header's place among the rows that were scanned."""

    names: list[str]
    row: int
    position: int


def _filled_width(cells: list[str]) -> int:
    return next((at + 1 for at in reversed(range(len(cells))) if cells[at].strip()), 0)


def _is_number(cell: str) -> bool:
    return any(
        read_number(tidy(cell), mark) == read_number(tidy(cell), mark) for mark in (".", ",")
    )


def find_separator(head: str) -> str:
    """The separator that splits the most rows into the same number of cells."""
    first_line = head.partition("\n")[0].strip('\r"')
    if len(first_line) == 5 and first_line.lower().startswith("sep="):
        return first_line[4]
    best, best_count = "\x1f", 0
    for separator in _SEPARATORS:
        rows = [cells for _, cells in islice(split_rows(head, separator), _HEAD_ROWS)]
        rows = [cells for cells in rows if _filled_width(cells)]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        if width < 2 or count <= best_count:
            continue
        first = next(cells for cells in rows if len(cells) == width)
        # One column of decimal commas, or of text with spaces, also splits evenly.
        if separator == "," and len(rows[0]) == 1 and width == 2 and _is_number(",".join(first)):
            continue
        if separator == " " and (
            best_count or count < len(rows) or not any(map(_is_number, rows[-1]))
        ):
            continue
        best, best_count = separator, count
    return best


def find_header(rows: list[Row]) -> Header:
    """The first row that spans the table; lines above it are titles."""
    filled = [
        (at, number, cells) for at, (number, cells) in enumerate(rows) if _filled_width(cells)
    ]
    if not filled:
        raise InputError("The table is empty. It needs a header and at least one row.")
    widths = Counter(_filled_width(cells) for _, _, cells in filled[:_HEAD_ROWS])
    width = max(widths, key=lambda found: (widths[found], found))
    blank = min(next(i for i, cell in enumerate(cells) if cell.strip()) for _, _, cells in filled)

    def spans(cells: list[str]) -> bool:
        n_names = sum(bool(cell.strip()) for cell in cells)
        return _filled_width(cells) >= width and 2 * n_names >= width - blank

    n_titles = next((at for at, (_, _, cells) in enumerate(filled) if spans(cells)), 0)
    position, number, cells = filled[n_titles]
    names = [str(tidy(cell)) for cell in cells[: _filled_width(cells)]]
    if len(names) > MOST_COLUMNS:
        raise InputError(f"The table has {len(names):,} columns; the limit is {MOST_COLUMNS:,}.")
    if any(_is_number(name) and not name.isdigit() for name in names):
        raise InputError(
            f"Row {number} should name the columns, but it holds numbers. Give the table a "
            "header with one name for each column."
        )
    if any(not cells[0].lower().startswith("sep=") for _, _, cells in filled[:n_titles]):
        warn(f"Took row {number} as the header, and skipped the lines above it.")
    return Header(names, number, position)


def body_rows(rows: Iterable[Row], header: Header) -> Iterator[Row]:
    """The rows with as many cells as the header, without blank ones."""
    width, short, blank = len(header.names), [], []
    for number, cells in rows:
        filled = _filled_width(cells)
        if filled > width:
            raise InputError(
                f"Row {number} has {filled} cells, but the header names {width} columns. Put "
                "quotes around values that hold the separator, or complete the header."
            )
        if filled and width > 1 and not cells[0].strip(RULING) and not "".join(cells).strip(RULING):
            filled = 0  # A ruled line, or a row of units that has none.
        if not filled and not (width == 1 and cells == [""]):
            blank += [number] * (len(cells) > 1)
            continue
        if [tidy(cell) for cell in cells[:1]] == header.names[:1] and width > 1:  # noqa: SIM102
            if [tidy(cell) for cell in cells[:width]] == header.names:
                warn(f"Skipped row {number}, which repeats the header.")
                continue
        short += [number] * (len(cells) < width)
        yield number, cells[:width] + [""] * (width - len(cells))
    if blank:
        warn(f"Skipped {counted(len(blank), 'empty row')}, starting with row {blank[0]}.")
    if short:
        warn(
            f"Cells are lacking at the end of {counted(len(short), 'row')}, starting with row "
            f"{short[0]}. They count as missing."
        )


def check_size(n_rows: int, n_columns: int) -> None:
    if n_columns > MOST_COLUMNS or n_columns * n_rows > MOST_CELLS:
        raise InputError(
            f"The table has more than {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells. Use a "
            "part of it."
        )
