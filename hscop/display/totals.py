"""A rule's figures in people and in money: counts and totals, where the tables give means."""

from hscop.choice.records import Assessment, Figure
from hscop.core.text import printable
from hscop.display.basis import objective_name
from hscop.display.cells import amount, change_in_words
from hscop.model.file import Model
from hscop.problems.rules.wording import listing
from hscop.study.inputs import MOST_COPIES

# The weights are not stored, so weighted rows get their totals for so many people.
_NOMINAL = 1000


def total_lines(model: Model, counted: Assessment, unseen: Assessment | None) -> list[str]:
    """Who gets what among the `counted` rows, and what the `unseen` rows predict for as many."""
    are_alike = abs(counted.effective_rows - counted.rows) < 1e-6 * counted.rows
    is_thinned = bool(model.roles.counts) and counted.rows >= MOST_COPIES
    size, noun = counted.rows, "people" if model.roles.counts else "rows"
    whom = f"the {size:,} {noun}" + " in training" * (counted is model.training)
    if is_thinned or not are_alike:
        size, whom = _NOMINAL, f"every {_NOMINAL:,} people that the rows stand for"
    pairs = zip(model.actions, counted.shares, strict=True)
    counts = [f"{size * share:,.0f} ({share:.1%}) get {action}" for action, share in pairs]
    lines = [f"Of {whom}, {' '.join(listing(counts, 'and'))}."]
    for figure in (counted.objective, *counted.constraints):
        if figure.name == "mean cost" and figure.value is not None:
            lines.append(f"That costs {amount(size * figure.value)} in all.")
    if unseen is not None:
        opening = "Over all of them" if unseen is counted else "Over as many new ones"
        lines += [f"{opening}, {finding}." for finding in _totals(model, unseen, size)]
    return [printable(line) for line in dict.fromkeys(lines)]


def _totals(model: Model, found: Assessment, size: int) -> list[str]:
    """Only a mean over the rows has a total. A policy's is given against the first arm."""
    name = objective_name(model, found.objective.name)
    if not name.startswith("mean ") or name == "mean cost" or found.objective.value is None:
        return []
    name = f"the total {name.removeprefix('mean ')}"
    if not found.single_arms:
        return [f"{name} comes to {amount(size * found.objective.value)}"]
    if not (gain := found.single_arms[0].gain).value:
        return []
    change = change_in_words(_times(gain, size), 1, found.level)
    return [f"{name} is {change} than if everyone got {model.actions[0]}"]


def _times(figure: Figure, factor: int) -> Figure:
    parts = {name: getattr(figure, name) for name in ("value", "low", "high")}
    return figure.changed(**{name: value and factor * value for name, value in parts.items()})
