"""A model's rule in the user's own column names and units.

The text is enough to reproduce every decision: notes below the rule say how odd values are read.
"""

import re
import textwrap
from collections.abc import Iterator

from hscop.core.text import counted, printable
from hscop.model.file import Model
from hscop.problems.labels import Label
from hscop.problems.rules.formula import Highest, comparisons
from hscop.problems.rules.wording import Source, Wording, exact, listing, wrapped
from hscop.study.encoding import CategoryColumn, Encoder, NumberColumn, feature_origins

# Without quotes, such a level would read as a list, or as a missing value.
_AMBIGUOUS = re.compile(r', | (n?or|and|<) |^(not|neither|none of) |^missing$|^$|^ | $|"')


def wording_of(model: Model) -> Wording:
    verb, noun = ("predict", "class") if model.kind == "classifier" else ("give", "arm")
    features, actions = map(printable, model.feature_names), map(printable, model.actions)
    sources = [source for encoder in model.encoders for source in _sources(encoder)]
    return Wording(list(features), list(actions), verb, noun, sources)


def _sources(encoder: Encoder) -> list[Source]:
    name = printable(encoder.name)
    if isinstance(encoder, CategoryColumn) and encoder.has_steps:
        return [Source(name, answers=_steps(encoder, level)) for level in encoder.levels]
    if isinstance(encoder, CategoryColumn):
        rest = tuple(map(level_name, encoder.others))
        return [Source(name, level_name(level), rest) for level in encoder.levels]
    value = Source(
        name, fill=encoder.fill, has_flag=encoder.flag_missing, decimals=encoder.decimals,
        answers=encoder.binary and (f"is {encoder.binary[0]}", f"is {encoder.binary[1]}"),
    )  # fmt: skip
    denials = ["is known", *(f"is not {code}" for code in encoder.marks[1:])]
    pairs = zip(denials, encoder.marks, strict=False)
    return [value, *(Source(name, answers=(no, f"is {mark}")) for no, mark in pairs)]


def _steps(column: CategoryColumn, level: Label | None) -> tuple[str, str]:
    if level is None:
        return "is known", "is missing"
    below = f"is below {level_name(level)}" + " or missing" * (None in column.levels)
    return below, f"is at least {level_name(level)}"


def level_name(level: Label | None) -> str:
    if level is None:
        return "missing"
    text = printable(level)
    return '"' + text.replace('"', '""') + '"' if _AMBIGUOUS.search(text) else text


def describe_rule(model: Model) -> str:
    text = model.rule.describe(wording_of(model))
    notes = (wrapped([f"({note[0]}", *note[1:]]) + ")" for note in _notes(model, text))
    return textwrap.indent("\n".join([text, *notes]), "  ")


def _notes(model: Model, text: str) -> Iterator[list[str]]:
    """Each in parts between which a line may break."""
    origins, used = feature_origins(model.encoders), model.rule.used_features()
    if any(name.endswith("]") and name in text for name in wording_of(model).features):
        yield ["a [condition] counts 1 where it holds, else 0"]
    numbers = {at: c for at in used if isinstance(c := origins[at][0], NumberColumn)}
    yield from _number_notes(model, {at: c for at, c in numbers.items() if not origins[at][1]})
    for column in {origins[at][0].name: origins[at][0] for at in used}.values():
        if isinstance(column, CategoryColumn) and column.has_steps:
            rising = (f"< {level_name(level)}" for level in column.order[1:])
            odd = "anything else" + " but a missing value" * (None in column.levels)
            yield [
                f"{printable(column.name)} runs", level_name(column.order[0]), *rising,
                f"and {odd}", "counts as", level_name(column.commonest),
            ]  # fmt: skip
        # An unseen value passes just the tests that an unnamed level does.
        elif isinstance(column, CategoryColumn) and _is_named(column.commonest, text):
            others = [level_name(level) for level in column.known if level != column.commonest]
            which = ["other than", *listing(others)] if others else []
            yield [
                f"any {printable(column.name)}",
                *which,
                "counts as",
                level_name(column.commonest),
            ]
    if len(used) and model.missing_codes:
        yield [*listing(list(map(level_name, model.missing_codes))), "means missing"]


def _is_named(level: Label | None, text: str) -> bool:
    names = "|".join(map(re.escape, {level_name(level), printable(level)}))
    return bool(re.search(rf"(?<!\w)({names})(?!\w)", text))


def _number_notes(model: Model, numbers: dict[int, NumberColumn]) -> Iterator[list[str]]:
    limits, weighed = _uses(model)

    def named(*openings: str) -> dict[str, NumberColumn]:
        """The columns with a test that starts so."""
        wanted = {at for at, limit in limits if limit.startswith(openings)}
        return {printable(column.name): column for at, column in numbers.items() if at in wanted}

    rounded = named(">= ", "< ")
    for decimals in sorted({column.decimals or 0 for column in rounded.values()}):
        names = [name for name, column in rounded.items() if column.decimals == decimals]
        step = counted(decimals, "decimal") if decimals else "a whole number"
        yield ["first round", *listing(names, "and"), f"to {step};", "a half rounds down"]
    if named("is "):
        yield ["a number is 1, or true, if it is above 0.5"]
    if gappy := [name for name, column in named("").items() if column.flag_missing]:
        yield ["a missing", *listing(gappy), 'fails every test that does not say "missing"']
    fills = [
        f"{printable(column.name)} as {exact(column.fill)}"
        + " in a sum" * (printable(column.name) in gappy)
        for at, column in numbers.items()
        if at in weighed or not column.flag_missing
    ]
    if fills:
        yield ["count a missing", *listing(fills, "and")]


def _uses(model: Model) -> tuple[list[tuple[int, str]], set[int]]:
    """Each feature that is tested alone, with the words of that test; and those in sums."""
    rule, wording = model.rule, wording_of(model)
    if (formula := rule.formula()) is None:
        used = rule.used_features().tolist()
        return ([(at, "") for at in used], set()) if rule.tests_single_columns else ([], set(used))
    limits, weighed = [], set[int]()
    is_table = isinstance(formula, Highest) and len(formula.scores) > 2
    for test in comparisons(formula):
        words = wording.of_one_column(test)
        if words is None or (is_table and not rule.tests_single_columns):
            weighed.update(test.total.features())
        else:
            limits.append((test.total.features()[0], words[1]))
    return limits, weighed


def direction_lines(model: Model) -> list[str]:
    if (directions := model.directions) is None:
        return []
    sides = ("higher", directions.increasing), ("lower", directions.decreasing)
    moves = ", or ".join(f"a {side} {' '.join(listing(names))}" for side, names in sides if names)
    action = model.actions[directions.action]
    return [printable(f"Monotone: no row moves away from {action} for {moves}.")]
