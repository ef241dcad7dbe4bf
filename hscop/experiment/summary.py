"""A grid's runs and their summary, as tables of values that any format can show."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from hscop.core.text import number
from hscop.experiment.cell import Row
from hscop.experiment.labels import Labels, grouped
from hscop.experiment.measures import is_winner, leads, signed_rank_p

_MOST_FIGURES = 4


class Column(NamedTuple):
    """`key` names it for programs. A column without a `form` holds text."""

    key: str
    title: str
    form: Callable[[Any], str] | None = None


class Sheet(NamedTuple):
    """A missing value is None."""

    columns: list[Column]
    records: list[dict[str, Any]]

    @property
    def header(self) -> list[str]:
        return [column.title for column in self.columns]

    @property
    def left(self) -> list[int]:
        """The positions of the columns that hold text."""
        return [at for at, column in enumerate(self.columns) if column.form is None]

    def lines(self) -> list[list[str]]:
        def shown(column: Column, value: Any) -> str:
            return "" if value is None else (column.form or str)(value)

        return [
            [shown(own, record.get(own.key)) for own in self.columns] for record in self.records
        ]

    def without_empty_columns(self) -> "Sheet":
        kept = (c for c in self.columns if any(r.get(c.key) is not None for r in self.records))
        return Sheet(list(kept), self.records)


def _percent(share: float) -> str:
    return f"{round(100 * share, 2) + 0.0:.2f}%"


def _rounded(digits: int) -> Callable[[float], str]:
    return lambda value: number(value, digits)


_GAP = Column("gap_to_best", "gap to best", _percent)
_FIRST = Column("first_feasible", "first feasible (s)", "{:.2f}".format)
_INTEGRAL = Column("primal_integral", "primal integral", _rounded(3))


def runs_sheet(rows: Sequence[Row], labels: Labels) -> Sheet:
    """Beside the objective stand the first few other figures, if all problems share them."""
    named = labels.problem | labels.repeats | labels.method
    figures = dict.fromkeys(name for row in rows for name in row.figures if name != "objective")
    figures = figures if len(figures) <= _MOST_FIGURES else {}
    columns = [
        *(Column(f"axis {name}", name) for name in named),
        Column("objective", "objective", _rounded(6)),
        _GAP,
        *(Column(f"figure {name}", name, _rounded(4)) for name in figures),
        Column("residual", "residual", _rounded(2)),
        Column("steps", "MIPs", str),
        Column("seconds", "seconds", "{:.1f}".format),
        Column("status", "status"),
    ]
    records = [
        dict(row)
        | {f"axis {name}": column(row.cell) for name, column in named.items()}
        | {f"figure {name}": value for name, value in row.figures.items()}
        | {"residual": row.residual or None, "status": row.status + " (reused)" * row.reused}
        for row in rows
    ]
    return Sheet(columns, records).without_empty_columns()


def summary_sheet(rows: Sequence[Row], labels: Labels) -> Sheet:
    """Each method on each kind of problem, and then on all of them together."""
    rivals = grouped(rows, lambda cell: cell.instance)
    groups = list(grouped(rows, lambda cell: cell.group).values())
    records = []
    for group in [*groups, *[list(rows)] * (len(groups) > 1)]:
        is_total = len(groups) > 1 and len(group) == len(rows)
        contenders = list(grouped(group, lambda cell: cell.contender).values())
        for runs in contenders:
            named = labels.method if is_total else labels.problem | labels.method
            record = {name: column(runs[0].cell) for name, column in named.items()}
            record |= _means(runs) | _paired(runs, contenders[0])
            record["wins"] = sum(is_winner(row, rivals[row.cell.instance]) for row in runs)
            # Different problems' objectives have no common unit.
            total = {next(iter(labels.problem), "problem"): "all", "mean": None, "spread": None}
            records.append(record | (total if is_total else {}))
    columns = [
        *(Column(name, name) for name in labels.problem | labels.method),
        *(Column(name, name, str) for name in ("runs", "unfinished", "met", "wins")),
        Column("mean", "mean", _rounded(6)),
        Column("spread", "spread", _rounded(3)),
        _GAP,
        _FIRST,
        _INTEGRAL,
        *(Column(name, name, str) for name in ("better", "tied", "worse")),
        Column("p", "p", _rounded(2)),
    ]
    return Sheet(columns, records)


def _means(runs: Sequence[Row]) -> dict[str, Any]:
    values = [row.value for row in runs if row.value is not None]
    found: dict[str, Any] = {
        "runs": len(runs),
        "unfinished": sum(not row.is_finished for row in runs) or None,
        "met": len(values),
        "mean": _mean(values),
        "spread": statistics.stdev(values) if len(values) > 1 else None,
    }
    keys = (column.key for column in (_GAP, _FIRST, _INTEGRAL))
    return found | {key: _mean(getattr(row, key) for row in runs) for key in keys}


def _paired(runs: Sequence[Row], baseline: Sequence[Row]) -> dict[str, Any]:
    if runs is baseline or not (found := leads(runs, baseline)):
        return {}
    return {
        "better": sum(lead > 0 for lead in found),
        "tied": found.count(0.0),
        "worse": sum(lead < 0 for lead in found),
        "p": signed_rank_p(found),
    }


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None
