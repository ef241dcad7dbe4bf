"""What the user must know before relying on a model."""

import numpy as np

from hscop.choice.records import Assessment
from hscop.core.errors import listed
from hscop.core.model.result import StopReason
from hscop.core.text import number
from hscop.model.file import Model

# The settings of the full search, and the values with which they ask for nothing special.
_IDLE = {
    "strategy": ("adaptive", "none"),
    "start": ("search",),
    "neighbourhood": ("local", None),
    "restarts": (1,),
    "decompose": (False,),
}


def cautions(model: Model) -> list[str]:
    found = []
    if np.count_nonzero(model.training.shares) == 1:
        everyone = model.actions[int(np.argmax(model.training.shares))]
        found.append(f"The rule is constant: every training row gets {everyone!r}.")
    if not model.result.feasible:
        found.append("The constraints are not met.")
    elif not model.acceptable:
        found.append("The constraints are not certified.")
    if unused := _unused_settings(model):
        found.append(
            f"Cross-validation chose a candidate without the full search, so {listed(unused)} had "
            "no effect. The aim 'training' always runs that search."
        )
    return [*found, *reservations(model)]


def reservations(model: Model) -> list[str]:
    """Why a rule that meets its constraints may still disappoint."""
    return [*cut_short_lines(model), *doubt_lines(model), *guess_lines(model.training)]


def guess_lines(found: Assessment) -> list[str]:
    if not found.unsupported_rows:
        return []
    return [
        f"The rule gives {found.unsupported_rows:,} row(s) an arm for which their kind has next to "
        "no evidence. Their outcomes are a guess, and the intervals allow for any."
    ]


def _unused_settings(model: Model) -> list[str]:
    if model.parameters["aim"] != "new-data" or model.recipe.effort == "full":
        return []
    return [name for name, idle in _IDLE.items() if model.parameters.get(name) not in idle]


def cut_short_lines(model: Model) -> list[str]:
    if model.result.stop_reason == StopReason.INTERRUPTED:
        return ["The fit was interrupted; this is the best rule so far."]
    if not model.cut_short:
        return []
    return [
        "The clock cut the planned work short, so another run may give another rule, or a better "
        "one. Allow more time, or use a machine that is less busy."
    ]


def doubt_lines(model: Model) -> list[str]:
    """The constraints that hold on the training rows, but could not be made likely on new ones."""
    pairs = zip(model.outlook, model.training.constraints, strict=False)
    doubts = [
        f"{figure.name} at {'most' if figure.at_most else 'least'} {number(figure.bound, 6)}"
        for outlook, figure in pairs
        if not outlook.likely
    ]
    if not doubts or not model.result.feasible:
        return []
    cause = "No useful rule cleared that safely on held-out rows"
    if model.validation is None:
        cause = "No rows could be held out to check that"
    remedy = "add rows" if model.parameters.get("time_limit") is None else "add rows or time"
    return [
        f"The rule meets its constraints on the training rows, but on new rows it may well break "
        f"{'this' if len(doubts) == 1 else 'these'}: {'; '.join(doubts)}. {cause}. Loosen the "
        f"bound, or {remedy}."
    ]
