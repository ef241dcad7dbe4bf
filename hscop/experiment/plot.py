"""Anytime curves with their spread, and the performance profile."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hscop.core.arrays import Floats
from hscop.core.errors import warn
from hscop.experiment.cell import Row
from hscop.experiment.labels import Labels, grouped
from hscop.experiment.measures import TARGET, primal_gap, time_ratios

_COLUMNS, _MOST_PANELS, _FIRST_SECOND = 3, 24, 0.01


def objective_against_time(rows: Sequence[Row], labels: Labels) -> Figure:
    """One panel for each kind of problem. Runs that missed the constraints show their residual."""
    finished = [row for row in rows if row.is_finished]
    panels = list(grouped(finished, lambda cell: cell.group).values())
    if len(panels) > _MOST_PANELS:
        warn(
            f"The plot shows the first {_MOST_PANELS} of {len(panels)} panels. Plot smaller grids."
        )
        panels = panels[:_MOST_PANELS]
    styles, n_columns = _styles(rows), max(min(len(panels), _COLUMNS), 1)
    n_lines = max(math.ceil(len(panels) / n_columns), 1)
    has_misses = any(row.value is None for row in finished)
    size = max(4.2 * n_columns, 7.0), (3.1 + 1.2 * has_misses) * n_lines + 0.9
    figure = Figure(size, layout="constrained")
    places = figure.add_gridspec(n_lines, n_columns)
    for at, panel in enumerate(panels):
        end = max(2 * _FIRST_SECOND, *(row.seconds for row in panel))
        times, missed = np.geomspace(_FIRST_SECOND, end, 400), [r for r in panel if r.value is None]
        parts = places[at].subgridspec(
            1 + bool(missed), 1, height_ratios=[2, 1][: 1 + bool(missed)]
        )
        axes = [figure.add_subplot(part) for part in parts]  # type: ignore[attr-defined]
        _objectives(axes[0], times, [row for row in panel if row.value is not None], styles)
        if missed:
            _residuals(axes[1], times, missed, styles)
        sense = "lower" if panel[0].is_minimised else "higher"
        axes[0].set_ylabel(f"objective ({sense} is better)")
        title = textwrap.fill(labels.of_problem(panel[0].cell), 44 if n_columns > 1 else 70)
        axes[0].set_title(title, parse_math=False, fontsize="medium")
        for own in axes:
            own.set(xscale="log", xlim=(_FIRST_SECOND, end))
        axes[-1].set_xlabel("seconds")
    return _finished(figure, rows, labels, n_columns)


def performance_profile(rows: Sequence[Row], labels: Labels) -> Figure:
    """Over all problems: the mean primal gap against time, and Dolan and Moré's profile."""
    figure, styles = Figure((10, 4.2), layout="constrained"), _styles(rows)
    gaps, profile = figure.subplots(1, 2)
    finished = [row for row in rows if row.is_finished]
    end = max([2 * _FIRST_SECOND, *(row.seconds for row in finished)])
    times = np.geomspace(_FIRST_SECOND, end, 400)
    for contender, runs in grouped(finished, lambda cell: cell.contender).items():
        curves = [[(at, primal_gap(row, value)) for at, value in row.curve] for row in runs]
        values = 100 * np.nan_to_num([_at(times, curve) for curve in curves], nan=1.0)
        low, high = np.quantile(values, [0.25, 0.75], axis=0)
        _line(gaps, times, values.mean(axis=0), low, high, styles[contender])
    gaps.set(xscale="log", xlabel="seconds", ylabel="primal gap (%)", xlim=(_FIRST_SECOND, end))
    gaps.set_title("Gap to the best known value: mean and quartiles", fontsize="medium")
    ratios = time_ratios(rows)
    widest = 1.5 * max([2.0, *(own for some in ratios.values() for own in some if own < np.inf)])
    for contender, own in ratios.items():
        steps = np.unique([1.0, *own[own < np.inf], widest])
        shares = np.searchsorted(own, steps, side="right") / max(len(own), 1)
        profile.step(steps, shares, where="post", **styles[contender])
    profile.set(xlim=(1, widest), ylim=(-0.03, 1.03), ylabel="share of the runs")
    profile.set_xscale("log", base=2)
    profile.xaxis.set_major_formatter("{x:g}")
    profile.set_xlabel("time, as a multiple of the quickest method's")
    profile.set_title(f"Performance profile: time to a gap of {TARGET:.0%}", fontsize="medium")
    return _finished(figure, rows, labels, 3)


def _objectives(axes: Any, times: Floats, met: list[Row], styles: dict[str, Any]) -> None:
    """A line is the mean over the runs, from when all of them have a point.

    The band is their range around it, after taking out the differences between data sets.
    """
    for contender, runs in grouped(met, lambda cell: cell.contender).items():
        values = np.array([_at(times, row.curve) for row in runs])
        levels = np.array([[row.best_known] for row in runs], dtype=float)
        values -= levels - levels.mean()
        _line(
            axes,
            times,
            values.mean(axis=0),
            values.min(axis=0),
            values.max(axis=0),
            styles[contender],
        )
    if not met:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No run met the constraints.", ha="center", transform=axes.transAxes)


def _residuals(axes: Any, times: Floats, missed: list[Row], styles: dict[str, Any]) -> None:
    for row in missed:
        axes.step(times, _at(times, row.residuals), where="post", **styles[row.cell.contender])
    # At least a decade, or the ticks would all read alike.
    seen = [residual for row in missed for _, residual in row.residuals] or [1.0]
    axes.set(yscale="log", ylim=(min(seen) / 4, max(seen) * 4))
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.set_ylabel("residual of runs\nthat missed")


def _line(axes: Any, times: Floats, mean: Floats, low: Floats, high: Floats, style: Any) -> None:
    axes.step(times, mean, where="post", marker="o", markevery=[-1], ms=4, clip_on=False, **style)
    axes.fill_between(times, low, high, step="post", color=style["color"], alpha=0.15, lw=0)


def _styles(rows: Sequence[Row]) -> dict[str, Any]:
    """Lines differ in their dashes too, so that one does not hide another that ties with it."""
    contenders = grouped(rows, lambda cell: cell.contender)
    return {
        contender: {"color": f"C{at % 10}", "linestyle": ("-", "--", "-.")[at % 3]}
        for at, contender in enumerate(contenders)
    }


def _finished(figure: Figure, rows: Sequence[Row], labels: Labels, n_columns: int) -> Figure:
    names = []
    for runs in grouped(rows, lambda cell: cell.contender).values():
        n_met = sum(row.value is not None for row in runs)
        count = f" ({n_met} of {len(runs)} met the constraints)" * (n_met < len(runs))
        names.append(labels.of_method(runs[0].cell) + count)
    handles = [Line2D([], [], **style) for style in _styles(rows).values()]
    n_columns = max(
        min(int(12 * figure.get_figwidth() / (max(map(len, names)) + 6)), n_columns + 1), 1
    )
    legend = figure.legend(
        handles, names, loc="outside lower center", ncols=n_columns, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    figure.set_figheight(figure.get_figheight() + 0.2 * (math.ceil(len(names) / n_columns) - 1))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _at(times: Floats, curve: Sequence[tuple[float, float]]) -> Floats:
    values = np.array([np.nan, *(value for _, value in curve)])
    return values[np.searchsorted([seconds for seconds, _ in curve], times, side="right")]
