"""Monotone and required columns, as limits on the features."""

import shlex
from collections.abc import Mapping, Sequence

from hscop.core.errors import InputError, listed
from hscop.problems.decision_task import DecisionTask
from hscop.problems.feature_limits import FeatureLimits
from hscop.problems.labels import ANSWERS, Label, label_key, position_of
from hscop.study.column_types import is_numeric
from hscop.study.encoding import Encoder, feature_spans
from hscop.study.records import Directions
from hscop.study.settings import ColumnLimits
from hscop.tables import Table


def signs_by_name(limits: ColumnLimits, table: Table, passed: Sequence[str]) -> dict[str, int]:
    """`passed` are the columns that a list of signs runs over."""
    given = limits.monotonic_cst or {}
    if not isinstance(given, dict) and len(given) != len(passed):
        raise InputError(
            f"`monotonic_cst` has {len(given)} entries for {len(passed)} columns. Give one for "
            "each, or a mapping from names."
        )
    pairs = given.items() if isinstance(given, dict) else zip(passed, given, strict=True)
    signs: dict[str, int] = {table.resolve(name): sign for name, sign in pairs if sign}
    if limits.monotonic_for is not None and not signs:
        raise InputError("--monotonic-for needs a column that is --increasing or --decreasing.")
    return signs


def natural_orders(table: Table, names: Sequence[str]) -> dict[str, Sequence[Label]]:
    """A yes is higher than a no."""
    orders: dict[str, Sequence[Label]] = {}
    for name in names:
        if not table[name].order and not is_numeric(table[name]):
            labels = sorted(table[name].labels()[1], key=label_key)
            if tuple(map(label_key, labels)) in ANSWERS or all(type(v) is bool for v in labels):
                orders[name] = labels
    return orders


def feature_limits(
    task: DecisionTask,
    encoders: Sequence[Encoder],
    signs: Mapping[str, int],
    required: Sequence[str],
    label: Label | None,
) -> tuple[FeatureLimits, Directions | None]:
    """A missing value has no place in a column's order, so its marks are free."""
    spans, by_feature = feature_spans(encoders), list[int]()
    for encoder in encoders:
        sign = signs.get(encoder.name, 0)
        if encoder.kind == "number":
            by_feature += [sign, *[0] * len(encoder.marks)]
            spans[encoder.name] = spans[encoder.name][:1]
            continue
        if sign and not encoder.order:
            raise InputError(
                f"The column {encoder.name!r} holds categories, so it has no higher or lower. Give "
                f"their order: --order {shlex.quote(encoder.name)}=low,mid,high."
            )
        by_feature += [sign * (level is not None) for level in encoder.levels]
    if absent := [name for name in required if name not in spans]:
        raise InputError(
            f"The rule cannot use {listed(absent)}, which has another role or was left out. Make "
            "it a feature, or do not require it."
        )
    limits = FeatureLimits(required=tuple(spans[name] for name in required))
    if not signs:
        return limits, None
    favoured = _favoured(task, label)
    increasing, decreasing = ([n for n in signs if signs[n] == sign] for sign in (1, -1))
    directions = Directions(action=favoured, increasing=increasing, decreasing=decreasing)
    return limits._replace(signs=tuple(by_feature), favoured=favoured), directions


def _favoured(task: DecisionTask, label: Label | None) -> int:
    noun = "class" if task.kind == "classifier" else "arm"
    if label is not None:
        return position_of(label, task.actions, noun)
    if task.n_classes > 2:
        raise InputError(
            f"With {len(task.actions)} actions, say whose score a monotone column raises: give "
            f"--monotonic-for (`monotonic_for`) and one {noun} of {listed(task.actions)}."
        )
    return 1
