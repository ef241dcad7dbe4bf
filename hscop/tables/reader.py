"""The one reader behind every command: text, gzip, Excel, Parquet, Stata, SPSS and SAS."""

from pathlib import Path

from hscop.core.errors import InputError
from hscop.core.options import Settings, setting
from hscop.files import GZIP, PathLike, read_bytes, unpacked
from hscop.tables.cells import DecimalMark
from hscop.tables.frames import as_table
from hscop.tables.layout import check_size
from hscop.tables.statistical import read_statistical, statistical_kind
from hscop.tables.table import Table
from hscop.tables.text import as_utf8, from_rows, from_text
from hscop.tables.workbook import sheet_rows

MOST_BYTES = 2**31
_MOST_EXPANSION = 500


class ReadOptions(Settings):
    """Answers for what a file leaves ambiguous."""

    encoding: str | None = setting(None, "the encoding of a text file", "NAME")
    decimal: DecimalMark | None = setting(None, "the decimal mark, . or ,", "MARK")
    sheet: str | None = setting(None, "of a workbook or a SAS transport file (the first)", "NAME")


def read_table(
    path: PathLike, options: ReadOptions | None = None, keeps_text: bool = False
) -> Table:
    """The kind of file is told by its content, not by its name.

    Unless it `keeps_text`, the memory for a column's text is freed once the column is parsed.
    """
    options = options or ReadOptions()
    data, advice = read_bytes(path, MOST_BYTES), ""
    try:
        if data.startswith(GZIP):
            data = unpacked(data, path, _unpacked_limit(data))
        if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
            table = _read_parquet(data)
        elif data.startswith(b"PK\x03\x04"):
            rows, advice = sheet_rows(data, options.sheet, _unpacked_limit(data))
            table = from_rows(rows, options.decimal or ".")
            table.advice = advice
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("This is an old or a protected Excel file. Save it as .xlsx or CSV.")
        elif (kind := statistical_kind(data)) is not None:
            table = read_statistical(data, kind, Path(path), options.encoding, options.sheet)
        else:
            table = from_text(as_utf8(data, options.encoding), options.decimal)
        if not table.n_rows:
            raise InputError("The table has a header but no rows. Add some.")
    except InputError as error:
        raise InputError(f"{path}: {error}{advice}".replace(f"{path}: {path}", str(path))) from None
    if not keeps_text:
        table.written.clear()
    return table


def _unpacked_limit(data: bytes) -> int:
    return min(MOST_BYTES, max(2**28, _MOST_EXPANSION * len(data)))


def _read_parquet(data: bytes) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        arrow = file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged ({error}). Write it again.") from None
    kept = [at for at, name in enumerate(arrow.column_names) if not name.startswith("__index_")]
    return as_table(arrow.select(kept))
