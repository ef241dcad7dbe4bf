"""From a table's columns to numeric features, the same way at fitting and at predicting."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, listed, warn
from hscop.core.options import Settings
from hscop.core.text import number
from hscop.problems.labels import Label, label_key
from hscop.problems.rules.round_numbers import MOST_DECIMALS, decimals_of
from hscop.study.dates import holds_dates
from hscop.tables import Column, Table

MOST_LEVELS = 100
MOST_FEATURES = 5000
_IDENTIFIER = re.compile(
    r"(^|[\W_])(id|index|row|rownames|key|no|nr|unnamed)($|[\W_])", re.IGNORECASE
)


class NumberColumn(Settings):
    """Missing cells take `fill`; with `flag_missing`, a second feature marks them.

    No training value had more `decimals` than so many. A `binary` column had only 0 and 1, and
    these are its words for them.
    """

    kind: Literal["number"] = "number"
    name: str
    fill: float
    flag_missing: bool
    decimals: int | None = Field(default=None, ge=0, le=MOST_DECIMALS)
    binary: tuple[str, str] | None = None

    def feature_names(self) -> list[str]:
        return [self.name, f"[{self.name} is missing]"][: 1 + self.flag_missing]

    def describe(self, feature: int, threshold: float, is_above: bool) -> str:
        """The rows on one side of a threshold on one of its features."""
        if feature:
            return f"{self.name} is {'missing' if is_above else 'not missing'}"
        return f"{self.name} {'>' if is_above else '<='} {number(threshold, 4)}"

    def encode(self, column: Column) -> list[Floats]:
        numbers = column.numbers()
        missing = np.isnan(numbers)
        if missing.any() and not self.flag_missing:
            warn(f"Column {self.name!r} has {missing.sum()} missing value(s); used its median.")
        return [np.where(missing, self.fill, numbers), missing * 1.0][: 1 + self.flag_missing]


class CategoryColumn(Settings):
    """One feature for each of `levels`, where None stands for missing.

    `others` were seen too, but have no feature. Anything unseen counts as `commonest`.
    """

    kind: Literal["category"] = "category"
    name: str
    levels: list[Label | None]
    others: list[Label | None]
    commonest: Label | None

    @property
    def known(self) -> list[Label | None]:
        return [*self.levels, *self.others]

    def feature_names(self) -> list[str]:
        tests = ("is missing" if level is None else f"= {level}" for level in self.levels)
        return [f"[{self.name} {test}]" for test in tests]

    def describe(self, feature: int, threshold: float, is_above: bool) -> str:
        level, known = self.levels[feature], self.known
        if not is_above and len(known) == 2:
            level, is_above = known[1 - feature], True
        return (
            f"{self.name} {'is' if is_above else 'is not'} {'missing' if level is None else level}"
        )

    def encode(self, column: Column) -> list[Floats]:
        codes, labels = column.labels()
        known = self.known
        exact = {level: at for at, level in enumerate(known)}
        alike = {label_key(level): at for at, level in enumerate(known) if level is not None}
        found = [exact.get(label, alike.get(label_key(label), -1)) for label in labels]
        positions = np.array([*found, exact.get(None, -1)])[codes]
        if (unseen := positions < 0).any():
            names = [(*labels, "(missing)")[code] for code in np.unique(codes[unseen])]
            warn(
                f"Column {self.name!r} has {unseen.sum()} row(s) with categories unseen in "
                f"training ({listed(names, 5)}); they count as the commonest, {self.commonest!r}."
            )
            positions[unseen] = exact.get(self.commonest, -1)
        return [(positions == at) * 1.0 for at in range(len(self.levels))]


Encoder = Annotated[NumberColumn | CategoryColumn, Field(discriminator="kind")]


def feature_names(encoders: Iterable[Encoder]) -> list[str]:
    return [name for encoder in encoders for name in encoder.feature_names()]


def feature_origins(encoders: Iterable[Encoder]) -> list[tuple[Encoder, int]]:
    """Each feature's column, and its place among that column's features."""
    return [(encoder, at) for encoder in encoders for at in range(len(encoder.feature_names()))]


def category_spans(encoders: Sequence[Encoder]) -> tuple[range, ...]:
    ends = list(accumulate((len(encoder.feature_names()) for encoder in encoders), initial=0))
    pairs = zip(encoders, pairwise(ends), strict=True)
    return tuple(range(*span) for encoder, span in pairs if encoder.kind == "category")


def missing_flags(encoders: Sequence[Encoder]) -> tuple[int, ...]:
    origins = enumerate(feature_origins(encoders))
    return tuple(at for at, (encoder, place) in origins if encoder.kind == "number" and place)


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


def learn_encoders(
    table: Table, names: Sequence[str], *, chosen: bool, categorical: set[str], intercept: bool
) -> list[Encoder]:
    """Columns that cannot help are left out with a warning; `chosen` ones are trusted further.

    With `intercept`, a category of two levels needs only one feature.
    """
    encoders: list[Encoder] = []
    seen: dict[int, str] = {}
    for name in names:
        column = table[name]
        is_category = name in categorical or not is_numeric(column)
        content = hash((column.values.tobytes(), column.levels))
        reason = _reason_to_skip(
            column, is_category, chosen or not table.named, name in categorical, intercept
        )
        if reason is None and seen.setdefault(content, name) != name:
            reason = f"it repeats {seen[content]!r}"
        if reason is not None:
            warn(f"Left out the column {name!r}: {reason}.")
        else:
            encoders.append(_category(column, intercept) if is_category else _number(column))
    if (count := len(feature_names(encoders))) > MOST_FEATURES:
        raise InputError(
            f"The columns give {count:,} features; the limit is {MOST_FEATURES:,}. Choose fewer."
        )
    return encoders


def is_named_as_identifier(column: Column) -> bool:
    return bool(_IDENTIFIER.search(re.sub("(?<=[a-z])(?=I[Dd])", " ", column.name)))


def is_numeric(column: Column) -> bool:
    if column.categorical or column.levels is None:
        return not column.categorical
    present, numbers = ~column.missing, column.readable_numbers()
    readable = ~np.isnan(numbers)
    n_readable, n_present = int(readable.sum()), int(present.sum())
    with_units = sum(
        bool(re.fullmatch(r"[-+<>~]?[\d.,]+ ?[^\d\s]{1,8}", str(v))) for v in column.levels
    )
    many = len(np.unique(numbers[readable])) > 10 or with_units > max(20, 0.9 * len(column.levels))
    if (
        n_readable == n_present
        or n_readable >= 0.9 * n_present
        or (many and with_units + n_readable > n_present / 20)
    ):
        column.numbers("Correct or empty the cell, or declare the column categorical.")
        return True
    if n_readable:
        warn(f"Column {column.name!r} mixes numbers and text, so its values count as categories.")
    return False


def _reason_to_skip(
    column: Column, is_category: bool, trusted: bool, declared: bool, intercept: bool
) -> str | None:
    values = column.values[~column.missing]
    if not len(values):
        return "it is empty"
    if not column.missing.any() and values.min() == values.max() and intercept:
        return "it is constant"
    if declared:
        return None
    if is_category and holds_dates(column):
        return "it holds dates; turn them into a number, such as an age, to use them"
    if trusted or not (is_category or is_named_as_identifier(column)):
        return None
    whole = is_category or bool((values == np.round(values)).all())
    if whole and len(values) >= 10 and len(np.unique(values)) > 0.9 * len(values):
        return "it looks like an identifier; name it among the features to use it"
    return None


def _number(column: Column) -> NumberColumn:
    numbers = column.numbers()
    if len(numbers) >= 50 and (np.diff(numbers) == 1).all():
        warn(f"Column {column.name!r} counts up row by row. If it is an identifier, leave it out.")
    known = numbers[~np.isnan(numbers)]
    words = ("false", "true") if column.number_type is bool else ("0", "1")
    return NumberColumn(
        name=column.name,
        fill=float(np.median(known)),
        flag_missing=len(known) < len(numbers),
        decimals=decimals_of(known),
        binary=words if ((known == 0) | (known == 1)).all() else None,
    )


def _category(column: Column, intercept: bool) -> CategoryColumn:
    codes, labels = column.labels()
    if len({label_key(label) for label in labels}) < len(labels):
        warn(
            f"Column {column.name!r} has categories that differ only in spelling; they stay apart."
        )
    counts = np.bincount(np.where(codes < 0, len(labels), codes))
    ranked = [(*labels, None)[at] for at in np.argsort(-counts, kind="stable") if counts[at]]
    if len(ranked) > MOST_LEVELS:
        warn(
            f"Column {column.name!r} has {len(ranked):,} categories; all but the "
            f"{MOST_LEVELS} commonest are pooled."
        )
    # With more than two levels, a tree or a sparse rule may want to test for the commonest.
    featured = set(ranked[int(intercept and len(ranked) == 2) : MOST_LEVELS])
    return CategoryColumn(
        name=column.name,
        levels=[label for label in (*labels, None) if label in featured],
        others=[label for label in ranked if label not in featured],
        commonest=ranked[0],
    )
