"""The rows of an Excel sheet, as text."""

import io
import re
import zipfile
from typing import Any

from hscop.core.errors import InputError, listed, unknown_name, warn
from hscop.tables.cells import Formula, Number
from hscop.tables.layout import MOST_COLUMNS
from hscop.tables.quotes import Row
from hscop.tables.table import MOST_CELLS

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_UNCALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")


def sheet_rows(data: bytes, sheet: str | None, most_bytes: int) -> tuple[list[Row], str]:
    """And advice, for any error that another sheet may explain."""
    advice = ""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise InputError(
                f"The workbook unpacks to more than {most_bytes // 2**20:,} MB. Use a smaller file."
            )
        page = _page(data, sheet, values=True)
        if sheet is None and len(page.parent.sheetnames) > 1:
            warn(f"Read the first sheet, {page.title!r}. Choose another with --sheet.")
            others = listed(name for name in page.parent.sheetnames if name != page.title)
            advice = f" If the table is on another sheet, name it with --sheet: {others}."
        rows = [[_text(cell) for cell in _trimmed(row)] for row in page.rows]
        if _holds(archive, "/worksheets/", _FORMULA):
            is_uncalculated = _holds(archive, "/workbook.", _UNCALCULATED)
            _mark_formulas(rows, _page(data, sheet, values=False), is_uncalculated)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"This is no readable .xlsx workbook ({error}). Save it as CSV.") from None
    # Excel stores no trailing empty cells, so a short row is no fault here.
    width = max(map(len, rows), default=0)
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"The sheet spans more than {MOST_CELLS:,} cells. Use a sample.")
    texts = ([cell or "" for cell in row] for row in rows)
    padded = [(at, row and row + [""] * (width - len(row))) for at, row in enumerate(texts, 1)]
    return padded, advice


def _page(data: bytes, sheet: str | None, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    if sheet is not None and sheet not in book.sheetnames:
        raise unknown_name("sheet", sheet, book.sheetnames)
    page = book.worksheets[0] if sheet is None else book[sheet]
    page.reset_dimensions()
    return page


def _holds(archive: zipfile.ZipFile, place: str, pattern: re.Pattern[bytes]) -> bool:
    return any(pattern.search(archive.read(name)) for name in archive.namelist() if place in name)


def _trimmed(row: tuple[Any, ...]) -> tuple[Any, ...]:
    width = next((len(row) - at for at, c in enumerate(row[::-1]) if _text(c) is not None), 0)
    if width > MOST_COLUMNS:
        raise InputError(f"The sheet has {width:,} columns; the limit is {MOST_COLUMNS:,}.")
    return row[:width]


def _text(cell: Any) -> str | None:
    """None if nothing is stored, which differs from a formula whose result is empty text."""
    if cell.value is None:
        return "" if cell.data_type == "str" else None
    return Number(cell.value) if type(cell.value) in (int, float) else str(cell.value)


def _mark_formulas(rows: list[list[str | None]], page: Any, is_uncalculated: bool) -> None:
    """Libraries that write formulas store no result, or zeros that they ask Excel to replace."""
    formulas = [cell for row in page.rows for cell in row if cell.data_type == "f"]
    for cell in formulas:
        rows[cell.row - 1] += [None] * (cell.column - len(rows[cell.row - 1]))
    results = [rows[cell.row - 1][cell.column - 1] for cell in formulas]
    has_zeros = is_uncalculated and set(results) == {"0"}
    for cell, result in zip(formulas, results, strict=True):
        if result is None or has_zeros:
            rows[cell.row - 1][cell.column - 1] = Formula("(formula)")
