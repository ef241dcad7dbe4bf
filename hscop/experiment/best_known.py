"""The best known values of published instances."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from hscop.core.errors import InputError, listed, warn
from hscop.problems.labels import label_key
from hscop.tables import read_table


def best_known_values(given: Any, problems: Iterable[str]) -> dict[str, float]:
    """By the problems' names, from a table or a mapping that lists them without their endings."""
    if given is None:
        return {}
    known: dict[str, float] = {}
    for name, value in given.items() if isinstance(given, Mapping) else _read(given):
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The best known value of {name!r} is {value}. Give a finite number.")
        if known.setdefault(label_key(name), float(value)) != value:
            raise InputError(f"{name!r} has two best known values. Keep one.")
    found, missing = {}, []
    for problem in problems:
        stem = Path(re.sub(r"\.(gz|bz2)$", "", problem, flags=re.IGNORECASE)).stem
        keys = (label_key(own) for own in (problem, Path(problem).name, stem))
        if (key := next((key for key in keys if key in known), None)) is None:
            missing.append(stem)
        else:
            found[problem] = known[key]
    if missing:
        warn(f"No best known value is given for {listed(missing)}, so the grid's best stands in.")
    return found


def _read(path: Any) -> list[tuple[Any, float]]:
    """A row without a value is left out."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("Give `best_known` as a file, or as a mapping from names to values.")
    table = read_table(path)
    try:
        (codes, names), values = table["instance"].labels(), table["best_known"].numbers()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    pairs = zip(codes, values.tolist(), strict=True)
    return [(names[code], value) for code, value in pairs if code >= 0 and not math.isnan(value)]
