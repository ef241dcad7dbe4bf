"""Tables from delimited text, and from rows of text cells."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.errors import InputError, warn
from hscop.files import marked_encoding
from hscop.tables.cells import CODE, DecimalMark, Notation, column_from_text, decimal_evidence, tidy
from hscop.tables.layout import RULING, Header, body_rows, find_header, find_separator
from hscop.tables.quotes import Row, cells_of_any_length, checked_rows, split_rows
from hscop.tables.table import Column, Table, distinct_columns, has_huge
from hscop.tables.totals import FOOT_ROWS, rows_of_totals

_HEAD_BYTES = 2**21
_SAMPLE_CELLS = 20_000

# A column's first rows, from its name and their number. Each holds only its own text.
_Parser = Callable[[str, int], Column]


def as_utf8(data: bytes, encoding: str | None) -> bytes:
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


@cells_of_any_length()
def from_text(data: bytes, mark: DecimalMark | None) -> Table:
    data = data.rstrip(b"\x1a")
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    separator = find_separator(head[: _HEAD_BYTES // 4] if "\n" in head[:50_000] else head)
    if len(data) > _HEAD_BYTES and separator != " ":
        rows = list(islice(split_rows(head, separator), 1000))[:-1]
        if len(rows) > 1 and (table := _read_with_arrow(data, separator, rows, mark)) is not None:
            return table
    return from_rows(checked_rows(data.decode(), separator), mark, separator)


def _notation(rows: Sequence[Row], mark: DecimalMark | None, separator: str) -> Notation:
    cells = islice(chain.from_iterable(cells for _, cells in rows), _SAMPLE_CELLS)
    marks = decimal_evidence({tidy(cell) for cell in cells})
    # Spreadsheets that separate by semicolons often write a thousand as 1.000.
    unclear = ",." if separator == ";" else ","
    return Notation(mark or (marks.pop() if len(marks) == 1 else None), unclear)


def _table(
    header: Header,
    parsers: list[_Parser],
    written: Callable[[int], list[str]],
    n_rows: int,
    foot: list[Row],
    notation: Notation,
) -> Table:
    names = [name or f"Unnamed: {at}" for at, name in enumerate(header.names)]

    def above(position: int, n_last: int) -> Column:
        return parsers[position](names[position], n_rows - n_last)

    n_totals = rows_of_totals(foot, above, notation.mark or ".")
    columns = (
        (n, partial(parse, n, n_rows - n_totals)) for n, parse in zip(names, parsers, strict=True)
    )
    table = Table(distinct_columns(columns), n_kept := n_rows - n_totals)

    def texts(position: int) -> list[str]:
        return written(position)[:n_kept]

    counts = Counter(names)
    table.written = {n: partial(texts, at) for at, n in enumerate(names) if counts[n] == 1}
    return table


def from_rows(rows: Iterable[Row], mark: DecimalMark | None, separator: str = "") -> Table:
    remaining = iter(rows)
    head = list(islice(remaining, 1000))
    header = find_header(head)
    body = list(body_rows(chain(head[header.position + 1 :], remaining), header))
    notation = _notation(body, mark, separator)
    numbers = np.array([number for number, _ in body], dtype=np.int64)

    def parse(position: int, name: str, n_rows: int) -> Column:
        # A workbook's number and a text that looks like it may mean different things.
        texts: dict[tuple[str, type], int] = {}
        in_column = (cells[position] for _, cells in islice(body, n_rows))
        codes = np.array([texts.setdefault((cell, type(cell)), len(texts)) for cell in in_column])
        return column_from_text(
            name, [text for text, _ in texts], codes, numbers[:n_rows], notation
        )

    parsers: list[_Parser] = [partial(parse, at) for at in range(len(header.names))]

    def written(position: int) -> list[str]:
        return [cells[position] for _, cells in body]

    return _table(header, parsers, written, len(body), body[-FOOT_ROWS:], notation)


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
    if b'"' in data and _may_hide_rows(cells, data):
        deque(checked_rows(data.decode(), separator), maxlen=0)
    # A blank row or a second header shows in the first cell.
    firsts = pyarrow.compute.utf8_trim(cells[0], RULING)
    suspects = cells.filter(
        pyarrow.compute.is_in(firsts, pyarrow.array(["", header.names[0].strip(RULING)]))
    )
    lines = zip(*(column.to_pylist() for column in suspects.columns), strict=True)
    if any(not "".join(line).strip(RULING) or list(line) == header.names for line in lines):
        return None
    notation = _notation(head[header.position + 1 :], mark, separator)
    numbers = np.arange(len(cells)) + header.row + 1
    last = cells[-FOOT_ROWS:].to_pylist()
    foot = [(int(n), [*row.values()]) for n, row in zip(numbers[-FOOT_ROWS:], last, strict=True)]
    parsers: list[_Parser] = [partial(_parse_arrow, c, numbers, notation) for c in cells.columns]
    return _table(header, parsers, lambda at: cells[at].to_pylist(), len(cells), foot, notation)


def _may_hide_rows(cells: Any, data: bytes) -> bool:
    """Whether some cell holds a line break, or the last line an open quote."""
    from pyarrow import compute

    breaks = (compute.match_substring(column, end) for column in cells.columns for end in "\n\r")
    last_line = data[data.rfind(b"\n") + 1 :]
    return last_line.count(b'"') % 2 == 1 or any(compute.any(found).as_py() for found in breaks)


def _parse_arrow(
    cells: Any, row_numbers: Ints, notation: Notation, name: str, n_rows: int
) -> Column:
    import pyarrow
    from pyarrow import compute

    cells, row_numbers = cells[:n_rows], row_numbers[:n_rows]
    has_codes = any(CODE.fullmatch(text) for text in cells[:5000].to_pylist())
    mark = notation.mark
    points_are_plain = mark == "." or (mark is None and "." not in notation.unclear)
    if not has_codes and (
        points_are_plain or not compute.any(compute.match_substring(cells, ".")).as_py()
    ):
        plain = compute.replace_substring(cells, ",", ".") if mark == "," else cells
        empty = compute.is_in(plain, pyarrow.array(["", "NA"]))
        try:
            numbers = compute.if_else(empty, None, plain).cast(pyarrow.float64()).to_numpy()
            if not has_huge(numbers):
                return Column(name, numbers, row_numbers)
        except pyarrow.ArrowInvalid:
            pass
    encoded = cells.combine_chunks().dictionary_encode()
    codes = encoded.indices.to_numpy()
    return column_from_text(name, encoded.dictionary.to_pylist(), codes, row_numbers, notation)
