"""Which columns serve as features, and whether as numbers or as categories."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hscop.core.errors import InputError, listed, warn
from hscop.problems.labels import Label, find_label, label_key
from hscop.problems.rules.round_numbers import decimals_of, round_median
from hscop.study.dates import holds_dates
from hscop.study.encoding import CategoryColumn, Encoder, NumberColumn, feature_names
from hscop.tables import Column, Table

MOST_LEVELS = 100
MOST_FEATURES = 5000
_CODE = re.compile(r"(?<!of )\b(zip|zipcode|postcode|postalcode|plz|fips|naics|code) ?\d?$")
_IDENTIFIER = re.compile(
    r"(^|[\W_])(id|index|row|rownames|key|no|nr|unnamed)($|[\W_])", re.IGNORECASE
)


def learn_encoders(
    table: Table,
    names: Sequence[str],
    *,
    chosen: bool,
    categorical: set[str],
    intercept: bool,
    marks_missing: bool = True,
) -> list[Encoder]:
    """Columns that cannot help are left out with a warning; `chosen` ones are trusted further.

    With `intercept`, a category of two levels needs only one feature. Unless it `marks_missing`, a
    missing cell counts as the median or the commonest level.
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
        elif 0 < len(column.order) <= MOST_LEVELS:
            encoders.append(_ordered(column, marks_missing))
        elif is_category:
            encoders.append(_category(column, intercept, marks_missing))
        else:
            encoders.append(_number(column, marks_missing))
    if (count := len(feature_names(encoders))) > MOST_FEATURES:
        raise InputError(
            f"The columns give {count:,} features; the limit is {MOST_FEATURES:,}. Choose fewer."
        )
    return encoders


def with_orders(table: Table, orders: Mapping[str, Sequence[Label]]) -> Table:
    """These columns become ordered categories."""
    given = {table.resolve(name): tuple(order) for name, order in orders.items()}

    def ordered(name: str) -> Column:
        column = table[name]
        return replace(column, order=given[name], categorical=True) if name in given else column

    return Table({name: partial(ordered, name) for name in table.names}, table.n_rows, table.named)


def named_as_codes(columns: Iterable[Column]) -> set[str]:
    """Whole numbers under a name such as "zip" are no quantities."""
    found = set()
    for column in columns:
        if (
            _CODE.search(_in_words(column.name))
            and column.levels is None
            and not column.categorical
        ):
            values = np.unique(column.values[~column.missing])
            if 2 < len(values) <= len(column.values) / 2 and not (values % 1).any():
                warn(
                    f"Column {column.name!r} seems to hold codes, so its numbers count as "
                    "categories. If they are quantities, say so (--numeric)."
                )
                found.add(column.name)
    return found


def _in_words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).strip().lower()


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
        return (
            "it holds dates. To test the rule on later rows, give it as --time; to use it, turn it "
            "into a number such as an age"
        )
    if trusted or not (is_category or is_named_as_identifier(column)):
        return None
    whole = is_category or bool((values == np.round(values)).all())
    if whole and len(values) >= 10 and len(np.unique(values)) > 0.9 * len(values):
        return "it looks like an identifier; name it among the features to use it"
    return None


def _number(column: Column, marks_missing: bool) -> NumberColumn:
    numbers = column.numbers()
    if len(numbers) >= 50 and (np.diff(numbers) == 1).all():
        warn(f"Column {column.name!r} counts up row by row. If it is an identifier, leave it out.")
    known = numbers[~np.isnan(numbers)]
    decimals = decimals_of(known)
    words = ("false", "true") if column.number_type is bool else ("0", "1")
    return NumberColumn(
        name=column.name,
        fill=round_median(known, decimals),
        flag_missing=marks_missing and len(known) < len(numbers),
        codes=_distinct_codes(column) * marks_missing,
        decimals=decimals,
        binary=words if ((known == 0) | (known == 1)).all() else None,
    )


def _distinct_codes(column: Column) -> list[float]:
    """Those for missing values, where there is more than one way to be missing."""
    kinds = np.zeros(0) if column.blanked is None else np.unique(column.blanked[column.missing])
    return [float(code) for code in kinds if len(kinds) > 1 and np.isfinite(code)]


def _ordered(column: Column, marks_missing: bool) -> CategoryColumn:
    """A level that no row has goes with the one below it."""
    codes, labels = column.labels()
    places = [find_label(label, column.order) for label in labels]
    if strays := [label for label, at in zip(labels, places, strict=True) if at is None]:
        raise InputError(
            f"The order of {column.name!r} lacks {listed(strays, 5)}. List every level."
        )
    if len(set(places)) < len(places) or len(set(map(str, column.order))) < len(column.order):
        raise InputError(f"The order of {column.name!r} has a level twice. Give each one place.")
    spelt = dict(zip(places, labels, strict=True))
    order = [spelt.get(at, level) for at, level in enumerate(column.order)]
    present = [level for at, level in enumerate(order) if at in spelt]
    return CategoryColumn(
        name=column.name,
        levels=[*present[1:], *[None] * bool(marks_missing and (codes < 0).any())],
        others=[level for level in order if level not in present[1:]],
        commonest=labels[np.bincount(codes[codes >= 0]).argmax()],
        order=order,
        codes=_codes(column, labels),
    )


def _category(column: Column, intercept: bool, marks_missing: bool) -> CategoryColumn:
    codes, labels = column.labels()
    if len({label_key(label) for label in labels}) < len(labels):
        warn(
            f"Column {column.name!r} has categories that differ only in spelling; they stay apart."
        )
    counts = np.bincount(np.where(codes < 0, len(labels), codes), marks_missing | (codes >= 0))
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
        codes=_codes(column, labels),
    )


def _codes(column: Column, labels: Sequence[Label]) -> list[tuple[Label, Label]]:
    """None where a label looks like the code of another, since a value could then mean either."""
    pairs = [(column.aliases[label], label) for label in labels if label in column.aliases]
    pairs = [(code, label) for code, label in pairs if label_key(code) != label_key(label)]
    keys = set(map(label_key, labels))
    return [] if any(label_key(code) in keys for code, _ in pairs) else pairs
