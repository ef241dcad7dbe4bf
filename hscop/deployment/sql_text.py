"""Numbers, conditions and layout that every SQL engine shares."""

from collections.abc import Iterable

from hscop.deployment.dialects import BREAK
from hscop.problems.rules.wording import exact


def number(value: float | None) -> str:
    """With an exponent, since DuckDB and MySQL would read 0.1 as a decimal, not as a double."""
    if value is None:
        return "NULL"
    text = exact(value)
    return text if "e" in text or (value.is_integer() and abs(value) < 1e6) else f"{text}e0"


def block(opening: str, lines: Iterable[str], closing: str) -> str:
    return BREAK.join([opening, *lines]).replace(BREAK, BREAK + "  ") + BREAK + closing


def enclosed(text: str) -> str:
    return block("(", [text], ")") if BREAK in text else text


def case(cases: Iterable[tuple[str, str]], otherwise: str | None, subject: str = "") -> str:
    lines = [f"WHEN {test} THEN {value}" for test, value in cases]
    rest = [] if otherwise is None else [f"ELSE {otherwise}"]
    opening = f"CASE {subject}".strip()
    if len(lines) == 1 and BREAK not in (line := " ".join([opening, *lines, *rest, "END"])):
        return line
    return block(opening, lines + rest, "END") if lines else otherwise or "NULL"
