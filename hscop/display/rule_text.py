"""A model's rule in the user's own column names and units."""

import textwrap

from hscop.core.text import printable
from hscop.model.file import Model
from hscop.problems.labels import Label
from hscop.problems.rules.wording import Source, Wording, exact
from hscop.study.encoding import Encoder, NumberColumn


def wording_of(model: Model) -> Wording:
    verb, noun = ("predict", "class") if model.kind == "classifier" else ("give", "arm")
    features, actions = map(printable, model.feature_names), map(printable, model.actions)
    sources = [source for encoder in model.encoders for source in _sources(encoder)]
    return Wording(list(features), list(actions), verb, noun, sources)


def _sources(encoder: Encoder) -> list[Source]:
    name = printable(encoder.name)
    if isinstance(encoder, NumberColumn):
        flagged = [Source(name, fill=encoder.fill), Source(name, "missing", ("known",))]
        return flagged if encoder.flag_missing else [Source(name)]
    rest = tuple(map(level_name, encoder.others))
    return [Source(name, level_name(level), rest) for level in encoder.levels]


def level_name(level: Label | None) -> str:
    return "missing" if level is None else printable(level)


def describe_rule(model: Model) -> str:
    text = model.rule.describe(wording_of(model))
    lines = [text, *(f"({note})" for note in _reading_notes(model, text))]
    return textwrap.indent("\n".join(lines), "  ")


def _reading_notes(model: Model, text: str) -> list[str]:
    used = {model.feature_names[feature] for feature in model.rule.used_features()}
    has_marks = any(name.endswith("]") and printable(name) in text for name in used)
    notes = ["a [condition] counts 1 where it holds, else 0"] * has_marks
    numbers = [column for column in model.encoders if isinstance(column, NumberColumn)]
    gappy = [column for column in numbers if column.flag_missing and column.name in used]
    if gappy and model.rule.tests_single_columns:
        return [*notes, "a missing number passes only the tests that say so"]
    return notes + [f"a missing {printable(c.name)} counts as {exact(c.fill)}" for c in gappy]
