"""From a table's columns to numeric features, the same way at fitting and at predicting."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hscop.core.arrays import Floats
from hscop.core.errors import listed, warn
from hscop.core.options import Settings
from hscop.core.text import counted, number
from hscop.problems.labels import ANSWERS, TRUTHS, Label, label_key
from hscop.problems.rules.round_numbers import MOST_DECIMALS
from hscop.problems.rules.wording import exact
from hscop.study.matching import UNSEEN, Matching, labels_like
from hscop.tables import Column, Table
from hscop.tables.cells import MISSING, MISSING_NUMBER


class NumberColumn(Settings):
    """Missing cells take `fill`; with `flag_missing`, a second feature marks them.

    A further one marks each of the `codes` that tell kinds of missing cells apart. No training
    value had more `decimals` than so many. A `binary` column had only 0 and 1, and these are its
    words for them.
    """

    kind: Literal["number"] = "number"
    name: str
    fill: float
    flag_missing: bool
    codes: list[float] = []
    decimals: int | None = Field(default=None, ge=0, le=MOST_DECIMALS)
    binary: tuple[str, str] | None = None

    @property
    def marks(self) -> list[str]:
        """What each feature after the first says that the cell is."""
        return ["missing", *map(exact, self.codes)] * self.flag_missing

    def feature_names(self) -> list[str]:
        return [self.name, *(f"[{self.name} is {mark}]" for mark in self.marks)]

    def describe(self, feature: int, threshold: float, is_above: bool) -> str:
        """The rows on one side of a threshold on one of its features."""
        if feature:
            return f"{self.name} {'is' if is_above else 'is not'} {self.marks[feature - 1]}"
        return f"{self.name} {'>' if is_above else '<='} {number(threshold, 4)}"

    def encode(self, column: Column) -> list[Floats]:
        if column.levels is not None:
            column = self._with_words_read(column)
        numbers = column.numbers()
        missing = np.isnan(numbers)
        if missing.any() and not self.flag_missing:
            gaps = counted(missing.sum(), "missing value")
            warn(f"Column {self.name!r} has {gaps}; used its median.")
        held = numbers if column.blanked is None else column.blanked
        marks = [missing, *(missing & (held == code) for code in self.codes)] * self.flag_missing
        return [np.where(missing, self.fill, numbers), *(mark * 1.0 for mark in marks)]

    def _with_words_read(self, column: Column) -> Column:
        """Text for a missing number, and for no and yes, in a frame as in a file."""
        assert column.levels is not None and column.level_numbers is not None
        words = TRUTHS if self.binary else ANSWERS[0]
        pairs = zip(map(label_key, column.levels), column.level_numbers, strict=True)
        numbers = np.array([TRUTHS[key] if key in words and np.isnan(n) else n for key, n in pairs])
        blanks = [*MISSING, *MISSING_NUMBER]
        read = replace(column, level_numbers=numbers * 1.0, aliases={})
        return read if column.aliases else read.with_missing(blanks)


class CategoryColumn(Settings):
    """One feature for each of `levels`, where None stands for missing.

    `others` were seen too, but have no feature. Anything unseen counts as `commonest`. Where the
    levels have an `order`, each feature marks its level and all higher ones. `codes` pairs what a
    statistical file stored with the level that was its label.
    """

    kind: Literal["category"] = "category"
    name: str
    levels: list[Label | None]
    others: list[Label | None]
    commonest: Label | None
    order: list[Label] = []
    codes: list[tuple[Label, Label]] = []

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        if self.order and {*self.known, None} != {*self.order, None}:
            raise ValueError("the order must list the levels")
        if not all(level in self.known for _, level in self.codes):
            raise ValueError("each code must stand for a level")
        return self

    @property
    def known(self) -> list[Label | None]:
        return [*self.levels, *self.others]

    @property
    def matching(self) -> Matching:
        return Matching.of(self.known, self.codes)

    @property
    def has_steps(self) -> bool:
        """Whether a feature may mark several levels."""
        return len(self.order) > 2

    def feature_names(self) -> list[str]:
        sign = ">=" if self.has_steps else "="
        tests = ("is missing" if level is None else f"{sign} {level}" for level in self.levels)
        return [f"[{self.name} {test}]" for test in tests]

    def marked_by(self, feature: int) -> list[int]:
        """The places among the known levels of those for which this feature is 1."""
        if not self.order or (level := self.levels[feature]) is None:
            return [feature]
        return [self.known.index(higher) for higher in self.order[self.order.index(level) :]]

    def describe(self, feature: int, threshold: float, is_above: bool) -> str:
        level, known = self.levels[feature], self.known
        if self.has_steps and level is not None:
            return f"{self.name} is {'at least' if is_above else 'below'} {level}"
        if not is_above and len(known) == 2:
            level, is_above = known[1 - feature], True
        return (
            f"{self.name} {'is' if is_above else 'is not'} {'missing' if level is None else level}"
        )

    def encode(self, column: Column) -> list[Floats]:
        known, matching = self.known, self.matching
        codes, labels = labels_like(column, known) if column.aliases else column.labels()
        positions = np.array([*map(matching.place, labels), matching.missing])[codes]
        if (texts := column.blank_texts) is not None:
            # A file's NA is missing, unless the rule knows it as a level, as that of Namibia.
            for text in set(texts[codes < 0]) - {""}:
                positions[texts == text] = matching.place(text)
        if (unseen := positions < 0).any():
            names = [(*labels, "(missing)")[code] for code in np.unique(codes[unseen])]
            warn(
                f"Column {self.name!r} has {counted(unseen.sum(), 'row')} with a category unseen "
                f"in training ({listed(names, 5)}). Such a category counts as the commonest, "
                f"{self.commonest!r}."
            )
            positions[unseen] = known.index(self.commonest) if self.commonest in known else UNSEEN
        places = np.arange(len(known) + 1)
        return [
            np.isin(places, self.marked_by(at))[positions] * 1.0 for at in range(len(self.levels))
        ]


Encoder = Annotated[NumberColumn | CategoryColumn, Field(discriminator="kind")]


def feature_names(encoders: Iterable[Encoder]) -> list[str]:
    return [name for encoder in encoders for name in encoder.feature_names()]


def feature_origins(encoders: Iterable[Encoder]) -> list[tuple[Encoder, int]]:
    """Each feature's column, and its place among that column's features."""
    return [(encoder, at) for encoder in encoders for at in range(len(encoder.feature_names()))]


def feature_spans(encoders: Sequence[Encoder]) -> dict[str, range]:
    """Each column's features."""
    ends = accumulate((len(encoder.feature_names()) for encoder in encoders), initial=0)
    return {e.name: range(*span) for e, span in zip(encoders, pairwise(ends), strict=True)}


def category_spans(encoders: Sequence[Encoder]) -> tuple[range, ...]:
    """Of the categories whose features exclude each other."""
    spans = feature_spans(encoders)
    return tuple(spans[e.name] for e in encoders if e.kind == "category" and not e.order)


def missing_flags(encoders: Sequence[Encoder]) -> tuple[int, ...]:
    origins = enumerate(feature_origins(encoders))
    return tuple(at for at, (encoder, place) in origins if encoder.kind == "number" and place == 1)


def encode(
    encoders: Sequence[Encoder], table: Table, needed: Iterable[int] | None = None
) -> Floats:
    """Rows x features. Columns without a `needed` feature are not read, and give zeros."""
    features = np.zeros((table.n_rows, len(feature_names(encoders))), order="F")
    wanted, first = set(range(features.shape[1]) if needed is None else needed), 0
    for encoder in encoders:
        span = range(first, first + len(encoder.feature_names()))
        if wanted.intersection(span):
            for position, values in zip(span, encoder.encode(table[encoder.name]), strict=True):
                features[:, position] = values
        first = span.stop
    return features
