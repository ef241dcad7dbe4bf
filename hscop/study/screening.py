"""Columns that would mislead a fit: leaks, codes for "unknown", and codes among quantities."""

import re
from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.errors import listed, warn
from hscop.core.text import counted
from hscop.study.association import is_jagged, left_unexplained, ranks, sample_of
from hscop.study.records import Caveats
from hscop.tables import Column

# On fewer rows than this, columns agree by chance.
_ROWS_FOR_A_LEAK = 50
_LEAKING = 0.05
_CODE = re.compile(r"-?9+[6789](\.9+)?|-?(77+|88+)|-[1-9]")
# A code lies beyond the other values by this share of their range, and by so many of their
# outermost steps. Any value that lies so many ranges beyond them is suspect.
_APART, _STEPS, _FAR = 0.15, 5, 100


def note_leaks(
    columns: Sequence[Column],
    target: Column,
    is_policy: bool,
    caveats: Caveats,
    people: Ints | None = None,
) -> None:
    rows = sample_of(~target.missing)
    rows = rows if people is None else rows[np.sort(np.unique(people[rows], return_index=True)[1])]
    if len(rows) < _ROWS_FOR_A_LEAK:
        return
    answers = ranks(target, rows)
    rests = {c.name: left_unexplained(ranks(c, rows), answers, is_policy) for c in columns}
    if leaks := [name for name, rest in rests.items() if rest <= _LEAKING]:
        noun, moment = ("outcome", "treatment") if is_policy else ("class", "decision")
        caveats.add(
            f"The {noun} {target.name!r} is all but revealed by {listed(leaks, 5)}. If that is "
            f"known only after the {moment}, the figures are false: leave it out (--ignore)."
        )


def note_unordered(columns: Sequence[Column], target: Column, is_policy: bool) -> None:
    """Whole numbers that bear on the target, where neighbouring ones are no more alike than any."""
    rows = sample_of(~target.missing)
    answers = ranks(target, rows)
    values = answers if is_policy else answers == np.bincount(answers, minlength=1).argmax()
    for column in columns:
        if column.levels is None and not (column.values[rows] % 1 > 0).any():
            is_known = ~column.missing[rows]
            if is_jagged(ranks(column, rows[is_known]), values[is_known] * 1.0):
                warn(
                    f"Column {column.name!r} may hold codes: it predicts {target.name!r}, but rows "
                    "with close values are no more alike than others. If they are codes, declare "
                    "the column --categorical; if not, --numeric."
                )


def note_codes(column: Column, caveats: Caveats) -> None:
    values = column.readable_numbers()
    values = values[np.isfinite(values)]
    ends = [values.min(), values.max()] if len(values) else []
    usual = np.unique(values[:: max(1, len(values) // 20_000)])
    found: set[float] = set()
    # Codes come in runs, such as 997 to 999, so each end is stripped of all of its own.
    for side, end in zip((-1, 1), ends, strict=False):
        ordered = np.unique(side * np.append(usual, end))
        n_codes = next(
            (n for n, v in enumerate(ordered[::-1]) if not _CODE.fullmatch(f"{side * v:.12g}")), 0
        )
        rest = ordered[: len(ordered) - max(n_codes, 1)]
        if len(rest) < 2:
            continue
        span, steps = rest[-1] - rest[len(rest) // 10], np.diff(rest[-10:])
        reach = max(_APART * span, _STEPS * np.median(steps)) if n_codes else _FAR * span
        beyond = ordered[ordered > rest[-1] + reach]
        found.update((side * beyond if n_codes or len(rest) >= 10 else beyond[:0]).tolist())
    if found:
        shown = ", ".join(f"{value:.12g}" for value in sorted(found))
        caveats.add(
            f"Column {column.name!r} has {counted(np.isin(values, list(found)).sum(), 'row')} with "
            f'{shown}, far from its other values. If that is a code for "unknown", say so '
            f"(--missing {max(found):.12g})."
        )
