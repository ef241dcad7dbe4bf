"""The words with which a rule describes itself."""

import math
import textwrap
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from hscop.problems.rules.formula import Comparison

_KEEP_TOGETHER = "\0"


class Source(NamedTuple):
    """The `column` behind a feature: a number, one `level` of a category, or a mark of its own.

    `rest` has the category's levels that no feature marks. `answers` say that the feature is 0, or
    1. `fill` stands in for a missing number; if it `has_flag`, the next feature marks those. No
    training value has more `decimals` than so many.
    """

    column: str
    level: str | None = None
    rest: tuple[str, ...] = ()
    fill: float | None = None
    has_flag: bool = False
    decimals: int | None = None
    answers: tuple[str, str] | None = None


class Wording(NamedTuple):
    """The user's names for features and actions; a rule is to `verb` a `noun`, as in "give arm"."""

    features: list[str]
    actions: list[str]
    verb: str
    noun: str
    sources: Sequence[Source] = ()

    def order(self, action: int) -> str:
        return f"{self.verb} {self.actions[action]}"

    def of_band(self, most: str, least: str) -> str:
        """Two classes and the referral, by the words for a total that is low, and high."""
        ends = f"{self.order(0)} if the total is {most}, {self.order(1)} if it is {least}"
        return f"{ends}, else {self.actions[2]}"

    def best_by(self, merit: str) -> str:
        return f"{self.verb} the {self.noun} with {merit}, or the first of those"

    def test(self, test: Comparison) -> list[str]:
        """In parts between which a line may break."""
        weights = {part: weight for weight, part in test.total.terms if isinstance(part, int)}
        total = sum_terms(list(weights.values()), [self.features[part] for part in weights])
        return self.of_one_column(test) or [*total, f"{test.sign} {exact(test.threshold)}"]

    def of_one_column(self, test: Comparison) -> list[str] | None:
        """The test in that column's own terms, unless it has to be written as a sum."""
        weights = {part: weight for weight, part in test.total.terms if isinstance(part, int)}
        sources = [self.sources[part] for part in weights if self.sources]
        if len({source.column for source in sources}) != 1:
            return None
        source, (first, *others) = sources[0], weights
        if source.level is not None:
            return self._of_levels(source, weights, test)
        if source.fill is None:
            passes = [(value > test.threshold) == test.is_above for value in (0, weights[first])]
            if others or source.answers is None or passes[0] == passes[1]:
                return None
            return [source.column, source.answers[passes[1]]]
        limit = _limit(source, weights[first], test)
        if limit is None or others not in ([], [first + 1] * source.has_flag):
            return None
        if_missing = weights[first] * source.fill + sum(weights[flag] for flag in others)
        passes_missing = source.has_flag and (if_missing > test.threshold) == test.is_above
        return [source.column, limit, *["or missing"] * passes_missing]

    def _of_levels(self, source: Source, weights: dict[int, float], test: Comparison) -> list[str]:
        """By the levels that pass, or by those that fail if they are fewer."""
        totals = [
            (other.level, weights.get(at, 0.0))
            for at, other in enumerate(self.sources)
            if other.column == source.column and other.level is not None
        ] + [(level, 0.0) for level in source.rest]
        passing, failing = (
            [level for level, total in totals if (total > test.threshold) == side]
            for side in (test.is_above, not test.is_above)
        )
        is_listed = bool(passing) and (len(passing) <= len(failing) or not failing)
        if is_listed:
            return [f"{source.column} is", *listing(passing)]
        denial = {1: "not", 2: "neither"}.get(len(failing), "none of")
        last = "nor" if denial == "neither" else "and"
        return [f"{source.column} is {denial}", *listing(failing, last)]


def listing(items: Sequence[str], conjunction: str = "or") -> list[str]:
    """In parts between which a line may break."""
    *firsts, last = items
    return [
        *(f"{item}," for item in firsts[:-1]),
        *firsts[-1:],
        *[conjunction] * bool(firsts),
        last,
    ]


def _limit(source: Source, weight: float, test: Comparison) -> str | None:
    """A threshold midway between two values that can occur is given by the higher one."""
    threshold, is_above = test.threshold, test.is_above
    if weight == -1:
        threshold, is_above = math.nextafter(-threshold, -math.inf), not is_above
        threshold = 0.0 if abs(threshold) < 1e-320 else threshold
    if abs(weight) != 1 or len(exact(threshold)) > len(exact(test.threshold)) + 1:
        return None
    if source.answers is not None and threshold == 0.5:
        return source.answers[is_above]
    if source.decimals is not None:
        steps = Decimal(repr(threshold)).scaleb(source.decimals) + Decimal("0.5")
        if steps == steps.to_integral_value():
            return f"{'>=' if is_above else '<'} {exact(float(steps.scaleb(-source.decimals)))}"
    return f"{'>' if is_above else '<='} {exact(threshold)}"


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
