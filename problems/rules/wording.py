"""The words with which a rule describes itself."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from hscop.problems.rules.formula import Comparison

_KEEP_TOGETHER = "\0"


class Source(NamedTuple):
    """The `column` behind a feature, and the `level` that the feature marks, if it is a mark.

    `rest` has the column's levels that no feature marks. `fill` stands in for a missing number.
    """

    column: str
    level: str | None = None
    rest: tuple[str, ...] = ()
    fill: float | None = None


class Wording(NamedTuple):
    """The user's names for features and actions; a rule is to `verb` a `noun`, as in "give arm"."""

    features: list[str]
    actions: list[str]
    verb: str
    noun: str
    sources: Sequence[Source] = ()

    def order(self, action: int) -> str:
        return f"{self.verb} {self.actions[action]}"

    def test(self, test: Comparison) -> list[str]:
        """In parts between which a line may break."""
        terms = [(weight, part) for weight, part in test.total.terms if isinstance(part, int)]
        sources = [self.sources[part] for _, part in terms if self.sources]
        if len({source.column for source in sources}) == 1:
            if None not in [source.level for source in sources]:
                return self._of_levels(sources[0], {part: weight for weight, part in terms}, test)
            if (fill := sources[0].fill) is not None and terms[0][0] == 1:
                if_missing = fill + sum(weight for weight, _ in terms[1:])
                holds = (if_missing > test.threshold) == test.is_above
                limit = f"{test.sign} {exact(test.threshold)}"
                return [sources[0].column, limit, *["or missing"] * holds]
        total = sum_terms([w for w, _ in terms], [self.features[part] for _, part in terms])
        return [*total, f"{test.sign} {exact(test.threshold)}"]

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
        *levels, last = passing if is_listed else failing
        verb = f"{source.column} is" if is_listed else f"{source.column} is not"
        listing = [f"{level}," for level in levels[:-1]] + levels[-1:] + ["or"] * bool(levels)
        return [verb, *listing, last]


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
