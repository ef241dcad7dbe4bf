"""An experiment's rows as text, and their summary over data sets."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from hscop.core.text import number, printable, table
from hscop.experiment.cell import Row
from hscop.experiment.grid import Cell

Key = TypeVar("Key", bound=Hashable)

# Figures that agree to this share tie, and a tie is a win for each.
_TIE = 1e-6


def grouped(rows: Iterable[Row], key: Callable[[Cell], Key]) -> dict[Key, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row.cell)].append(row)
    return dict(groups)


def _columns(rows: list[Row]) -> dict[str, Callable[[Cell], object]]:
    """Those that tell the problems apart."""
    columns: dict[str, Callable[[Cell], object]] = {}
    if len({row.cell.problem for row in rows}) > 1 or any(row.cell.is_file for row in rows):
        columns["problem"] = lambda cell: printable(cell.problem)
    if not all(row.cell.is_file for row in rows):
        columns["integers"] = lambda cell: cell.integers or ""
        columns["data set"] = lambda cell: cell.dataset or ""
    if any(name.startswith("Gini") for row in rows for name in row.figures):
        columns["Gini cap"] = lambda cell: "" if cell.is_file else cell.gini
    return columns


def describe_rows(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row.figures))
    columns = _columns(rows)
    header = [*columns, "method", *names, "steps", "seconds", "status"]
    lines = [
        [
            *(column(row.cell) for column in columns.values()), row.cell.method,
            *(
                number(row.figures[name], 4 if at else 5) if name in row.figures else ""
                for at, name in enumerate(names)
            ),
            row.steps, f"{row.seconds:.1f}", row.status,
        ]
        for row in rows
    ]  # fmt: skip
    left = [at for at, name in enumerate(header) if name in ("problem", "method", "status")]
    return "\n\n".join([table(header, lines, left=left), *_summary(rows)])


def by_data_set(rows: list[Row]) -> Iterable[list[Row]]:
    return grouped(rows, lambda cell: (cell.problem, cell.instance)).values()


def winners(rows: list[Row]) -> set[Cell]:
    """The runs whose first figure no other run on the same data set beats."""
    won = set()
    for rivals in by_data_set(rows):
        merits = {
            row.cell: -row.headline if row.is_minimised else row.headline
            for row in rivals
            if row.headline is not None
        }
        best = max(merits.values(), default=0.0)
        won |= {cell for cell, merit in merits.items() if merit >= best - _TIE * abs(best)}
    return won


def _summary(rows: list[Row]) -> list[str]:
    """Problem files have objectives of their own, so only their wins are summed."""
    files = grouped(rows, lambda cell: (None if cell.is_file else cell.group, cell.method))
    if all(len(runs) == 1 for runs in files.values()):
        return []
    columns, won, lines = _columns(rows), winners(rows), []
    columns.pop("data set", None)
    for (group, method), runs in files.items():
        values = [row.headline for row in runs if row.headline is not None]
        labels = [column(runs[0].cell) for column in columns.values()]
        spread = number(statistics.stdev(values), 3) if group and len(values) > 1 else ""
        lines.append([
            *(labels if group else ["files", *labels[1:]]), method,
            number(statistics.fmean(values)) if group and values else "", spread,
            f"{len(values)}/{len(runs)}", f"{sum(row.cell in won for row in runs)}/{len(runs)}",
        ])  # fmt: skip
    header = [*columns, "method", "mean", "spread", "met", "wins"]
    left = [at for at, name in enumerate(header) if name in ("problem", "method")]
    note = (
        "The mean and spread (standard deviation) are of the first figure, over the data sets\n"
        "on which the constraints were met. A tie is a win for each."
    )
    return [table(header, lines, left=left), note]
