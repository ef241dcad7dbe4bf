"""The columns that tell a grid's runs apart: one for every axis that varies."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

from hscop.core.text import printable
from hscop.experiment.cell import Cell, Row

Key = TypeVar("Key", bound=Hashable)
Columns = dict[str, Callable[[Cell], Any]]


def grouped(rows: Iterable[Row], key: Callable[[Cell], Key]) -> dict[Key, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row.cell)].append(row)
    return dict(groups)


class Labels:
    """Columns for the kind of `problem`, the `method`, and the `repeats` that means are over."""

    def __init__(self, cells: Sequence[Cell], has_caps: bool = False) -> None:
        generated = [cell for cell in cells if cell.integers]
        names = {cell.problem for cell in cells}
        is_one_folder = len({os.path.dirname(name) for name in names}) == 1
        self.problem: Columns = {}
        if len(names) > 1 or not generated:
            self.problem["problem"] = lambda cell: (
                os.path.basename(cell.problem) if is_one_folder else cell.problem
            )
        if generated:
            self.problem["integers"] = lambda cell: cell.integers or None
        if generated and (has_caps or _varies(generated, lambda cell: cell.gini)):
            self.problem["Gini cap"] = lambda cell: cell.gini if cell.integers else None
        if _varies(generated, lambda cell: cell.gini_form):
            self.problem["Gini form"] = lambda cell: cell.gini_form if cell.integers else None
        self.problem |= _varied_settings(cells, "problem_settings", "problem")
        self.method: Columns = {"method": lambda cell: cell.method}
        if _varies(cells, lambda cell: cell.backend):
            self.method["back end"] = lambda cell: cell.backend
        self.method |= _varied_settings(cells, "settings", "method")
        self.repeats: Columns = {}
        if _varies(generated, lambda cell: cell.dataset):
            self.repeats["data set"] = lambda cell: cell.dataset or None
        if _varies(cells, lambda cell: cell.seed):
            self.repeats["seed"] = lambda cell: cell.seed

    def of_problem(self, cell: Cell) -> str:
        return _phrase(self.problem, cell)

    def of_method(self, cell: Cell) -> str:
        return _phrase(self.method, cell)

    def of_run(self, cell: Cell) -> str:
        return _phrase(self.method | self.problem | self.repeats, cell)


def _varies(cells: Iterable[Cell], value: Callable[[Cell], Any]) -> bool:
    return len({repr(value(cell)) for cell in cells}) > 1


def _varied_settings(cells: Sequence[Cell], field: str, owner: str) -> Columns:
    """Those that differ between runs of the same problem, or of the same method."""
    seen = defaultdict(set)
    for cell in cells:
        for name, value in getattr(cell, field).items():
            seen[name, getattr(cell, owner)].add(repr(value))
    return {name: partial(_setting, field, name) for (name, _), own in seen.items() if len(own) > 1}


def _setting(field: str, name: str, cell: Cell) -> Any:
    return getattr(cell, field).get(name)


def _phrase(columns: Columns, cell: Cell) -> str:
    forms = {"problem": "{1}", "method": "{1}", "integers": "{1} integers", "Gini form": "{1} form"}
    values = ((name, column(cell)) for name, column in columns.items())
    parts = (forms.get(own[0], "{0} {1}").format(*own) for own in values if own[1] is not None)
    return printable(", ".join(parts))
