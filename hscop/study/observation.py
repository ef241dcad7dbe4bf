"""Rows that lack their class, outcome or treatment, and the labels of those that have them."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.errors import InputError, listed, warn
from hscop.core.text import counted
from hscop.problems.labels import Label, label_key, position_of
from hscop.study.matching import labels_like
from hscop.study.records import MOST_ACTIONS, Caveats
from hscop.tables import Column


def actions_of(
    column: Column, noun: str, known: Sequence[Label] | None
) -> tuple[Ints, tuple[Label, ...]]:
    """Each row's class or arm, or -1 where it is missing."""
    if known is not None:
        codes, spelt = labels_like(column, known)
        positions = [*(position_of(label, known, noun) for label in spelt), -1]
        return np.array(positions)[codes], tuple(known)
    codes, labels = column.labels()
    if len(labels) < 2:
        raise InputError(
            f"The column {column.name!r} holds only one {noun}, {labels[0]!r}, in its "
            f"{counted(len(codes), 'sample')}, so there is nothing to decide. Add rows of "
            f"another {noun}."
        )
    if len(labels) > MOST_ACTIONS:
        raise InputError(
            f"The column {column.name!r} has {len(labels):,} different values; the limit is "
            f"{MOST_ACTIONS}. Check that it holds each row's {noun}, not a continuous number."
        )
    keys = [label_key(label) for label in labels]
    if alike := [label for label, key in zip(labels, keys, strict=True) if keys.count(key) > 1]:
        warn(f"In {column.name!r}, {listed(alike)} differ only in spelling; they stay apart.")
    return codes, labels


def note_missing(column: Column, known: str, caveats: Caveats) -> None:
    """`known` is what the chance of a value is estimated from."""
    if column.missing.all():
        raise InputError(f"The column {column.name!r} is empty. Choose another.")
    if column.missing.any():
        cause = (
            "the value is missing. Such rows still count in shares, budgets and demographic "
            "parity. For other figures, like rows stand in for them, which assumes that only "
            f"{known} decide whether a value is missing."
        )
        caveats.add(str(column.fault(column.missing, cause)))
