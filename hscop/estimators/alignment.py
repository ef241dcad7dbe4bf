"""Rows are matched by position, which surprises users of pandas if their indexes disagree."""

from collections.abc import Mapping
from typing import Any

from hscop.core.errors import warn


def note_disagreeing_indexes(arguments: Mapping[str, Any]) -> None:
    indexes = [
        (name, part.index)
        for name, given in arguments.items()
        for part in (given if isinstance(given, list | tuple) and len(given) < 100 else [given])
        if hasattr(part, "iloc")
    ]
    for name, index in indexes[1:]:
        first, wanted = indexes[0]
        if len(index) == len(wanted) and not index.equals(wanted):
            warn(
                f"The pandas index of {name} differs from that of {first}. Rows are matched by "
                f"position, not by index; if that is wrong, pass {name}.loc[{first}.index]."
            )
