"""Tables that compare: the rule with today's decisions, and groups or periods with each other."""

from collections.abc import Sequence
from itertools import groupby

from hscop.choice.records import Assessment, Figure, Part
from hscop.core.text import number, required
from hscop.display.basis import objective_label
from hscop.display.cells import Cells, with_interval
from hscop.model.file import Model

# Up to so many parts stand side by side, with one figure to a line.
_SIDE_BY_SIDE = 4
# On fewer rows an approximate interval means nothing, so none is shown.
_LEAST_ROWS = 10


def current_cells(model: Model, found: Assessment, title: str) -> Cells:
    today = found.current
    assert today is not None
    pairs = zip(
        [found.objective, *found.constraints], [today.objective, *today.constraints], strict=False
    )
    rows = [
        [
            f"{objective_label(model, own.name)} {required(own.bound, own.at_most)}".strip(),
            *map(_checked, (old, own)),
        ]
        for own, old in pairs
    ]
    return Cells([f"figure, {title}", "today", "this rule"], rows)


def switch_cells(model: Model, found: Assessment) -> Cells:
    assert found.current is not None
    rows = [
        [f"today {today}", *(f"{share:.1%}" for share in shares)]
        for today, shares in zip(model.actions, found.current.switches, strict=True)
    ]
    return Cells(["share of the rows", *(f"would get {action}" for action in model.actions)], rows)


def part_tables(model: Model, parts: Sequence[Part], title: str) -> list[Cells]:
    """For each column, every figure of its parts. Many parts go in several tables."""
    tables = []
    for column, run in groupby(parts, lambda part: part.column):
        figures = [(part.label, _figures(model, part.figures)) for part in run]
        width = -(-len(figures) // -(-len(figures) // _SIDE_BY_SIDE))
        for first in range(0, len(figures), width):
            labels, columns = zip(*figures[first : first + width], strict=True)
            names = dict.fromkeys(name for cells in columns for name in cells)
            rows = [[name, *(cells.get(name, "") for cells in columns)] for name in names]
            tables.append(Cells([f"by {column}, {title}", *labels], rows))
    return tables


def _checked(figure: Figure) -> str:
    return ("" if figure.met or figure.value is None else "(not met) ") + number(figure.value)


def _figures(model: Model, found: Assessment) -> dict[str, str]:
    figures = {objective_label(model, found.objective.name): found.objective}
    figures |= {figure.name: figure for figure in found.constraints if figure.value is not None}
    if found.risks is not None:
        figures |= {figure.name: figure for figure in (found.risks.auc, found.risks.brier)}
    change = "change against" if model.is_minimised else "gain over"
    for action, baseline in zip(model.actions, found.single_arms, strict=False):
        figures[f"{change} giving everyone {action}"] = baseline.gain
    figures |= {f"{change} today": found.current.gain} if found.current else {}
    cells = {"rows": f"{found.rows:,}"}
    for name, figure in figures.items():
        is_rough = found.rows < _LEAST_ROWS and not figure.exact
        cells[name] = number(figure.value, 3) if is_rough else with_interval(figure, 3).rstrip()
    for kind, labels, rates in (
        ("share", model.actions, found.shares),
        ("precision", model.classes, found.precision),
        ("recall", model.classes, found.recall),
    ):
        for label, rate in zip(labels, rates, strict=False):
            cells.setdefault(f"{kind} of {label}", number(rate, 3))
    if found.risks is not None:
        cells["calibration error"] = number(found.risks.calibration_error, 2)
    return cells | ({"would change": f"{found.current.changed_share:.1%}"} if found.current else {})
