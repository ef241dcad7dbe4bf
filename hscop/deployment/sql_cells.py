"""Reading a cell in SQL as `predict` does: as a number, or as one of a category's levels."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple
from unicodedata import normalize

from hscop.deployment.dialects import Dialect
from hscop.deployment.reading import Lookup, Value
from hscop.deployment.sql_text import block, case, number
from hscop.model.file import Model
from hscop.problems.labels import TRUTHS, label_key, stored_as
from hscop.study.matching import MOMENT, UNSEEN, single_spaced

# Engines would not lower these as `label_key` does.
_LETTERS = {"İ": "i", "ß": "ss"}
_INNER_SPACES = (("\t", " "), ("\xa0", " "), ("  ", " "), ("  ", " "))
_OTHER_LETTERS = (
    "Letters beyond ASCII are sure to match only as in training, or in lower, upper or title case."
)
_OTHER_ZONES = "A timestamp matches only if the session prints it in the time zone of training."
_OTHER_SPACES = "Between words, only up to four spaces, tabs or no-break spaces count as one."


class _Step(NamedTuple):
    """An expression of the cell, and the values for some of its results, as literals."""

    subject: str
    values: dict[str, float]


class CellReader:
    """`limits` gathers where the engine may read a cell in another way than `predict`."""

    def __init__(self, model: Model, dialect: Dialect) -> None:
        self._dialect, self._version = dialect, model.version
        self._codes = [str(code) for code in model.missing_codes]
        self.limits: set[str] = set()

    def quantity(self, part: Value) -> str:
        column, dialect = part.column, self._dialect
        text, is_mark = self._text(column.name), part.is_mark
        missing = number(float(part.code is None) if is_mark else column.fill)
        # PostgreSQL casts no boolean to a number, but SQLite's text of a number loses digits.
        value = dialect.double(text if column.binary else dialect.name(column.name))
        cases, words = [], [code for code in self._codes if not _forms_of(code)]
        # Earlier versions do not say which columns held only 0 and 1.
        if column.binary or (self._version < 5 and column.fill in (0, 0.5, 1)):
            for truth in (0, 1):
                answers = [word for word in TRUTHS if TRUTHS[word] == truth and word.isalpha()]
                cases.append((self._is_among(text, answers), str(truth * (not is_mark))))
        cases += [(self._is_among(text, words), missing)] if words else []
        cases.append((dialect.is_blank.format(text), missing))
        if part.code is not None:
            cases.append((f"{value} IN ({', '.join(map(number, stored_as(part.code)))})", "1"))
        elif codes := [form for code in self._codes for form in _forms_of(code)]:
            cases.append((f"{value} IN ({', '.join(map(number, codes))})", missing))
        return case(cases, "0" if is_mark else value)

    def looked_up(self, lookup: Lookup) -> str:
        steps, usual = self._steps(lookup)
        if len(steps) == 1:
            return _chosen(steps[0], number(usual))
        parts = [_chosen(step, None) + "," for step in steps]
        return block("COALESCE(", [*parts, number(usual)], ")") if steps else number(usual)

    def passes(self, lookup: Lookup) -> str:
        """Its values are 1 and 0."""
        steps, usual = self._steps(lookup)
        if len(steps) == 1 and set(steps[0].values.values()) == {1 - usual}:
            among = f"{steps[0].subject} IN ({', '.join(steps[0].values)})"
            return f"CASE WHEN {among} THEN 1 ELSE 0 END = 0" if usual else among
        return f"{self.looked_up(lookup)} = 1"

    def _steps(self, lookup: Lookup) -> tuple[list[_Step], float]:
        """Those of `Matching` that change any value; and the value of all other cells."""
        column, dialect = lookup.column, self._dialect
        matching, text = column.matching, self._text(column.name)
        if any((found := MOMENT.fullmatch(own)) and found["zone"] for own in matching.as_is):
            self.limits.add(_OTHER_ZONES)
        place = column.known.index(column.commonest) if column.commonest in column.known else UNSEEN
        usual = [*lookup.values, 0.0][place] if lookup.unseen is None else lookup.unseen
        values = [*lookup.values, usual]
        by_key = matching.by_key | dict.fromkeys(map(label_key, self._codes), matching.missing)
        keyed = {key: values[at] for key, at in by_key.items() if values[at] != usual}
        # The earlier steps are needed only for levels that the later ones would mistake.
        spaced = {
            spelling: value
            for spelling in matching.as_is
            if (value := values[matching.spaced.get(single_spaced(spelling), matching.missing)])
            != keyed.get(label_key(spelling), usual)
        }
        as_is = {
            spelling: values[at]
            for spelling, at in matching.as_is.items()
            if values[at] != spaced.get(spelling, keyed.get(label_key(spelling), usual))
        }
        words = {
            spelling: keyed[key]
            for spelling in (*keyed, *matching.as_is, *self._codes)
            if (key := label_key(spelling)) in keyed and not _forms_of(key)
        }
        steps = [
            _Step(dialect.exact.format(text), self._literals(as_is)),
            self._by_spacing(text, spaced),
            self._by_letters(text, words),
            self._by_number(text, keyed),
        ]
        return [step for step in steps if step.values], usual

    def _by_number(self, text: str, values: Mapping[str, float]) -> _Step:
        dialect, spaced = self._dialect, self._dialect.spaced.format(text)
        # SQLite's text of a number has 15 digits.
        numbers = {
            number(printed): value
            for key, value in values.items()
            for form in _forms_of(key)
            for printed in (form, float(f"{form:.15g}"))
        }
        return _Step(
            case([(dialect.is_number.format(spaced), dialect.double(spaced))], None), numbers
        )

    def _is_among(self, text: str, words: Iterable[str]) -> str:
        step = self._by_letters(text, dict.fromkeys(words, 1.0))
        return f"{step.subject} IN ({', '.join(step.values)})"

    def _by_spacing(self, text: str, values: Mapping[str, float]) -> _Step:
        subject, spelt = self._spaced(text, values)
        return _Step(subject, self._literals(spelt))

    def _by_letters(self, text: str, values: Mapping[str, float]) -> _Step:
        subject, spelt = self._spaced(text, values)
        keys = " ".join(map(label_key, values))
        letters = {letter: plain for letter, plain in _LETTERS.items() if plain in keys}
        if not "".join(spelt).isascii():
            self.limits.add(_OTHER_LETTERS)
        lowered = {
            found: value
            for spelling, value in spelt.items()
            for found in _lowered(spelling, letters)
        }
        return _Step(f"LOWER({self._replaced(subject, letters.items())})", self._literals(lowered))

    def _spaced(self, text: str, values: Mapping[str, float]) -> tuple[str, dict[str, float]]:
        """The cell with its spaces tidied, and the texts as the engine would tidy them."""
        dialect = self._dialect
        subject = dialect.spaced.format(text)
        spelt = {single_spaced(spelling): value for spelling, value in values.items()}
        if dialect.regex or " " not in "".join(spelt):
            return subject, spelt
        self.limits.add(_OTHER_SPACES)
        for spelling, value in values.items():
            spelling = spelling.strip(dialect.spaces)
            for old, new in _INNER_SPACES:
                spelling = spelling.replace(old, new)
            spelt[spelling] = value
        return self._replaced(subject, _INNER_SPACES), spelt

    def _replaced(self, text: str, pairs: Iterable[tuple[str, str]]) -> str:
        for pair in pairs:
            text = f"REPLACE({text}, {', '.join(map(self._dialect.literal, pair))})"
        return text

    def _literals(self, values: Mapping[str, float]) -> dict[str, float]:
        return {self._dialect.literal(text): value for text, value in values.items()}

    def _text(self, column: str) -> str:
        return self._dialect.text.format(self._dialect.name(column))


def _chosen(step: _Step, otherwise: str | None) -> str:
    pairs = ((literal, number(value)) for literal, value in step.values.items())
    return case(pairs, otherwise, step.subject)


def _lowered(text: str, letters: Mapping[str, str]) -> Iterator[str]:
    """What LOWER may make of its usual spellings. Some engines lower only ASCII letters."""
    for cased in dict.fromkeys((text, text.lower(), text.upper(), text.title(), text.capitalize())):
        for form in (normalize("NFC", cased), normalize("NFD", cased)):
            if label_key(form) == label_key(text):
                form = form.translate(str.maketrans(dict(letters)))
                yield re.sub("[A-Z]+", lambda found: found[0].lower(), form)
                yield from (form.lower(), "".join(map(str.lower, form)))


def _forms_of(text: str) -> list[float]:
    """The numbers that it stands for. Whole ones that a double cannot tell apart count as text."""
    try:
        value = float(key := label_key(text))
    except ValueError:
        return []
    return stored_as(value) if math.isfinite(value) and repr(value) == key else []
