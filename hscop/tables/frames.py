"""Tables from pandas and Polars frames, Arrow tables, mappings and arrays."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from hscop.core.errors import InputError
from hscop.problems.labels import EXACT_BELOW, Label
from hscop.tables.cells import read_number
from hscop.tables.table import Column, Table, column_of_labels, distinct_columns, has_huge

_NUMBER_TYPES: dict[str, type | None] = {"b": bool, "i": int, "u": int, "f": float}


def is_frame(data: Any) -> bool:
    return isinstance(data, Table | Mapping) or hasattr(data, "columns")


def as_table(data: Any) -> Table:
    if isinstance(data, Table):
        return data
    if hasattr(data, "iloc"):
        pairs = list(data.items())
    elif hasattr(data, "column_names"):
        pairs = list(zip(data.column_names, data.columns, strict=True))
    elif is_frame(data):
        pairs = [(name, data[name]) for name in getattr(data, "columns", data)]
    else:
        pairs = list(enumerate(np.asarray(data).T))
    lengths = {len(values) for _, values in pairs}
    if len(lengths) != 1:
        raise InputError("The table needs at least one column, and columns of equal length.")
    named = any(isinstance(name, str) for name, _ in pairs)
    names = [str(name) if named else f"x{at}" for at, (name, _) in enumerate(pairs)]
    columns = ((n, partial(as_column, v, n)) for n, (_, v) in zip(names, pairs, strict=True))
    return Table(distinct_columns(columns), lengths.pop(), named)


def as_column(values: Any, name: str) -> Column:
    """Rows count from 0, as in Python."""
    column = _as_column(values, name)
    order = (_as_label(level, name) for level in _order_of(values))
    return replace(column, order=tuple(level for level in order if level is not None))


def _order_of(values: Any) -> list[Any]:
    """The levels of an ordered category of pandas or Arrow."""
    if getattr(getattr(values, "dtype", None), "ordered", False):
        return list(values.dtype.categories)
    if getattr(getattr(getattr(values, "dtype", None), "pyarrow_dtype", None), "ordered", False):
        return _order_of(values.array.__arrow_array__())
    if getattr(getattr(values, "type", None), "ordered", False):
        return _order_of(values.to_pandas())
    return []


def _as_column(values: Any, name: str) -> Column:
    kind = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    categorical = kind.startswith(("categor", "enum", "dictionary"))
    array = _exactly(values) if kind.startswith("dictionary") else np.asarray(values)
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "D")
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}. Give one value for each row.")
    rows = np.arange(len(array))
    if array.dtype.kind in _NUMBER_TYPES:
        numbers, number_type = array.astype(float), _NUMBER_TYPES[array.dtype.kind]
        if not has_huge(numbers) or (number_type is float and kind.startswith(("float", "double"))):
            return Column(name, numbers, rows, None, None, number_type, categorical)
        array = _exactly(values).ravel() if number_type is float else array
    cells = array.astype(str).tolist() if array.dtype.kind in "MS" else array.tolist()
    labels = [_as_label(cell, name) for cell in cells]
    types = {type(label) for label in labels if label is not None}
    if str not in types:
        numbers = np.array(labels, dtype=float)
        if int not in types or not has_huge(numbers):
            number_type = types.pop() if len(types) == 1 else None
            return Column(name, numbers, rows, None, None, number_type, categorical)
    column = column_of_labels(
        name, labels, rows, lambda label: read_number(str(label).strip(), ".")
    )
    return replace(column, categorical=categorical)


def _exactly(values: Any) -> Any:
    """Among missing values, NumPy would turn whole numbers into floats."""
    listed = getattr(values, "to_pylist", None) or getattr(values, "to_list", None)
    return np.array(values if listed is None else listed(), dtype=object)


def _as_label(cell: object, name: str) -> Label | None:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if cell is None or type(cell).__name__ in ("NAType", "NaTType") or cell in ("", "NaT"):
        return None
    if isinstance(cell, bool | int):
        return cell
    if isinstance(cell, Decimal) and cell.is_finite() and abs(cell) >= EXACT_BELOW:
        return int(cell)
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=1)
    if isinstance(cell, Real | Decimal):
        return None if math.isnan(cell) else float(cell)
    if isinstance(cell, str | datetime.date | datetime.time) or type(cell).__name__ == "Interval":
        return str(cell)
    raise CellTypeError(
        f"Column {name!r} holds a {type(cell).__name__}, but each argument must be a string or "
        "a number. Convert the column, or leave it out."
    )


class CellTypeError(InputError, TypeError):
    """scikit-learn expects a TypeError here."""
