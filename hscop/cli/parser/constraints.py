"""The flags that are constraints."""

from argparse import Namespace
from typing import Any

from hscop.cli.parser.settings import number_of, pair_of
from hscop.core.errors import InputError, unknown_name, warn
from hscop.problems import constraints
from hscop.problems.constraints import Bounded, Constraint, OfAnyMetric
from hscop.workflows.given import Given

# Each flag's class, and the form of its value. One with a label may be repeated.
_FLAGS: dict[str, tuple[type[Bounded], str, str]] = {
    "max-gini": (constraints.MaxGini, "ALPHA", "on the outcomes' Gini index"),
    "budget": (constraints.Budget, "MEAN_COST", "on the mean --cost"),
    "max-disparity": (constraints.DemographicParity, "F", "on gaps between groups' rates"),
    "max-weighted-error": (constraints.MaxWeightedError, "F", "on the sum of --capped-error rates"),
    "max-share": (constraints.MaxShare, "LABEL=F", "on the share of rows with this arm or class"),
    "min-share": (constraints.MinShare, "LABEL=F", "on the share of rows with this arm or class"),
    "min-precision": (constraints.MinPrecision, "CLASS=F", "on this class's precision"),
    "min-recall": (constraints.MinRecall, "CLASS=F", "on the share of this class that is found"),
    "max-error": (constraints.MaxError, "CLASS=F", "on the share of this class that is missed"),
    "max-outcome": (constraints.MaxOutcome, "COL=V", "on the mean of a second outcome"),
    "min-outcome": (constraints.MinOutcome, "COL=V", "on the mean of a second outcome"),
    "at-most": (constraints.AtMost, "METRIC[:ARG]=V", "on any metric"),
    "at-least": (constraints.AtLeast, "METRIC[:ARG]=V", "on any metric"),
}
_PARITIES: dict[str, type[Bounded]] = {
    "demographic": constraints.DemographicParity,
    "odds": constraints.EqualOpportunity,
    "opportunity": constraints.EqualOpportunity,
}


def add_constraint_flags(parser: Any, kind: str | None) -> None:
    group = parser.add_argument_group("constraints")
    for flag, (cls, form, meaning) in _FLAGS.items():
        if issubclass(cls, OfAnyMetric) or kind in (None, *cls.limits.kinds):
            way = {"action": "append"} if "=" in form else {"type": float}
            meaning = f"{'cap' if cls.is_cap else 'floor'} {meaning}"
            group.add_argument(f"--{flag}", dest=flag, metavar=form, help=meaning, **way)
    if kind != "policy":
        meaning = (
            "what --max-disparity caps: demographic (the default), odds (equalised odds), or "
            "opportunity:CLASS (that class's recall); opportunity alone means odds"
        )
        group.add_argument("--parity", metavar="KIND[:CLASS]", help=meaning)


def has_constraint_flags(args: Namespace) -> bool:
    return any(getattr(args, flag, None) is not None for flag in _FLAGS)


def constraints_of(args: Namespace, given: Given) -> list[Constraint]:
    found, flags = [], {flag: getattr(args, flag, None) for flag in _FLAGS}
    for flag, value in flags.items():
        if isinstance(value, list):
            pairs = (pair_of(text, f"--{flag}") for text in value)
            found += [_built(args, given, flag, k, number_of(v, f"--{flag}")) for k, v in pairs]
        elif value is not None:
            found.append(_built(args, given, flag, None, value))
    used = {flag for flag in flags if flags[flag] is not None}
    used.add(getattr(args, "vary", "").partition("=")[0])
    may_compare = args.objective or used & {"at-most", "at-least"}
    if ("max-disparity" in used) != bool(args.group) and not (args.group and may_compare):
        raise InputError("--max-disparity and --group go together. Give both, or neither.")
    if getattr(args, "parity", None) and "max-disparity" not in used:
        _parity(args.parity)
        warn("--parity has no effect without --max-disparity.")
    return found


def varied_constraint(args: Namespace, given: Given) -> Constraint:
    flag, _, label = args.vary.partition("=")
    if flag not in (known := [name for name in _FLAGS if hasattr(args, name)]):
        raise unknown_name("constraint flag", flag, known)
    form, equals, _ = _FLAGS[flag][1].partition("=")
    if bool(equals) != bool(label):
        raise InputError(f"Write --vary {flag}{f'={form}' if equals else ''}.")
    return _built(args, given, flag, label or None, 0.0)


def _built(args: Namespace, given: Given, flag: str, label: str | None, bound: float) -> Constraint:
    cls = _FLAGS[flag][0]
    if issubclass(cls, OfAnyMetric):
        return cls.of(given.metric(label), bound)
    if cls is constraints.DemographicParity:
        cls, label = _parity(getattr(args, "parity", None) or "demographic")
    return cls.of(given.named(cls.limits, f"--{flag}", label), bound)


def _parity(text: str) -> tuple[type[Bounded], str | None]:
    kind, _, label = text.partition(":")
    if kind not in _PARITIES:
        raise unknown_name("kind of parity", kind, _PARITIES)
    if kind == "odds" and label:
        raise InputError(f"Equalised odds compare every class. Write --parity opportunity:{label}.")
    return _PARITIES[kind], label or None
