"""The table of a frontier."""

from collections.abc import Sequence

from hscop.choice.records import Figure
from hscop.core.text import number, printable
from hscop.display.basis import area_line, goal_line
from hscop.display.cells import Cells, with_interval
from hscop.display.gains import Scale, curve_along
from hscop.model.file import Model


def frontier_parts(
    constraint: str, points: Sequence[tuple[float, Figure, Model]]
) -> tuple[list[str], Cells, list[str]]:
    """With the lines above and below it. The cost is the training objective given up, against the
    loosest bound."""
    models = [model for *_, model in points]
    first, scale = models[0], Scale.of_frontier(models)
    values = [m.training.objective.value or 0.0 for m in models if m.acceptable]
    rows = []
    for bound, figure, model in points:
        value, unseen = model.training.objective.value or 0.0, model.out_of_sample
        uncertified = model.result.feasible and not model.acceptable
        lottery = None if unseen is None else scale.of_lottery(unseen)
        rows.append([
            number(bound), number(figure.value), number(scale.of(model.training).value),
            number(first.sign * (values[-1] - value), 3) if model.acceptable else "",
            with_interval(scale.of(unseen)) if unseen else "",
            "" if lottery is None else number(lottery, 4),
            "not certified" if uncertified else model.result.status.value,
        ])  # fmt: skip
    header = ["bound", constraint, "training", "cost", "out of sample", "lottery", "status"]
    opening = [goal_line(first), printable(f"The table gives the {scale.label}.")]
    curve = curve_along(constraint, models)
    return opening, Cells(header, rows), [area_line(curve)] if curve else []
