"""MPS files, in the free and the fixed format.

Every line is understood, or else the file is refused with that line's number.
"""

import math
import re
from collections.abc import Callable
from typing import NoReturn

from hscop.problems.general.formats.draft import Draft, FileFault, as_limit
from hscop.problems.general.formats.linear_model import LinearModel

_NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]++\.?[0-9]*|\.[0-9]+)(?:[ed][-+]?[0-9]+)?|inf(?:inity)?)", re.I | re.A
)
# The fields of the fixed format, in which a name may hold spaces.
_CARD = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_CARD_WIDTH = 61
_SENSE = re.compile(r"(max|min)(imi[sz]e|imum)?", re.I)
_PULP_SENSE = re.compile(r"\s*\*\s*SENSE:\s*Max", re.I)
_COMMENT = re.compile(r"\*|\s+\*+(\s|$)")
# Sections whose first value may stand on the heading's own line.
_WITH_VALUE = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_BOUNDS_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
_OBJECTIVE = -1


def read_mps(lines: list[str], source: str) -> LinearModel:
    """If neither format fits, the fault is that of the one which got further."""
    faults = []
    for fields_of in (str.split, _fixed_fields):
        try:
            return _MpsReader(source, fields_of).model(lines)
        except FileFault as fault:
            faults.append(fault)
    raise max(faults, key=lambda fault: fault.line)


def _fixed_fields(line: str) -> list[str]:
    card = _CARD.fullmatch(line.rstrip().ljust(_CARD_WIDTH))
    return [field.strip() for field in card.groups() if field.strip()] if card else line.split()


