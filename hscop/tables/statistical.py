"""Stata, SPSS and SAS files, with their value labels and missing codes."""

import io
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hscop.core.errors import InputError, warn
from hscop.problems.labels import Label
from hscop.tables.frames import as_column
from hscop.tables.layout import MOST_COLUMNS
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
_CARD_BYTES = 80
_NO_ANSWER = re.compile(
    r"missing|refus|unknown|(n't|not?) (know|answer|appl|avail|ask|stated|response)|^(dk|n/?a)$",
    re.IGNORECASE,
)


def statistical_kind(data: bytes) -> str | None:
    return next((k for k, start in _BEGINNINGS.items() if re.match(start, data, re.DOTALL)), None)


def read_statistical(data: bytes, kind: str, path: Path, encoding: str | None) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    options: dict[str, Any] = {"output_format": "dict"}
    if encoding is not None and kind != "por":
        options["encoding"] = encoding
    if kind == "xport" and len(data) % _CARD_BYTES:
        # It states no number of rows, so the library would not notice.
        raise InputError("This SAS file cannot be read, as it is cut short. Fetch it again.")
    try:
        shape = read(io.BytesIO(data), metadataonly=True, **options)[1]
        n_columns, n_rows = shape.number_columns, shape.number_rows or 0
        if n_columns > MOST_COLUMNS or n_columns * n_rows > MOST_CELLS:
            raise InputError(
                f"The table has more than {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells. Use a "
                "part of it."
            )
        cells, about = read(io.BytesIO(data), **options)
        formats = about.value_labels
        if kind == "sas7bdat" and (catalog := _catalog_beside(path)) is not None:
            formats = pyreadstat.read_sas7bcat(catalog, **options)[1].value_labels
    except InputError:
        raise
    except Exception as error:  # Besides its own errors, it passes on those of codecs and dates.
        raise InputError(
            f"This {_MAKERS[kind]} file cannot be read ({error}). Give its --encoding, or save it "
            "again."
        ) from None
    columns = (
        (name, partial(_column, name, values, formats.get(about.variable_to_label.get(name), {})))
        for name, values in cells.items()
    )
    return Table(distinct_columns(columns), len(next(iter(cells.values()), ())))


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
        return column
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
