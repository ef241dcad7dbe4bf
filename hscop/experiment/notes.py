"""The sentences that go with an experiment's tables."""

import math
from collections.abc import Iterator, Sequence

from hscop.core.model.result import StopReason
from hscop.core.text import counted
from hscop.experiment.cell import Row
from hscop.experiment.labels import Labels, grouped
from hscop.experiment.measures import best_of, is_winner

# A cap binds if the best rule comes within this share of it. One this far below that rule's index
# binds, and is still within reach on the paper's data.
_NEAR, _BINDING = 0.02, 0.97
_METHODS = {
    "full MIP": "The full MIP gives every term a binary.",
    "paper's PIP": "The paper's PIP gives binaries to a band of terms, and moves every variable.",
    "hscop's PIP": "hscop's PIP moves a few variables at a time, or all within a small box.",
    "searches": "The searches are hscop's heuristics.",
}
_JOINED = "On a general model the full MIP joins them, unless the strategy is capped or geometric."


def run_notes(rows: Sequence[Row], labels: Labels) -> Iterator[str]:
    shown = " ".join({row.cell.method for row in rows})
    if meanings := [text for words, text in _METHODS.items() if words in shown]:
        has_general_models = any("objective" in row.figures for row in rows)
        yield " ".join(meanings + [_JOINED] * (has_general_models and "searches" in shown))
    senses = {row.is_minimised for row in rows if row.objective is not None}
    if len(senses) == 1:
        yield f"A {'lower' if senses.pop() else 'higher'} objective is better." + (
            " It is below the welfare by the L1 penalty, and by what rows inside the margin earn."
            * any(_is_penalised(row) for row in rows)
        )
    yield from _idle_caps(rows, labels)
    budgeted = (row for row in rows if row.cell.options.work_budget and row.is_finished)
    if n_cut := sum(row.stop_reason == StopReason.TIME_LIMIT for row in budgeted):
        yield f"The time limit cut {counted(n_cut, 'run')} short. Raise it, so that runs repeat."


def summary_notes(rows: Sequence[Row], labels: Labels) -> Iterator[str]:
    yield (
        "'met' counts the runs that met the constraints, and 'wins' those that no other run on "
        "their problem beat. The mean objective, its spread (standard deviation), the gap to the "
        "best known value and the time to the first feasible point are over the runs that met the "
        "constraints. The primal integral (Berthold, 2013) is in seconds, and takes the gap as 1 "
        "until there is a feasible point."
    )
    if len({row.cell.contender for row in rows}) > 1:
        yield (
            f"'better', 'tied' and 'worse' compare a method with {labels.of_method(rows[0].cell)}, "
            "problem by problem, or seed by seed where there is one problem. p is from Wilcoxon's "
            "signed-rank test on those pairs, and is not adjusted for the number of methods."
        )
    if not all(row.is_finished for row in rows):
        yield "'unfinished' counts the runs that failed or were interrupted. They enter no figure."


def _is_penalised(row: Row) -> bool:
    welfare = row.figures.get("welfare")
    return bool(welfare and row.objective is not None and row.objective < welfare * (1 - 1e-9))


def _idle_caps(rows: Sequence[Row], labels: Labels) -> Iterator[str]:
    """A cap is idle where the best rule on every data set stays well below it."""
    idle, indices = [], []
    groups = grouped(rows, lambda cell: cell.group).values()
    for group in groups:
        instances = grouped(group, lambda cell: cell.instance).values()
        if all(best_of(rivals) is not None for rivals in instances):
            best = [row for rivals in instances for row in rivals if is_winner(row, rivals)]
            if all(row.caps and all(_is_idle(row, name) for name in row.caps) for row in best):
                idle.append(group[0].cell)
                indices += [index for row in best if (index := row.figures.get("Gini"))]
    if not indices:
        return
    where = "" if len(idle) == len(groups) else f" for {'; '.join(map(labels.of_problem, idle))}"
    cap = math.floor(1000 * _BINDING * min(indices)) / 1000
    flags = f"--gini-form normalized {'--gini' if idle[0].integers else '--max-gini'} {cap:g}"
    yield (
        f"The Gini cap does not bind{where}: the best rules stay well below it, with a normalized "
        f"index of {min(indices):.3f} or more. For a cap that binds, give {flags}."
    )


def _is_idle(row: Row, name: str) -> bool:
    value, cap = row.figures.get(name), row.caps[name]
    return value is not None and value < cap - _NEAR * abs(cap)
