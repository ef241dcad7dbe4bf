"""Which known level a value means. `predict` and every export go by these tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from hscop.core.arrays import Ints
from hscop.problems.labels import ANSWERS, TRUTHS, Label, find_label, label_key
from hscop.tables import Column
from hscop.tables.cells import MISSING

UNSEEN = -1
MOMENT = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d)"
    r"([T ](?P<time>\d\d:\d\d:\d\d)(\.(?P<digits>\d+))?(?P<zone>[-+]\d\d:\d\d)?)?"
)


def single_spaced(label: object) -> str:
    return " ".join(str(label).split())


@dataclass(frozen=True)
class Matching:
    """A value's place among the known levels, where None stands for missing.

    Unless it is `equal` to one, its text is looked up `as_is`, then `spaced` with single spaces,
    then `by_key`, its `label_key`. That keeps apart the levels that differ only in spelling.
    """

    equal: dict[Label, int]
    as_is: dict[str, int]
    spaced: dict[str, int]
    by_key: dict[str, int]

    @classmethod
    def of(
        cls, known: Sequence[Label | None], codes: Sequence[tuple[Label, Label]] = ()
    ) -> "Matching":
        """`codes` pairs what a statistical file stores with the level that is its label."""
        missing = known.index(None) if None in known else UNSEEN
        levels = [(level, at) for at, level in enumerate(known) if level is not None]
        # Of levels that are spelt alike, a number outranks its text.
        levels.sort(key=lambda pair: not isinstance(pair[0], str))
        own = {label_key(level): at for level, at in levels}
        coded = {label_key(code): known.index(level) for code, level in codes}
        moments = {label_key(text): at for level, at in levels for text in _spellings(level)}
        return cls(
            dict(levels),
            {"": missing} | {str(level): at for level, at in levels},
            {single_spaced(level): at for level, at in levels},
            dict.fromkeys(sorted(MISSING), missing) | _other_answers(own) | moments | coded | own,
        )

    @property
    def missing(self) -> int:
        return self.as_is[""]

    def place(self, label: Label) -> int:
        if label in self.equal:
            return self.equal[label]
        alike = self.spaced.get(single_spaced(label), self.by_key.get(label_key(label), UNSEEN))
        return self.as_is.get(str(label), alike)


def _spellings(level: Label) -> Iterator[str]:
    """If it is a date or a timestamp: the ways in which NumPy, pandas and databases print it."""
    if not (found := MOMENT.fullmatch(str(level))):
        return
    day, time, zone = found["day"], found["time"] or "00:00:00", found["zone"] or ""
    digits = (found["digits"] or "").rstrip("0")
    if time == "00:00:00" and not digits and not zone:
        yield day
    fractions = (f".{digits.ljust(width, '0')}".rstrip(".") for width in (0, 3, 6, 9))
    for parts in product(" T", [time], fractions, (zone, zone.removesuffix(":00"))):
        yield day + "".join(parts)


def _other_answers(places: dict[str, int]) -> dict[str, int]:
    """True is always 1. Among levels that are just a no and a yes, so is any word for yes."""
    is_answers = any(places.keys() <= set(pair) for pair in ANSWERS)
    words = TRUTHS if is_answers else [*ANSWERS[0], *ANSWERS[-1]]
    found = {TRUTHS[word]: places[word] for word in words if word in places}
    return {word: found[TRUTHS[word]] for word in words if TRUTHS[word] in found}


def labels_like(column: Column, known: Sequence[Label | None]) -> tuple[Ints, tuple[Label, ...]]:
    """As `Column.labels`, each spelt as the known one that it or its value label means."""
    positions, labels = column.labels()
    matching, levels = Matching.of(known), [level for level in known if level is not None]

    def spelt(label: Label) -> Label:
        if find_label(label, levels) is not None:
            return label
        for meaning in (label, column.aliases.get(label, label)):
            if (at := matching.place(meaning)) != UNSEEN and (level := known[at]) is not None:
                return level
        return label

    return positions, tuple(map(spelt, labels))
