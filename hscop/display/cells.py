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


def change_in_words(change: Figure, sign: int, level: float) -> str:
    """Such as "lower by 0.3 (95% interval: 0.2 to 0.4)", for the change times the `sign`."""
    value = sign * (change.value or 0.0)
    words = f"{_side(value)} by {amount(abs(value))}" if value else "the same"
    if change.low is None or change.high is None or change.low == change.high:
        return words
    low, high = sorted((sign * change.low, sign * change.high))
    if low * high > 0 and low * value > 0:
        ends = " to ".join(map(amount, sorted((abs(low), abs(high)))))
    else:
        ends = " to ".join(f"{amount(abs(end))} {_side(end)}" for end in (low, high))
    return f"{words} ({100 * level:g}% interval: {ends})"


def _side(change: float) -> str:
    return "higher" if change > 0 else "lower"


def amount(value: float) -> str:
    """For a sentence: three digits, or a whole number with its thousands marked."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else number(value, 3)
