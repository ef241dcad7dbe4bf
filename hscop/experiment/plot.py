"""The objective against time, for each method."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hscop.core.arrays import Floats
from hscop.core.errors import warn
from hscop.core.text import printable
from hscop.experiment.cell import Row
from hscop.experiment.tables import grouped

_COLUMNS, _MOST_PANELS, _FIRST_SECOND = 3, 24, 0.01


def objective_against_time(rows: list[Row]) -> Figure:
    """One panel for each problem, size and cap. A line is the mean over the data sets, from when
    all of them have a point that meets the constraints."""
    panels = list(grouped(rows, lambda cell: cell.group).values())
    if len(panels) > _MOST_PANELS:
        warn(
            f"The plot shows the first {_MOST_PANELS} of {len(panels)} panels. Plot smaller grids."
        )
        panels = panels[:_MOST_PANELS]
    methods = list(grouped(rows, lambda cell: cell.method))
    n_columns = max(min(len(panels), _COLUMNS), 1)
    n_lines = max(math.ceil(len(panels) / n_columns), 1)
    figure = Figure((max(4.0 * n_columns, 6.4), 3.0 * n_lines + 0.8), layout="constrained")
    has_caps = len({row.cell.gini for row in rows if not row.cell.is_file}) > 1
    handles: dict[str, Any] = {}
    for at, panel in enumerate(panels, start=1):
        axes, cell = figure.add_subplot(n_lines, n_columns, at), panel[0].cell
        end = max(2 * _FIRST_SECOND, *(row.seconds for row in panel))
        times = np.geomspace(_FIRST_SECOND, end, 400)
        for method, runs in grouped(panel, lambda cell: cell.method).items():
            means = np.mean([_at(times, row) for row in runs], axis=0)
            place = methods.index(method)
            style = {"color": f"C{place % 10}", "linestyle": ("-", "--", ":")[place // 10 % 3]}
            handles[method] = axes.step(times, means, where="post", **style)[0]  # type: ignore[arg-type]
        size = "" if cell.is_file else f", {cell.integers} integers"
        title = printable(cell.problem) + size + f", cap {cell.gini:g}" * (has_caps and bool(size))
        label = "objective (minimised)" if any(row.is_minimised for row in panel) else "objective"
        axes.set(xscale="log", xlabel="seconds", ylabel=label, xlim=(_FIRST_SECOND, end))
        axes.set_title(title, parse_math=False, fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=n_columns + 1, frameon=False
    )
    return figure


def _at(times: Floats, row: Row) -> Floats:
    values = np.array([np.nan, *(objective for _, objective in row.curve)])
    return values[np.searchsorted([seconds for seconds, _ in row.curve], times, side="right")]
