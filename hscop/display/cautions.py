"""What the user must know before relying on a model."""

import shlex
from typing import cast

import numpy as np

from hscop.choice.records import Assessment, Figure
from hscop.core.errors import listed
from hscop.core.model.result import StopReason
from hscop.core.text import counted, number
from hscop.model.file import Model
from hscop.study.encoding import feature_origins
from hscop.tables.table import name_key

# The settings of the full search, and the values with which they ask for nothing special.
_IDLE = {
    "strategy": ("adaptive", "none"),
    "start": ("search",),
    "neighbourhood": ("local", None),
    "searches": (None,),
    "without": (None,),
    "restarts": (1,),
    "decompose": (False,),
}
_SIDES = {True: ("higher", "--increasing"), False: ("lower", "--decreasing")}
_MOST_SHIFTS = 8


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
            f"This fit did not need the full search, so {listed(unused)} had no effect. The aim "
            "'training' always runs that search."
        )
    return [*found, *reservations(model), *sense_lines(model)]


def sense_lines(model: Model) -> list[str]:
    """Where the rule may not make sense to a reviewer."""
    lines = []
    for column, action, rises in (dict(found).values() for found in model.reversals):
        label, (side, flag) = model.actions[action], _SIDES[rises]
        whose = ["--monotonic-for", str(label)] * (len(model.classes) > 2)
        lines.append(
            f"In the rows, {label} goes with a {side} {column}, but the rule runs the other way. "
            "Other columns may explain that. "
            f"To forbid it, give {shlex.join([flag, column, *whose])}."
        )
    origins = feature_origins(model.encoders)
    used = {name_key(origins[feature][0].name) for feature in model.rule.used_features()}
    required = cast(list[str], model.parameters.get("required_features") or [])
    if unused := [name for name in required if name_key(name) not in used]:
        lines.append(
            f"The rule gives the required {listed(unused)} no weight: none that the other limits "
            "allow does any good. Drop that column's direction, or allow a larger rule."
        )
    return lines


def shift_lines(found: Assessment) -> list[str]:
    if not found.shifts:
        return []
    ranked = sorted(found.shifts.items(), key=lambda pair: -pair[1])
    names = ", ".join(f"{name} ({index:.2f})" for name, index in ranked[:_MOST_SHIFTS])
    more = f" and {len(ranked) - _MOST_SHIFTS} more" * (len(ranked) > _MOST_SHIFTS)
    return [
        f"These rows differ from the training rows in {names}{more}, by the population stability "
        "index. The fit's figures may not carry over. Check the source and the units, or fit again."
    ]


def drift_lines(model: Model, found: Assessment | None) -> list[str]:
    """If the last period is worse than all of them, beyond chance."""
    if found is None or len(found.by_period) < 2:
        return []
    part, lines = found.by_period[-1], []
    whole, last = found.objective, part.figures.objective
    if model.kind == "policy" and found.lottery and part.figures.lottery:
        # An outcome may drift for all alike, which says nothing of the rule.
        whole, last = (
            one.gain.changed(name="gain over a lottery")
            for one in (found.lottery, part.figures.lottery)
        )
    best = last.low if model.is_minimised else last.high
    if best is not None and whole.value is not None and model.sign * (best - whole.value) < 0:
        lines.append(
            f"{last.name} is {number(last.value, 3)}, against {number(whole.value, 3)} in all"
        )
    lines += [
        f"{figure.name} is {number(figure.value, 3)}, which misses its bound"
        for figure, overall in zip(part.figures.constraints, found.constraints, strict=False)
        if is_clear_miss(figure) and is_clear_miss(figure.changed(bound=overall.value))
    ]
    advice = "Later rows may fare worse still. Fit on recent rows, and check the rule often."
    return [
        f"The rule drifts: in the last period ({part.label}), {'; '.join(lines)}. {advice}"
    ] * bool(lines)


def is_clear_miss(figure: Figure) -> bool:
    """Whether its whole interval lies beyond its bound."""
    nearest = figure.low if figure.at_most else figure.high
    if nearest is None or figure.bound is None:
        return False
    return nearest > figure.bound if figure.at_most else nearest < figure.bound


def reservations(model: Model) -> list[str]:
    """Why a rule that meets its constraints may still disappoint."""
    drift = drift_lines(model, model.out_of_sample)
    return [*cut_short_lines(model), *doubt_lines(model), *guess_lines(model.training), *drift]


def guess_lines(found: Assessment) -> list[str]:
    if not found.unsupported_rows:
        return []
    return [
        f"The rule gives {counted(found.unsupported_rows, 'row')} an arm for which their kind has "
        "next to no evidence. Their outcomes are a guess, and the intervals allow for any outcome."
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
