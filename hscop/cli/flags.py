"""From flags to constraints and other values."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hscop import constraints as limits
from hscop.core.errors import InputError, unknown_name
from hscop.problems.constraints import Constraint
from hscop.problems.labels import label_key
from hscop.tables import Table

_PER_LABEL: dict[str, Callable[[str, float], Constraint]] = {
    "max-share": limits.MaxShare,
    "min-share": limits.MinShare,
    "min-precision": limits.MinPrecision,
    "min-recall": limits.MinRecall,
    "max-error": limits.MaxError,
}


def given(args: Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(args).items() if value is not None}


def _flag(args: Namespace, flag: str) -> Any:
    return getattr(args, flag.replace("-", "_"), None)


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--{flag} has {text!r} where it needs a number, such as 0.2.") from None


def _pairs(args: Namespace, flag: str) -> list[tuple[str, str]]:
    pairs = []
    for item in _flag(args, flag) or ():
        label, equals, value = item.rpartition("=")
        if not equals or not label:
            raise InputError(
                f"--{flag} {item!r} has the wrong form. Write LABEL=VALUE, such as yes=0.2."
            )
        pairs.append((label, value))
    return pairs


def _one_for_each_label(args: Namespace, flag: str) -> dict[str, str]:
    seen: dict[str, str] = {}
    for label, value in (pairs := _pairs(args, flag)):
        if (earlier := seen.setdefault(label_key(label), value)) != value:
            raise InputError(
                f"--{flag} is given twice for {label!r}, as {earlier} and {value}. Give it once."
            )
    return dict(pairs)


def numbers_by_label(args: Namespace, flag: str) -> dict[str, float]:
    return {label: _number(text, flag) for label, text in _one_for_each_label(args, flag).items()}


def column_list(args: Namespace, flag: str, data: Table) -> tuple[str, ...]:
    """From all uses of the flag. A name that holds a comma can be given alone."""
    parts = ([text] if data.find(text) else text.split(",") for text in _flag(args, flag) or ())
    return tuple(dict.fromkeys(data.resolve(n) for names in parts for n in names if n.strip()))


def error_weights(args: Namespace, flag: str) -> dict[tuple[str, str], float]:
    weights = {}
    for pair, weight in numbers_by_label(args, flag).items():
        true, colon, predicted = pair.partition(":")
        if not colon:
            raise InputError(f"--{flag} needs TRUE:PREDICTED=NUMBER, such as fraud:fine=1.")
        weights[true, predicted] = weight
    return weights


def _budget(args: Namespace, bound: float) -> Constraint:
    costs: dict[str, float | str] = {}
    for label, cost in _one_for_each_label(args, "cost").items():
        try:
            costs[label] = float(cost)
        except ValueError:
            costs[label] = cost
    return limits.Budget(bound, costs)


def _disparity(args: Namespace, bound: float) -> Constraint:
    opportunity = _flag(args, "parity") == "opportunity"
    return (limits.EqualOpportunity if opportunity else limits.DemographicParity)(bound)


def _weighted_error(args: Namespace, bound: float) -> Constraint:
    return limits.MaxWeightedError(bound, error_weights(args, "capped-error"))


# A flag with one bound: how to build its constraint, and the flag that must come with it.
_OVERALL: dict[str, tuple[Callable[[Namespace, float], Constraint], str | None]] = {
    "max-gini": (lambda args, bound: limits.MaxGini(bound, _flag(args, "gini-form")), None),
    "budget": (_budget, "cost"),
    "max-disparity": (_disparity, "group"),
    "max-weighted-error": (_weighted_error, "capped-error"),
}


def constraints_from(args: Namespace) -> list[Constraint]:
    found = []
    for flag, (build, partner) in _OVERALL.items():
        bound = _flag(args, flag)
        in_use = bound is not None or _flag(args, "vary") == flag
        if partner is not None and in_use != (_flag(args, partner) is not None):
            raise InputError(f"--{flag} and --{partner} go together. Give both, or neither.")
        found += [] if bound is None else [build(args, bound)]
    for flag, for_label in _PER_LABEL.items():
        found += [for_label(label, _number(bound, flag)) for label, bound in _pairs(args, flag)]
    return found


def varied_constraint(args: Namespace) -> Constraint:
    flag, _, label = args.vary.partition("=")
    known = [name for name in (*_OVERALL, *_PER_LABEL) if hasattr(args, name.replace("-", "_"))]
    if flag not in known:
        raise unknown_name("constraint flag", flag, known)
    if (flag in _PER_LABEL) != bool(label):
        raise InputError(f"Write --vary {flag}{'=LABEL' if flag in _PER_LABEL else ''}.")
    return _PER_LABEL[flag](label, 0.0) if label else _OVERALL[flag][0](args, 0.0)


def bounds_from(text: str) -> list[float]:
    if ":" not in text:
        return [_number(part, "bounds") for part in text.split(",")]
    low, high, count, *rest = (_number(part, "bounds") for part in f"{text}:5".split(":"))
    if len(rest) > 1 or not 2 <= count <= 10_000:
        raise InputError("Write --bounds LOW:HIGH:N, with N at least 2, or a list such as 0.1,0.2.")
    return [float(f"{bound:.10g}") for bound in np.linspace(low, high, int(count))]


def picture_format(path: str) -> str:
    if (ending := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"Cannot draw {path}. End its name in .png, .svg or .pdf.")
    return ending
