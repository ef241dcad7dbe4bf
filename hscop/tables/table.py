"""Named columns of numbers or of labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError, unknown_name
from hscop.problems.labels import EXACT_BELOW, Label, label_key, stored_as

MOST_CELLS = 500_000_000
_NUMBER = re.compile(r"-?(inf|\d+(\.\d+)?(e[+-]\d+)?)")


def name_key(name: object) -> str:
    """Names match whatever their letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


@dataclass(frozen=True, eq=False)
class Column:
    """Either `values` are the numbers themselves, or they are positions in `levels`.

    A missing cell is NaN or position -1. `level_numbers` holds what each level means as a number,
    or NaN. `row_numbers` are the rows as the user counts them. `number_type` turns numbers into
    labels, and `categorical` says that the levels are meant as categories. `aliases` has the code
    behind each value label, or the label of each code. `blanked` has the number that a cell held
    before that was declared to mean missing, or else NaN. `order` lists an ordered category's
    labels, lowest first. `blank_texts` has the word, such as NA, that a missing cell held.
    """

    name: str
    values: Floats | Ints
    row_numbers: Ints
    levels: tuple[Label, ...] | None = None
    level_numbers: Floats | None = None
    number_type: type | None = None
    categorical: bool = False
    aliases: Mapping[Label, Label] = field(default_factory=dict)
    blanked: Floats | None = None
    order: tuple[Label, ...] = ()
    blank_texts: NDArray[np.object_] | None = None

    @property
    def missing(self) -> Flags:
        return np.isnan(self.values) if self.levels is None else self.values < 0

    def take(self, rows: Flags | Ints) -> "Column":
        names = ("values", "row_numbers", "blanked", "blank_texts")
        held = {name: cells for name in names if (cells := getattr(self, name)) is not None}
        return replace(self, **{name: cells[rows] for name, cells in held.items()})

    def with_missing(self, codes: Sequence[Label]) -> "Column":
        """Cells that hold one of the codes, as a number or as text, become missing."""
        keys = {label_key(code) for code in codes}
        keys |= {label_key(one) for one, other in self.aliases.items() if label_key(other) in keys}
        if self.levels is not None:
            coded = np.array([*(label_key(level) in keys for level in self.levels), False])
            is_coded, blank = coded[self.values.astype(int)], -1.0
        else:
            numbers = [n for key in keys if _NUMBER.fullmatch(key) for n in stored_as(float(key))]
            is_coded, blank = np.isin(self.values, numbers), np.nan
        if not is_coded.any():
            return self
        values = self.values.copy()
        blanked = np.full(len(values), np.nan) if self.blanked is None else self.blanked.copy()
        held, places = np.unique(self.readable_numbers()[is_coded], return_inverse=True)
        blanked[is_coded] = np.array([float(label_key(number)) for number in held])[places]
        values[is_coded] = blank
        return replace(self, values=values, blanked=blanked)

    def fault(self, rows: Flags, cause: str) -> InputError:
        """An error about the first of these rows."""
        count = int(rows.sum())
        others = f" (and {count - 1:,} more)" if count > 1 else ""
        return InputError(
            f"Row {self.row_numbers[rows.argmax()]}{others}, column {self.name!r}: {cause}"
        )

    def readable_numbers(self) -> Floats:
        """NaN where a cell is missing or is no number."""
        if self.level_numbers is None:
            return np.asarray(self.values, dtype=float)
        return np.asarray(np.append(self.level_numbers, np.nan)[self.values.astype(int)])

    def numbers(self, remedy: str = "Correct or empty the cell.") -> Floats:
        """NaN where a cell is missing; anything else that is no finite number is an error."""
        numbers = self.readable_numbers()
        if self.levels is not None and (wrong := np.isnan(numbers) & ~self.missing).any():
            text = str(self.levels[int(self.values[wrong.argmax()])])[:60]
            raise self.fault(wrong, f"{text!r} is not a number. {remedy}")
        if (infinite := np.isinf(numbers)).any():
            raise self.fault(infinite, "the value is infinite. Replace it, or empty the cell.")
        return numbers

    def complete(self) -> "Column":
        if self.missing.any():
            raise self.fault(self.missing, "the value is missing. Fill it in, or remove the row.")
        return self

    def labels(self) -> tuple[Ints, tuple[Label, ...]]:
        """Each row's position among the labels that occur, sorted; -1 where missing."""
        present = ~self.missing
        found, positions = np.unique(self.values[present], return_inverse=True)
        if self.levels is None:
            if np.isinf(found).any():
                self.numbers()
            whole = bool((found == np.round(found)).all())
            labels = [(self.number_type or (int if whole else float))(value) for value in found]
        else:
            labels = [self.levels[int(position)] for position in found]
        order = sorted(range(len(labels)), key=lambda i: (isinstance(labels[i], str), labels[i]))
        codes = np.full(len(present), -1)
        codes[present] = np.argsort(order)[positions]
        return codes, tuple(labels[i] for i in order)


