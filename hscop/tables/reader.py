"""The one reader behind every command: text tables, gzip, Excel and Parquet."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.errors import InputError, unknown_name, warn
from hscop.files import PathLike, marked_encoding, read_bytes, too_large
from hscop.tables.cells import CODE, DecimalMark, column_from_text, decimal_evidence, tidy
from hscop.tables.frames import as_table
from hscop.tables.layout import Header, Row, body_rows, find_header, find_separator, split_rows
from hscop.tables.table import Column, Table, distinct_columns

MOST_BYTES = 2**31
MOST_CELLS = 500_000_000
_MOST_EXPANSION = 500
_HEAD_BYTES = 2**21
_SAMPLE_CELLS = 20_000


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
            table = _from_rows(_excel_rows(data, path, options.sheet), options.decimal or ".")
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("This is an old or a protected Excel file. Save it as .xlsx or CSV.")
        else:
            table = _read_text(_as_utf8(data, options.encoding), options.decimal)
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
        rows = [["" if cell is None else str(cell) for cell in row] for row in page.values]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"This is no readable .xlsx workbook ({error}). Save it as CSV.") from None
    # Excel stores no trailing empty cells, so a short row is no fault here.
    width = max(map(len, rows), default=0)
    return [
        (at + 1, row + [""] * (width - len(row)) if any(row) else []) for at, row in enumerate(rows)
    ]


def _as_utf8(data: bytes, encoding: str | None) -> bytes:
    encoding = encoding or marked_encoding(data)
    if encoding is None:
        if b"\0" in data[:_HEAD_BYTES]:
            raise InputError("This is not a text table. Save it as CSV, .xlsx or Parquet.")
        try:
            if not data.isascii():
                data.decode("utf-8")
            return data
        except UnicodeDecodeError as error:
            mended = data[:_HEAD_BYTES].decode(errors="replace")
            if sum(c > "\x7f" for c in mended) > 2 * mended.count("\ufffd"):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"The file is UTF-8 except for a byte in row {line}. Retype that cell, or "
                    "give --encoding."
                ) from None
            warn(
                "The file is not UTF-8, so it was read as Windows-1252. If names look "
                "wrong, give --encoding."
            )
    try:
        return data.decode(encoding or "cp1252").removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(
            f"There is no encoding {encoding!r}. Try utf-8, cp1252 or cp1251."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Row {line} is not {encoding or 'cp1252'} text. Give --encoding."
        ) from None


def _read_text(data: bytes, mark: DecimalMark | None) -> Table:
    data = data.rstrip(b"\x1a")
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    separator = find_separator(head[: _HEAD_BYTES // 4] if "\n" in head[:50_000] else head)
    if len(data) > _HEAD_BYTES and separator != " ":
        rows = list(islice(split_rows(head, separator), 1000))[:-1]
        if len(rows) > 1 and (table := _read_with_arrow(data, separator, rows, mark)) is not None:
            return table
    return _from_rows(split_rows(data.decode(), separator), mark)


def _file_mark(rows: Sequence[Row]) -> DecimalMark | None:
    cells = islice(chain.from_iterable(cells for _, cells in rows), _SAMPLE_CELLS)
    marks = decimal_evidence({tidy(cell) for cell in cells})
    return marks.pop() if len(marks) == 1 else None


def _table(header: Header, parsers: Sequence[Callable[[str], Column]], n_rows: int) -> Table:
    names = [name or f"Unnamed: {at}" for at, name in enumerate(header.names)]
    columns = ((name, partial(parse, name)) for name, parse in zip(names, parsers, strict=True))
    return Table(distinct_columns(columns), n_rows)


def _from_rows(rows: Iterable[Row], mark: DecimalMark | None) -> Table:
    remaining = iter(rows)
    head = list(islice(remaining, 1000))
    header = find_header(head)
    body = list(body_rows(chain(head[header.position + 1 :], remaining), header))
    mark = mark or _file_mark(body)
    numbers = np.array([number for number, _ in body], dtype=np.int64)

    def parse(position: int, name: str) -> Column:
        texts: dict[str, int] = {}
        codes = np.array([texts.setdefault(cells[position], len(texts)) for _, cells in body])
        return column_from_text(name, list(texts), codes, numbers, mark)

    return _table(header, [partial(parse, at) for at in range(len(header.names))], len(body))


def _read_with_arrow(
    data: bytes, separator: str, head: list[Row], mark: DecimalMark | None
) -> Table | None:
    """The quick way through a large, regular file; None if it needs the careful way."""
    import pyarrow
    import pyarrow.compute
    import pyarrow.csv

    header = find_header(head)
    keys = [str(at) for at in range(len(header.names))]
    if f'{separator} "'.encode() in data:
        return None
    try:
        cells = pyarrow.csv.read_csv(
            pyarrow.BufferReader(pyarrow.py_buffer(data)),
            pyarrow.csv.ReadOptions(skip_rows=header.row, column_names=keys, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in data),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pyarrow.string())),
        )
    except pyarrow.ArrowInvalid:
        return None
    # A blank row or a second header shows in the first cell.
    suspects = cells.filter(pyarrow.compute.is_in(cells[0], pyarrow.array(["", header.names[0]])))
    lines = zip(*(column.to_pylist() for column in suspects.columns), strict=True)
    if any(not "".join(line).strip() or list(line) == header.names for line in lines):
        return None
    mark = mark or _file_mark(head[header.position + 1 :])
    numbers = np.arange(len(cells)) + header.row + 1
    return _table(
        header, [partial(_parse_arrow, c, numbers, mark) for c in cells.columns], len(cells)
    )


def _parse_arrow(cells: Any, row_numbers: Ints, mark: DecimalMark | None, name: str) -> Column:
    import pyarrow
    from pyarrow import compute

    has_codes = any(CODE.fullmatch(text) for text in cells[:5000].to_pylist())
    if not has_codes and not (
        mark == "," and compute.any(compute.match_substring(cells, ".")).as_py()
    ):
        plain = compute.replace_substring(cells, ",", ".") if mark == "," else cells
        empty = compute.is_in(plain, pyarrow.array(["", "NA"]))
        try:
            numbers = compute.if_else(empty, None, plain).cast(pyarrow.float64())
            return Column(name, numbers.to_numpy(), row_numbers)
        except pyarrow.ArrowInvalid:
            pass
    encoded = cells.combine_chunks().dictionary_encode()
    codes = encoded.indices.to_numpy()
    return column_from_text(name, encoded.dictionary.to_pylist(), codes, row_numbers, mark)
