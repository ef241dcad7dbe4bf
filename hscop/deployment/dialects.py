"""How each SQL engine spells the few things that a rule needs. SQLGlot does quoting and types."""

import string
from dataclasses import dataclass

from hscop.core.errors import InputError, unknown_name
from hscop.tables.cells import MISSING, MISSING_NUMBER

# Stands for a line break until the end, so that indenting never changes users' text.
BREAK = "\0"
_SPACES = "".join(c for c in map(chr, range(0x3001)) if c.isspace())
_USUAL_SPACES = " \t\n\xa0"
_DECIMAL = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$"
_IN_BLANKS = "".join(sorted(set(" ".join(MISSING | MISSING_NUMBER))))


@dataclass(frozen=True)
class Dialect:
    """In each template, {0} stands for a text.

    `text` is a cell's, `spaced` has no `spaces` around it, and `exact` compares letter by letter.
    An engine with `regex` makes single spaces inside too. `is_blank` holds for the words that mean
    a missing number, and for no number. `is_number` holds for a plain one.
    """

    types: str
    quotes: str
    text: str
    spaced: str
    is_blank: str
    is_number: str
    spaces: str = _SPACES
    regex: bool = True
    exact: str = "{0}"
    notice: str = ""

    def name(self, name: str) -> str:
        from sqlglot import exp

        return exp.to_identifier(_checked(name), quoted=True).sql(self.quotes)

    def literal(self, text: str) -> str:
        from sqlglot import exp

        return exp.Literal.string(_checked(text)).sql(self.types)

    def double(self, value: str) -> str:
        from sqlglot import exp

        return f"CAST({value} AS {exp.DataType.build('double').sql(self.types)})"


def _checked(text: str) -> str:
    if BREAK in text:
        raise InputError(f"SQL cannot hold the null character in {text!r}. Export to Python.")
    return text


_TEXT = "COALESCE(CAST({0} AS TEXT), '')"
_PORTABLE = Dialect(
    "postgres",
    "postgres",
    _TEXT,
    f"TRIM({{0}}, '{_USUAL_SPACES}')",
    f"TRIM(LOWER({{0}}), '{_IN_BLANKS}') = ''",
    f"TRIM(LTRIM({{0}}, '+-'), '{string.digits}') IN ('', '.') AND TRIM({{0}}, '+-.') <> ''",
    spaces=_USUAL_SPACES,
    regex=False,
    # MySQL and MariaDB would read the names as text. They run such a comment, and fail on it.
    notice="/*! ) for MySQL or MariaDB, export with that dialect */",
)
_MYSQL = Dialect(
    "mysql",
    "mysql",
    "COALESCE(CAST({0} AS CHAR CHARACTER SET utf8mb4) COLLATE utf8mb4_bin, '')",
    r"TRIM(REGEXP_REPLACE({0}, '[\\t-\\r\\x1c-\\x1f\\x85\\p{{Z}}]+', ' '))",
    "{0} NOT REGEXP '[0-9]'",
    f"{{0}} REGEXP '{_DECIMAL}'",
    exact="CAST({0} AS BINARY)",
)
DIALECTS = {
    "sqlite": Dialect(
        "sqlite",
        # It takes an unknown name in double quotes for text, but not one in backticks.
        "mysql",
        _TEXT,
        f"TRIM({{0}}, CHAR({','.join(str(ord(space)) for space in _SPACES)}))",
        "{0} NOT GLOB '*[0-9]*'",
        "CAST({0} AS NUMERIC) = {0}",
        regex=False,
    ),
    "duckdb": Dialect(
        "duckdb",
        "duckdb",
        _TEXT,
        r"TRIM(REGEXP_REPLACE({0}, '[\t-\r\x1c-\x1f\x85\pZ]+', ' ', 'g'))",
        "NOT REGEXP_MATCHES({0}, '[0-9]')",
        f"{{0}} ~ '{_DECIMAL}'",
    ),
    "postgresql": Dialect(
        "postgres",
        "postgres",
        _TEXT,
        r"TRIM(REGEXP_REPLACE({0}, '[\t-\r\u001c- \u0085\u00a0\u1680\u2000-\u200a\u2028\u2029"
        r"\u202f\u205f\u3000]+', ' ', 'g'))",
        "{0} !~ '[0-9]'",
        f"{{0}} ~ '{_DECIMAL}'",
    ),
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
}


def dialect_named(name: str | None) -> Dialect:
    """None gives what SQLite, DuckDB and PostgreSQL have in common."""
    if name is None:
        return _PORTABLE
    if (found := DIALECTS.get(str(name).lower())) is None:
        raise unknown_name("dialect", name, DIALECTS)
    return found
