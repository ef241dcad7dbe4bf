"""A rule as one Python function that needs no library. Users' text enters only through `repr`."""

import re
import unicodedata
from collections.abc import Iterator

from hscop.deployment.reading import Lookup, Reading, Value
from hscop.model.file import Model
from hscop.problems.labels import TRUTHS, label_key, stored_as
from hscop.problems.rules.formula import Branch, Comparison, Formula, Sum
from hscop.problems.rules.wording import exact
from hscop.study.encoding import CategoryColumn, NumberColumn
from hscop.tables.cells import MISSING, MISSING_NUMBER

_OPENING = '''\
def predict(row):
    """The {noun} for one row, which maps column names to values. Written by hscop."""
'''
_UNSEEN = '''

def has_unseen_category(row):
    """Whether it has a category that training lacked. `predict` takes that for the commonest."""
'''
_KEY = """
    def key(value):
        text = "" if value is None else " ".join(str(value).split()).casefold()
        try:
            number = repr(float(text) + 0.0)
        except ValueError:
            return text.translate({letters}).replace("i\\u0307", "i")
        if text.lstrip("+-").isdigit() and float(text.lstrip("+-")) >= 2**53:
            return text.lstrip("+")
        return {singles}.get(number, number)

    codes = {codes}
    blanks = {blanks}
"""
_NUMBER = """
    def number(name, fill):
        text = key(row[name])
        if text in codes + blanks + {words}:
            return fill
        return float({truths}.get(text, row[name]))
"""
_CATEGORY = """
    def category(name, levels, commonest, others):
        value, text = row[name], key(row[name])
        is_gap = value is None or repr(value) in ("''", "nan", "<NA>", "NaT")
        known = [level for level in levels if level is not None]
        found = [level for level in known if key(level) == text]
        found += [level for level in found if level != str(level)]
        found += [level for level in found if str(level).split() == str(value).split()]
        found += [level for level in found if str(level) == str(value)]
        if is_gap or text in codes or (text in blanks and not found):
            return None if None in levels else commonest
        return found[-1] if found else others.get(text, commonest)
"""


def to_python(model: Model, flag_unseen: bool = False) -> str:
    """The source of a function `predict(row)`, and perhaps of `has_unseen_category(row)`."""
    writer = _PythonWriter(reading := Reading.of(model))
    kinds = {type(column) for column in reading.columns()}
    truths = {word: truth for word, truth in TRUTHS.items() if word.isalpha()}
    parts = [
        _OPENING.format(noun="class" if model.kind == "classifier" else "arm"),
        _key_function(reading) * bool(kinds),
        _NUMBER.format(words=sorted(MISSING_NUMBER), truths=truths) * (NumberColumn in kinds),
        _CATEGORY * (CategoryColumn in kinds),
        "\n" * bool(kinds),
    ]
    lines = [*writer.inputs(), *writer.formula(reading.formula)]
    parts += (f"    {line}\n" for line in lines)
    if flag_unseen:
        parts += [_UNSEEN, _key_function(reading), _CATEGORY, "\n    levels = []\n"]
        parts += (f"    levels.append({_level(c, '...')})\n" for c in reading.categories())
        parts.append("    return ... in levels\n")
    return "".join(parts)


def _level(column: CategoryColumn, if_unseen: str) -> str:
    """The call that gives a row's level."""
    keys, known = column.matching.by_key, column.known
    taken = MISSING | {label_key(level) for level in known if level is not None}
    others = {key: known[at] for key, at in keys.items() if key not in taken}
    return f"category({column.name!r}, {known!r}, {if_unseen}, {others!r})"


def _key_function(reading: Reading) -> str:
    """`label_key` without its libraries, for the letters and numbers that can match."""
    codes = [label_key(code) for code in reading.model.missing_codes]
    keys = [key for c in reading.columns() if c.kind == "category" for key in c.matching.by_key]
    composed = set(unicodedata.normalize("NFC", " ".join(keys + codes)))
    letters = {ord(c): unicodedata.normalize("NFD", c) for c in sorted(composed)}
    numbers = (float(key) for key in keys + codes if re.fullmatch(r"-?\d[\d.]*(e-\d+)?", key, re.A))
    return _KEY.format(
        letters={code: parts for code, parts in letters.items() if parts != chr(code)},
        singles={repr(form): repr(number) for number in numbers for form in stored_as(number)[1:]},
        codes=codes,
        blanks=sorted(MISSING),
    )


class _PythonWriter:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._actions = reading, reading.model.actions
        self._categories = reading.categories()

    def inputs(self) -> Iterator[str]:
        if self._categories:
            yield "level = {}"
        for column in self._categories:
            yield f"level[{column.name!r}] = {_level(column, repr(column.commonest))}"

    def formula(self, formula: Formula) -> Iterator[str]:
        if isinstance(formula, int):
            yield f"return {self._actions[formula]!r}"
        elif isinstance(formula, Branch):
            if len(terms := self._terms(formula.test.total)) == 1:
                yield f"if {self._test(formula.test)}:"
            else:
                yield from _added("total", terms)
                yield f"if total {_against(formula.test)}:"
            yield from (f"    {line}" for line in self.formula(formula.yes))
            yield from self.formula(formula.no)
        else:
            yield f"scores = [0] * {len(formula.scores)}"
            for action, score in enumerate(formula.scores):
                yield from _added(f"scores[{action}]", self._terms(score))
            yield f"return {self._actions!r}[scores.index(max(scores))]"

    def _test(self, test: Comparison) -> str:
        if (lookup := self._reading.as_lookup(test)) is not None:
            return f"level[{lookup.column.name!r}] in {list(_by_level(lookup))!r}"
        return f"{' + '.join(self._terms(test.total))} {_against(test)}"

    def _terms(self, total: Sum) -> list[str]:
        terms = [self._term(weight, part) for weight, part in self._reading.terms(total)]
        return terms + [exact(total.constant)] * bool(total.constant or not terms)

    def _term(self, weight: float, part: Value | Lookup | Comparison) -> str:
        if isinstance(part, Lookup):
            return f"{_by_level(part)!r}.get(level[{part.column.name!r}], 0)"
        if isinstance(part, Comparison):
            factor = f"({self._test(part)})"
        elif part.code is not None:
            factor = f"(key(row[{part.column.name!r}]) == {label_key(part.code)!r})"
        elif part.is_mark:
            factor = f"(number({part.column.name!r}, None) is None)"
        else:
            factor = f"number({part.column.name!r}, {part.column.fill!r})"
        return factor if weight == 1 else f"{exact(weight)} * {factor}"


def _by_level(lookup: Lookup) -> dict[object, float]:
    pairs = zip(lookup.column.known, lookup.values, strict=True)
    return {level: value for level, value in pairs if value}


def _against(test: Comparison) -> str:
    return f"{test.sign} {exact(test.threshold)}"


def _added(name: str, terms: list[str]) -> Iterator[str]:
    """One statement each: `sum` would round differently, and a long expression nests too deep."""
    yield f"{name} = {terms[0]}"
    yield from (f"{name} += {term}" for term in terms[1:])
