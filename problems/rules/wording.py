"""The words with which a rule describes itself."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

_KEEP_TOGETHER = "\0"


class Wording(NamedTuple):
    """The user's names for features and actions; a rule is to `verb` a `noun`, as in "give arm"."""

    features: list[str]
    actions: list[str]
    verb: str
    noun: str

    def order(self, action: int) -> str:
        return f"{self.verb} {self.actions[action]}"


class Box(NamedTuple):
    """A box of a diagram: an `action`, or a question whose `branches` are (answer, next box)."""

    text: str
    action: int | None = None
    branches: tuple[tuple[str, int], ...] = ()


def exact(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def sum_terms(weights: Sequence[float], names: Sequence[str]) -> list[str]:
    terms: list[str] = []
    for weight, name in zip(weights, names, strict=True):
        if weight:
            size = "" if abs(weight) == 1 else f"{exact(abs(weight))} * "
            sign = ("- " if weight < 0 else "+ ") if terms else ("-" if weight < 0 else "")
            terms.append(f"{sign}{size}{name}")
    return terms


def condition(weights: Sequence[float], threshold: float, names: Sequence[str]) -> list[str]:
    return [*sum_terms(weights, names), f"> {exact(threshold)}"]


def wrapped(parts: Sequence[str], indent: str = "", width: int = 94) -> str:
    """Lines break between parts, never inside one."""
    joined = " ".join(part.replace(" ", _KEEP_TOGETHER) for part in parts)
    lines = textwrap.wrap(
        joined, width, initial_indent=indent, subsequent_indent=indent + "     ",
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip
    return "\n".join(lines).replace(_KEEP_TOGETHER, " ")


def if_else(test: Sequence[str], yes: str, no: str, indent: str = "") -> str:
    """`yes` and `no` come indented."""
    return f"{wrapped(['if', *test], indent)}:\n{yes}\n{indent}else:\n{no}"
