"""A rule as one SQL expression, in what SQLite and DuckDB have in common."""

import math
from collections.abc import Iterable, Sequence

from hscop.core.errors import InputError
from hscop.deployment.reading import Lookup, Reading, Value
from hscop.model.file import Model
from hscop.problems.labels import Label, label_key
from hscop.problems.rules.formula import Branch, Comparison, Formula, Highest, Sum
from hscop.problems.rules.wording import exact
from hscop.study.encoding import CategoryColumn
from hscop.tables.cells import MISSING

# Both engines refuse expressions that are nested 1,000 deep, and each term of a sum is a level.
_MOST_TERMS, _MOST_CHARACTERS = 900, 5_000_000
# Stands for a line break until the end, so that indenting never changes users' text.
_BREAK = "\0"
_TRUTHS = {"true": "1", "false": "0"}


def to_sql(model: Model) -> str:
    """For `SELECT (...) FROM t`. A column of numbers must hold numbers or NULL."""
    reading = Reading.of(model)
    return _SqlWriter(reading).formula(reading.formula).replace(_BREAK, "\n") + "\n"


class _SqlWriter:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._model = reading, reading.model

    def formula(self, formula: Formula) -> str:
        if isinstance(formula, Highest):
            return self._highest(formula)
        cases = []
        while isinstance(formula, Branch):
            cases.append((self._test(formula.test), self.formula(formula.yes)))
            formula = formula.no
        assert isinstance(formula, int)
        return _case(cases, self._label(formula))

    def _highest(self, formula: Highest) -> str:
        """The engines share no function for a maximum, so each score meets each later one."""
        scores = [self._sum(score) for score in formula.scores]
        if (len(scores) - 1) * sum(map(len, scores)) > _MOST_CHARACTERS:
            raise _too_large()
        cases = [
            (
                f"{_BREAK}AND ".join(
                    _compared(score, ">=", later) for later in scores[action + 1 :]
                ),
                self._label(action),
            )
            for action, score in enumerate(scores[:-1])
        ]
        return _case(cases, self._label(len(scores) - 1))

    def _label(self, action: int) -> str:
        label = self._model.actions[action]
        if any(isinstance(other, str) for other in self._model.actions):
            return _text(str(label))
        return str(label).upper() if isinstance(label, bool | int) else _number(float(label))

    def _test(self, test: Comparison) -> str:
        lookup = self._reading.as_lookup(test)
        if lookup is not None:
            cases, usual = self._cases(lookup)
            if len(cases) == 1 and cases[0][2] != usual:
                return f"{cases[0][0]} {'NOT IN' if usual else 'IN'} ({cases[0][1]})"
        return _compared(self._sum(test.total), test.sign, _number(test.threshold))

    def _sum(self, total: Sum) -> str:
        terms = [self._term(weight, part) for weight, part in self._reading.terms(total)]
        if len(terms) > _MOST_TERMS:
            raise _too_large()
        terms += [_number(total.constant)] * bool(total.constant or not terms)
        return f"{_BREAK}+ ".join(terms)

    def _term(self, weight: float, part: Value | Lookup | Comparison) -> str:
        if isinstance(part, Lookup):
            cases, usual = self._cases(part)
            pairs = [(f"{key} IN ({texts})", _number(value)) for key, texts, value in cases]
            return _case(pairs, _number(usual))
        if isinstance(part, Comparison):
            return f"CASE WHEN {self._test(part)} THEN {_number(weight)} ELSE 0 END"
        value = f"NULLIF(CAST({_name(part.column.name)} AS DOUBLE), 'NaN')"
        if part.code is not None:
            return f"CASE WHEN {value} = {_number(part.code)} THEN {_number(weight)} ELSE 0 END"
        for code in filter(None, map(_as_number, self._model.missing_codes)):
            value = f"NULLIF({value}, {code})"
        if part.is_mark:
            return f"CASE WHEN {value} IS NULL THEN {_number(weight)} ELSE 0 END"
        filled = f"COALESCE({value}, {_number(part.column.fill)})"
        return filled if weight == 1 else f"{_number(weight)} * {filled}"

    def _cases(self, lookup: Lookup) -> tuple[list[tuple[str, str, float]], float]:
        """A key, its texts and their value; and the value of all other text."""
        column, known = lookup.column, lookup.column.known
        usual = lookup.values[known.index(column.commonest)] if column.commonest in known else 0.0
        values = [*lookup.values, usual]
        cell = f"TRIM(COALESCE(CAST({_name(column.name)} AS TEXT), ''))"
        alike = _positions(column, self._model.missing_codes)
        # Levels that differ only in spelling stay apart.
        apart = {
            str(level).strip(): at
            for at, level in enumerate(known)
            if level is not None and values[alike[str(level).strip().lower()]] != values[at]
        }
        cases = []
        for key, positions in ((cell, apart), (f"LOWER({cell})", alike)):
            for value in dict.fromkeys(values[at] for at in positions.values()):
                texts = [text for text, at in positions.items() if values[at] == value]
                if value != usual or positions is apart:
                    cases.append((key, ", ".join(map(_text, texts)), value))
        return cases, usual


