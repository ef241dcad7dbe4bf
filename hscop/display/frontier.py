"""The table of a frontier."""

from collections.abc import Sequence

from hscop.choice.records import Figure
from hscop.core.text import number, printable
from hscop.display.basis import goal_line
from hscop.display.cells import Cells, with_interval
from hscop.display.gains import Scale, lead_lines
from hscop.model.file import Model


def frontier_parts(
    constraint: str, points: Sequence[tuple[float, Figure, Model]]
) -> tuple[list[str], Cells, list[str]]:
    """The table, with the lines above and below it."""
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
            with_interval(scale.of(unseen)) if unseen else "",
            "" if lottery is None else number(lottery, 4),
            number(first.sign * (values[-1] - value), 3) if model.acceptable else "",
            "not certified" if uncertified else model.result.status.value,
        ])  # fmt: skip
    bounded = f"{constraint} at {'most' if points[0][1].at_most else 'least'}"
    header = [bounded, "reached", "training", "out of sample", "lottery", "given up", "status"]
    legend = [
        f"'reached' is the {constraint} on the training rows.",
        f"The next three columns give the {scale.label}.",
        "'given up' is how much worse the rule does in training than that of the loosest bound.",
    ]
    return [goal_line(first), *map(printable, legend)], Cells(header, rows), lead_lines(models)