class _MpsReader:
    def __init__(self, source: str, fields_of: Callable[[str], list[str]]) -> None:
        self._draft, self._fields_of = Draft(source), fields_of
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray, "OBJSENSE": self._sense, "OBJSENS": self._sense,
            "OBJNAME": self._objective_name, "ROWS": self._row, "COLUMNS": self._column,
            "RHS": self._limits, "RANGES": self._limits, "BOUNDS": self._bound,
            "QUADOBJ": self._product, "QMATRIX": self._product, "QSECTION": self._product,
            "INDICATORS": self._indicator, "ENDATA": self._stray,
        }  # fmt: skip
        self._section, self._line, self._text = "", 0, ""
        self._awaits_value = self._is_marked = self._has_sense = False
        self._objective: str | None = None
        # A row's place is None if it limits nothing.
        self._rows: dict[str, int | None] = {}
        self._kinds: list[str] = []
        self._sets: dict[str, str] = {}
        self._values: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._entries: dict[tuple[int, int], float] = {}
        self._hessian: dict[tuple[int, int], float] = {}
        self._is_triangle = False
        self._unbounded_whole: set[int] = set()

    def model(self, lines: list[str]) -> LinearModel:
        for number, line in enumerate(lines, start=1):
            # Among the data, a name that is indented may begin with a star.
            if _COMMENT.match(line) if self._rows else line.lstrip().startswith("*"):
                if _PULP_SENSE.match(line) and not self._has_sense:
                    self._draft.sense = "maximise"
            elif fields := self._fields_of(line):
                self._line, self._text = number, line
                if not self._opens_section(fields):
                    self._readers.get(self._section, self._stray)(fields)
        if self._section != "ENDATA":
            self._refuse("the file ends before its ENDATA. Check that it is complete.")
        return self._finished()

    def _opens_section(self, fields: list[str]) -> bool:
        """No line of data has only one field, so a column may be called `name` or `rhs`."""
        heading, *rest = self._text.split() if fields[0].upper() in _WITH_VALUE else fields
        heading, is_flush = heading.upper(), not self._text[0].isspace()
        if self._awaits_value or self._section == "ENDATA":
            return False
        has_value = heading in _WITH_VALUE and (not self._rows or (is_flush and len(rest) == 1))
        if rest and heading == "QCMATRIX" and is_flush and len(rest) == 1:
            self._refuse("hscop takes no quadratic constraints. Remove this one.")
        if rest and not has_value:
            return False
        if heading not in self._readers:
            self._refuse(
                f"hscop reads no section {heading[:40]}. Write its parts as rows or steps, or "
                "complete this line."
            )
        self._section, self._awaits_value = heading, heading.startswith("OBJ")
        self._is_triangle |= heading in ("QUADOBJ", "QSECTION")
        if rest and self._awaits_value:
            self._readers[heading]([" ".join(rest)])
        elif rest and heading == "QSECTION" and self._row_named(rest[0]) != _OBJECTIVE:
            self._refuse("hscop takes no quadratic constraints. Remove this one.")
        return True

    def _stray(self, _: list[str]) -> None:
        self._refuse("this line belongs to no section. Move it, or remove it.")

    def _sense(self, fields: list[str]) -> None:
        if self._has_sense or not (found := _SENSE.fullmatch(" ".join(fields))):
            self._refuse("OBJSENSE takes one word, once. Write MAX or MIN.")
        self._draft.sense = "maximise" if found[1].lower() == "max" else "minimise"
        self._has_sense, self._awaits_value = True, False

    def _objective_name(self, fields: list[str]) -> None:
        if self._rows or self._objective is not None:
            self._refuse("OBJNAME takes one name. Give it once, before ROWS.")
        self._objective, self._awaits_value = " ".join(fields), False

    def _row(self, fields: list[str]) -> None:
        kind, name, *rest = _before_comment(fields, 2)
        if (kind := kind.upper()) not in ("N", "L", "G", "E") or rest:
            self._refuse("a row has one of the kinds N, L, G and E, and a name. Correct that.")
        if name in self._rows:
            self._refuse(f"there are two rows {name!r}. Rename one.")
        if kind != "N":
            self._rows[name] = self._draft.add_row(name, -math.inf, math.inf)
            self._kinds.append(kind)
        else:
            self._objective = self._objective or name
            self._rows[name] = _OBJECTIVE if name == self._objective else None

    def _column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            if (marker := fields[2].upper()) not in ("'INTORG'", "'INTEND'"):
                self._refuse("hscop knows only the markers 'INTORG' and 'INTEND'. Remove this one.")
            self._is_marked = marker == "'INTORG'"
            return
        if self._objective is not None and self._rows.get(self._objective) != _OBJECTIVE:
            self._refuse(f"OBJNAME gives {self._objective!r}, which is no row of kind N. Add it.")
        draft, is_new = self._draft, fields[0] not in self._draft.columns
        column = draft.column(fields[0])
        if self._is_marked and is_new:
            draft.whole.add(column)
            self._unbounded_whole.add(column)
        elif self._is_marked != (column in draft.whole):
            self._refuse(f"{fields[0]!r} is both inside and outside the markers. Move it.")
        for row, value in self._pairs(fields[1:]):
            if (row, column) in self._entries or math.isinf(value):
                self._refuse("a column has one finite number in each row. Correct that.")
            self._entries[row, column] = value

    def _limits(self, fields: list[str]) -> None:
        is_named = len(fields) > 2 and not _NUMBER.fullmatch(fields[1])
        is_named = len(fields) % 2 == 1 if "$" not in self._text else is_named
        self._check_set(fields[0] if is_named else None)
        for row, value in self._pairs(fields[is_named:]):
            if row in (values := self._values[self._section]):
                self._refuse(f"a row has two values under {self._section}. Keep one.")
            values[row] = value

    def _pairs(self, fields: list[str]) -> list[tuple[int, float]]:
        """Those of the rows that count."""
        if len(fields) > 2 and fields[2] not in self._rows:
            fields = _before_comment(fields, 2)
        fields = _before_comment(fields, 4)
        if len(fields) % 2:
            self._refuse("expected a row's name and a number, once or twice. Correct that.")
        found = zip(map(self._row_named, fields[::2]), map(self._number, fields[1::2]), strict=True)
        return [(row, value) for row, value in found if row is not None]

    def _bound(self, fields: list[str]) -> None:
        draft, kind, rest = self._draft, fields[0].upper(), _before_comment(fields, 4)[1:]
        if kind not in (*_BOUNDS_WITH_VALUE, *_BOUNDS_WITHOUT_VALUE):
            self._refuse(f"there is no kind of bound {kind[:40]}. Use UP, LO, FX, FR or the like.")
        # The set's name may be left out, and so may a value that is not needed.
        may_lack_value = kind in (*_BOUNDS_WITHOUT_VALUE, "SC")
        if may_lack_value and (len(rest) == 1 or (len(rest) == 2 and rest[1] in draft.columns)):
            rest = [*rest, "inf"]
        if len(rest) not in (2, 3):
            self._refuse("a bound has its kind, a set, a column and a number. Correct that.")
        self._check_set(rest[0] if len(rest) == 3 else None)
        column, value = self._column_named(rest[-2]), as_limit(self._number(rest[-1]))
        self._unbounded_whole.discard(column)
        if kind in ("LO", "LI", "FX", "FR", "MI"):
            draft.lower[column] = -math.inf if kind in ("FR", "MI") else value
        if kind in ("UP", "UI", "FX", "SC", "SI", "FR", "PL"):
            draft.upper[column] = math.inf if kind in ("FR", "PL") else value
        if draft.lower[column] == math.inf or draft.upper[column] == -math.inf:
            self._refuse("no number meets this infinite bound. Check its sign.")
        draft.binary.update([column] * (kind == "BV"))
        draft.whole.update([column] * (kind in ("LI", "UI", "SI")))
        draft.may_be_zero.update([column] * (kind in ("SC", "SI")))

    def _product(self, fields: list[str]) -> None:
        if len(fields) != 3:
            self._refuse("expected two columns and a number. Correct that.")
        pair, value = (*map(self._column_named, fields[:2]),), self._number(fields[2])
        mirrored = self._hessian.get((pair[1], pair[0]), value)
        if pair in self._hessian or math.isinf(value) or (self._is_triangle and mirrored != value):
            self._refuse("a pair of columns has one finite number. Correct that.")
        self._hessian[pair[0], pair[1]] = value

    def _indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF" or self._number(fields[3]) not in (0, 1):
            self._refuse("this is no indicator. Write it as IF ROW VARIABLE 0 or 1.")
        row = self._row_named(fields[1])
        if row is None or row == _OBJECTIVE or row in self._draft.indicators:
            self._refuse("an indicator needs a row of kind L, G or E to itself. Add one.")
        self._draft.indicators[row] = self._column_named(fields[2]), self._number(fields[3]) == 1

    def _finished(self) -> LinearModel:
        draft, limits, ranges = self._draft, self._values["RHS"], self._values["RANGES"]
        for (row, column), value in self._entries.items():
            if row == _OBJECTIVE:
                draft.costs[column] = value
            else:
                draft.entries.append((row, column, value))
        draft.constant = 0.0 - limits.get(_OBJECTIVE, 0.0)
        for row, kind in enumerate(self._kinds):
            limit = as_limit(limits.get(row, 0.0))
            span = as_limit(ranges.get(row, 0.0 if kind == "E" else math.inf))
            span = {"L": -abs(span), "G": abs(span), "E": span}[kind]
            other = span if math.isinf(span) else limit + span
            draft.row_lower[row], draft.row_upper[row] = (
                (limit, other) if span > 0 else (other, limit)
            )
        # By the format's custom, a marked column without any bound is binary.
        draft.binary |= self._unbounded_whole
        for (first, second), value in self._hessian.items():
            # Pyomo writes both triangles under QUADOBJ.
            is_whole_pair = self._is_triangle and (second, first) not in self._hessian
            draft.products.append((first, second, value if is_whole_pair else value / 2))
        return draft.model()

    def _check_set(self, name: str | None) -> None:
        if name is not None and self._sets.setdefault(self._section, name) != name:
            self._refuse(
                f"{self._section} has the sets {self._sets[self._section]!r} and {name!r}, and "
                "solvers differ on what that means. Keep one, or give both one name."
            )

    def _row_named(self, name: str) -> int | None:
        if name not in self._rows:
            self._refuse(f"there is no row {name[:40]!r}. Declare it under ROWS.")
        return self._rows[name]

    def _column_named(self, name: str) -> int:
        if name not in self._draft.columns:
            self._refuse(f"there is no column {name[:40]!r}. Declare it under COLUMNS.")
        return self._draft.columns[name]

    def _number(self, text: str) -> float:
        if not _NUMBER.fullmatch(text):
            self._refuse(f"expected a number, but found {text[:40]!r}. Correct that.")
        return float(text.lower().replace("d", "e"))

    def _refuse(self, finding: str) -> NoReturn:
        raise FileFault(self._draft.source, self._line, self._text, finding)


def _before_comment(fields: list[str], count: int) -> list[str]:
    """A dollar sign begins a comment in the field after so many."""
    return fields[:count] if len(fields) > count and fields[count].startswith("$") else fields
