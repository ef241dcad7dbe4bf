"""Stata, SPSS and SAS files, with their value labels and missing codes."""

import codecs
import io
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hscop.core.errors import InputError, listed, unknown_name, warn
from hscop.problems.labels import Label, label_key
from hscop.tables.cells import MISSING, MISSING_NUMBER
from hscop.tables.frames import as_column
from hscop.tables.layout import check_size
from hscop.tables.stored_dates import with_dates
from hscop.tables.table import MOST_CELLS, Column, Table, distinct_columns

# How each kind of file begins, by pyreadstat's name for it.
_BEGINNINGS = {
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01.",
    "sav": rb"\$FL[23]@",
    "por": rb".{38,44}ASCII SPSS PORT FILE",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_MAKERS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_CARD_BYTES, _COLUMNS_AT_ONCE = 80, 250
# Two cards of headers, and then one that holds the table's name.
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8).{134}SAS {5}(.{32})", re.DOTALL)
_NO_ANSWER = re.compile(
    r"missing|refus|unknown|(n't|not?) (know|answer|appl|avail|ask|stated|response)|^(dk|n/?a)$",
    re.IGNORECASE,
)


def statistical_kind(data: bytes) -> str | None:
    return next((k for k, start in _BEGINNINGS.items() if re.match(start, data, re.DOTALL)), None)


def read_statistical(
    data: bytes, kind: str, path: Path, encoding: str | None, member: str | None = None
) -> Table:
    """`member` names one of the tables in a SAS transport file."""
    import pyreadstat

    options: dict[str, Any] = {"output_format": "dict"}
    if encoding is not None and kind != "por":
        options["encoding"] = _iconv_name(encoding)
    if kind == "xport":
        data = _member(data, member)

    def read(**limits: Any) -> Any:
        reader = getattr(pyreadstat, f"read_{kind}")
        return reader(io.BytesIO(data), disable_datetime_conversion=True, **options, **limits)

    try:
        cells, about = _within_limits(read)
        labels = about.value_labels
        if kind == "sas7bdat" and (catalog := _catalog_beside(path)) is not None:
            labels = pyreadstat.read_sas7bcat(catalog, **options)[1].value_labels
    except InputError:
        raise
    except Exception as error:  # Besides its own errors, it passes on those of codecs.
        raise InputError(
            f"This {_MAKERS[kind]} file cannot be read ({error}). Give its --encoding, or save it "
            "again."
        ) from None

    def column(name: str) -> Column:
        found = _column(name, cells[name], labels.get(about.variable_to_label.get(name), {}))
        return with_dates(found, _MAKERS[kind], about.original_variable_types.get(name) or "")

    columns = ((name, partial(column, name)) for name in cells)
    return Table(distinct_columns(columns), len(next(iter(cells.values()), ())))


def _within_limits(read: Callable[..., Any]) -> tuple[dict[str, Any], Any]:
    """The cells by column, and the file's metadata."""
    about = read(metadataonly=True)[1]
    names = about.column_names
    check_size(about.number_rows or 0, len(names))
    if about.number_rows:
        return read()  # type: ignore[no-any-return]
    # The file states no number of rows, and the library then reserves 100,000 for each column.
    cells: dict[str, Any] = {}
    for first in range(0, len(names), _COLUMNS_AT_ONCE):
        some = names[first : first + _COLUMNS_AT_ONCE]
        part, found = read(usecols=some, row_limit=MOST_CELLS // len(names) + 1)
        check_size(found.number_rows, len(names))
        cells |= part
    return cells, about


def _iconv_name(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    return {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name).replace("_", "-")


def _member(data: bytes, name: str | None) -> bytes:
    """A file with that table alone. The library would read later tables as rows of the first."""
    if len(data) % _CARD_BYTES:
        # It states no number of rows, so the library would not notice.
        raise InputError("This SAS file cannot be read, as it is cut short. Fetch it again.")
    headers = [found for found in _MEMBER.finditer(data) if not found.start() % _CARD_BYTES]
    starts = [found.start() for found in headers] + [len(data)]
    names = [
        found[2][: 8 if found[1] == b"ER" else 32].decode("latin-1").strip() for found in headers
    ]
    if name is not None and name not in names:
        raise unknown_name("table", name, names)
    if name is None and len(names) > 1:
        warn(f"Read the first table of {listed(names)}. Choose another with --sheet.")
    at = 0 if name is None else names.index(name)
    return data[: starts[0]] + data[starts[at] : starts[at + 1]] if names else data


def _catalog_beside(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    candidates = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    return next((file for file in candidates if file.is_file()), None)


def _column(name: str, cells: Any, labels: Mapping[Any, str]) -> Column:
    """A column with labels for most of its codes is a category. Its codes stay its numbers."""
    rows = np.arange(1, len(cells) + 1)
    # These formats store most integers as floats, so the values decide the labels' type.
    column = replace(as_column(cells, name), row_numbers=rows, number_type=None)
    if not labels:
        return column if column.levels is None else _with_blanks(column)
    positions, codes = column.labels()
    texts = [labels.get(code, "").strip() for code in codes]
    if unanswered := [(c, t) for c, t in zip(codes, texts, strict=True) if _NO_ANSWER.search(t)]:
        code, text = unanswered[0]
        warn(
            f"Column {name!r} labels the code {code} as {text!r}, but the file does not declare "
            f"it missing. If it is, give --missing {code}."
        )
    if 2 * (sum(map(bool, texts)) - len(unanswered)) <= len(codes) - len(unanswered):
        return replace(column, aliases={c: t for c, t in zip(codes, texts, strict=True) if t})
    shared = {text for text, count in Counter(texts).items() if count > 1}
    levels: list[Label] = [
        f"{text} ({code})" if text and text in shared else text or str(code)
        for code, text in zip(codes, texts, strict=True)
    ]
    numbers = np.array([np.nan if isinstance(code, str) else code for code in codes], dtype=float)
    aliases = {level: code for level, code, text in zip(levels, codes, texts, strict=True) if text}
    return Column(name, positions, rows, tuple(levels), numbers, categorical=True, aliases=aliases)


def _with_blanks(column: Column) -> Column:
    """The words that mean a missing value in a CSV file."""
    assert column.levels is not None and column.level_numbers is not None
    pairs = zip(column.levels, np.isnan(column.level_numbers), strict=True)
    words = {label_key(level) for level, is_word in pairs if is_word}
    is_numeric = words <= MISSING | MISSING_NUMBER and len(words) < len(column.levels)
    found = column.with_missing([*(words if is_numeric else words & MISSING)])
    if found is column:
        return column
    texts = np.array([*column.levels, ""], dtype=object)[column.values.astype(int)]
    return replace(found, blank_texts=np.where(found.missing, texts, ""))
