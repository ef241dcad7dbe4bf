"""Tables from files, frames and arrays."""

from hscop.tables.frames import as_column, as_table
from hscop.tables.reader import ReadOptions, read_table
from hscop.tables.table import Column, Table

__all__ = ["Column", "ReadOptions", "Table", "as_column", "as_table", "read_table"]
