"""A model's rule in the user's own column names and units."""

import textwrap

from hscop.core.text import printable
from hscop.model.file import Model
from hscop.problems.rules.wording import Wording, exact
from hscop.study.encoding import NumberColumn


def wording_of(model: Model) -> Wording:
    verb, noun = ("predict", "class") if model.kind == "classifier" else ("give", "arm")
    features, actions = map(printable, model.feature_names), map(printable, model.actions)
    return Wording(list(features), list(actions), verb, noun)


def describe_rule(model: Model) -> str:
    lines = [model.rule.describe(wording_of(model)), *(f"({n})" for n in reading_notes(model))]
    return textwrap.indent("\n".join(lines), "  ")


def reading_notes(model: Model) -> list[str]:
    used = {model.feature_names[feature] for feature in model.rule.used_features()}
    notes = ["a [condition] counts 1 where it holds, else 0"] * any(n.endswith("]") for n in used)
    return notes + [
        f"a missing {printable(column.name)} counts as {exact(column.fill)}"
        for column in model.encoders
        if isinstance(column, NumberColumn) and column.flag_missing and column.name in used
    ]