class Table:
    """Columns are parsed on first use, so a fault in one that is ignored does no harm.

    A table that is not `named` came from a bare array, and is matched by position. `advice` goes
    with the error for a column that it lacks. `written` gives a column's cells as a file has them.
    """

    def __init__(
        self, columns: Mapping[str, Column | Callable[[], Column]], n_rows: int, named: bool = True
    ) -> None:
        self._columns: dict[str, Column | Callable[[], Column]] = dict(columns)
        self.n_rows, self.named, self.advice = n_rows, named, ""
        self.written: dict[str, Callable[[], list[str]]] = {}

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def find(self, name: object) -> str | None:
        """The table's own spelling of this name."""
        if str(name) in self._columns:
            return str(name)
        alike = [known for known in self._columns if name_key(known) == name_key(name)]
        return alike[0] if len(alike) == 1 else None

    def resolve(self, name: object) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{unknown_name('column', name, self._columns)}{self.advice}")
        return found

    def __getitem__(self, name: object) -> Column:
        resolved = self.resolve(name)
        column = self._columns[resolved]
        if not isinstance(column, Column):
            # Dropping the parser frees the text that it holds.
            column = self._columns[resolved] = column()
        return column

    def texts(self, name: str) -> list[str]:
        """The cells as they were written, or else as their values print."""
        if (written := self.written.get(self.resolve(name))) is not None:
            return written()
        column = self[name]
        positions, labels = column.labels()
        texts = np.array([*map(str, labels), ""], dtype=object)[positions]
        if column.blank_texts is not None:
            texts[column.missing] = column.blank_texts[column.missing]
        return list(texts)

    def take(self, rows: Ints) -> "Table":
        def taken(name: str) -> Column:
            return self[name].take(rows)

        columns = {name: partial(taken, name) for name in self._columns}
        return Table(columns, len(rows), self.named)

    def with_missing(self, codes: Sequence[Label]) -> "Table":
        if not codes:
            return self

        def recoded(name: str) -> Column:
            return self[name].with_missing(codes)

        columns = {name: partial(recoded, name) for name in self._columns}
        table = Table(columns, self.n_rows, self.named)
        table.advice = self.advice
        return table

    def renamed(self, names: Iterable[str]) -> "Table":
        return Table(dict(zip(names, self._columns.values(), strict=True)), self.n_rows)


def distinct_columns(
    columns: Iterable[tuple[str, Callable[[], Column]]],
) -> dict[str, Callable[[], Column]]:
    """Columns that share a name count as one if they are equal, and else are an error when used."""
    by_name: dict[str, list[Callable[[], Column]]] = {}
    for name, parse in columns:
        by_name.setdefault(name, []).append(parse)

    def only(copies: list[Callable[[], Column]]) -> Column:
        first, *others = (parse() for parse in copies)
        for other in others:
            if other.levels != first.levels or not np.array_equal(other.values, first.values, True):
                raise InputError(f"Two different columns are named {first.name!r}. Rename one.")
        return first

    return {name: partial(only, copies) for name, copies in by_name.items()}


def has_huge(numbers: Floats) -> bool:
    """Whether floats may have merged some whole numbers, which as labels must stay apart."""
    return bool((np.abs(numbers) >= EXACT_BELOW).any())


def column_of_labels(
    name: str, labels: Sequence[Label | None], row_numbers: Ints, number: Callable[[Label], float]
) -> Column:
    positions: dict[Label, int] = {}
    codes = [
        -1 if label is None else positions.setdefault(label, len(positions)) for label in labels
    ]
    numbers = np.array([number(level) for level in positions], dtype=float)
    return Column(name, np.array(codes, dtype=np.int64), row_numbers, tuple(positions), numbers)
