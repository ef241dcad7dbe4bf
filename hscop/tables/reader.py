"""The one reader behind every command: text tables, gzip, Excel and Parquet."""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass

from hscop.core.errors import InputError, unknown_name, warn
from hscop.files import PathLike, read_bytes, too_large
from hscop.tables.cells import DecimalMark
from hscop.tables.frames import as_table
from hscop.tables.layout import MOST_COLUMNS
from hscop.tables.quotes import Row
from hscop.tables.table import Table
from hscop.tables.text import as_utf8, from_rows, from_text

MOST_BYTES = 2**31
MOST_CELLS = 500_000_000
_MOST_EXPANSION = 500


@dataclass(frozen=True)
class ReadOptions:
    """Answers for what a file leaves ambiguous."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None


def read_table(path: PathLike, options: ReadOptions | None = None) -> Table:
    """The kind of file is told by its content, not by its name."""
    options = options or ReadOptions()
    data = read_bytes(path, MOST_BYTES)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, path)
        if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
            table = _read_parquet(data)
        elif data.startswith(b"PK\x03\x04"):
            table = from_rows(_excel_rows(data, path, options.sheet), options.decimal or ".")
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("This is an old or a protected Excel file. Save it as .xlsx or CSV.")
        else:
            table = from_text(as_utf8(data, options.encoding), options.decimal)
        if not table.n_rows:
            raise InputError("The table has a header but no rows. Add some.")
    except InputError as error:
        raise InputError(f"{path}: {error}".replace(f"{path}: {path}", str(path))) from None
    return table


def _unpacked_limit(data: bytes) -> int:
    return min(MOST_BYTES, max(2**28, _MOST_EXPANSION * len(data)))


def _gunzip(data: bytes, path: PathLike) -> bytes:
    most = _unpacked_limit(data)
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged ({error}). Pack it again.") from None
    if len(unpacked) > most:
        raise too_large(path, most)
    return unpacked


def _read_parquet(data: bytes) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        if file.metadata.num_rows * file.metadata.num_columns > MOST_CELLS:
            raise InputError(f"The table has more than {MOST_CELLS:,} cells. Use a sample.")
        arrow = file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged ({error}). Write it again.") from None
    return as_table(arrow.select([n for n in arrow.column_names if not n.startswith("__index_")]))


def _excel_rows(data: bytes, path: PathLike, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > _unpacked_limit(data):
            raise too_large(path, _unpacked_limit(data))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise unknown_name("sheet", sheet, book.sheetnames)
        page = book.worksheets[0] if sheet is None else book[sheet]
        if sheet is None and len(book.sheetnames) > 1:
            warn(f"Read the first sheet, {page.title!r}. Choose another with --sheet.")
        page.reset_dimensions()
        rows = [_excel_cells(row) for row in page.values]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"This is no readable .xlsx workbook ({error}). Save it as CSV.") from None
    # Excel stores no trailing empty cells, so a short row is no fault here.
    width = max(map(len, rows), default=0)
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"The sheet spans more than {MOST_CELLS:,} cells. Use a sample.")
    return [(at + 1, row and row + [""] * (width - len(row))) for at, row in enumerate(rows)]


def _excel_cells(row: tuple[object, ...]) -> list[str]:
    width = next((len(row) - at for at, cell in enumerate(row[::-1]) if cell is not None), 0)
    if width > MOST_COLUMNS:
        raise InputError(f"The sheet has {width:,} columns; the limit is {MOST_COLUMNS:,}.")
    return ["" if cell is None else str(cell) for cell in row[:width]]
