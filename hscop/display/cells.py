"""Tables are built as cells, which the terminal and the HTML report both show."""

from typing import NamedTuple

from hscop.choice.records import Figure
from hscop.core.text import number


class Cells(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def with_interval(figure: Figure, digits: int = 5) -> str:
    if figure.low is None or figure.high is None:
        return number(figure.value, digits)
    ends = f"[{number(figure.low, min(digits, 4))}, {number(figure.high, min(digits, 4))}]"
    return f"{number(figure.value, digits)} {ends}{' ' if figure.exact else '~'}"