def _positions(column: CategoryColumn, codes: Sequence[Label]) -> dict[str, int]:
    """Each lower-case text's place among the known levels, or -1 if it counts as unseen."""
    known = column.known
    missing = known.index(None) if None in known else -1
    levels = [(at, level) for at, level in enumerate(known) if level is not None]
    positions = dict.fromkeys(sorted(MISSING), missing)
    positions |= {_TRUTHS[label_key(v)]: at for at, v in levels if label_key(v) in _TRUTHS}
    for at, level in [*levels, *((missing, code) for code in codes)]:
        positions |= dict.fromkeys(_spellings(level), at)
    return positions


def _spellings(level: Label) -> list[str]:
    """As an engine may turn it into lower-case text. SQLite lowers only ASCII letters."""
    text = str(level).strip()
    forms = (text, text.upper(), text.title())
    found = [text.lower(), *(form.encode(errors="replace").lower().decode() for form in forms)]
    if _as_number(level) is not None:
        found += [repr(float(text)), repr(float(text)).removesuffix(".0")]
    return found


def _as_number(label: Label) -> str | None:
    try:
        return _number(value) if math.isfinite(value := float(str(label))) else None
    except ValueError:
        return None


def _number(value: float) -> str:
    """With an exponent, since DuckDB would read 0.1 as a decimal and not as a double."""
    text = exact(value)
    return text if "e" in text or (value.is_integer() and abs(value) < 1e6) else f"{text}e0"


def _text(text: str) -> str:
    return _quoted(text, "'")


def _name(name: str) -> str:
    return _quoted(name, '"')


def _quoted(text: str, mark: str) -> str:
    if _BREAK in text:
        raise InputError(f"SQL cannot hold the null character in {text!r}. Export to Python.")
    return mark + text.replace(mark, 2 * mark) + mark


def _block(opening: str, lines: Iterable[str], closing: str) -> str:
    return _BREAK.join([opening, *lines]).replace(_BREAK, _BREAK + "  ") + _BREAK + closing


def _compared(left: str, sign: str, right: str) -> str:
    return f" {sign} ".join(_block("(", [s], ")") if _BREAK in s else s for s in (left, right))


def _case(cases: Iterable[tuple[str, str]], otherwise: str) -> str:
    lines = [f"WHEN {test} THEN {value}" for test, value in cases]
    return _block("CASE", [*lines, f"ELSE {otherwise}"], "END") if lines else otherwise


def _too_large() -> InputError:
    return InputError(
        "The rule is too large for one SQL expression. Export it to Python, or fit a smaller one "
        "(--max-features)."
    )
