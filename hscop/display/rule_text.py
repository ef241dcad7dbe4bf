"""A rule in the user's own column names and units, with every digit that it has."""

import textwrap
from collections.abc import Sequence

from hscop.core.text import printable, table
from hscop.model.file import Model
from hscop.problems.rules.stored import Leaf, LinearRule, Split, TreeRule
from hscop.study.encoding import NumberColumn

_KEEP_TOGETHER = "\0"


def exact(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def sum_terms(weights: Sequence[float], names: Sequence[str]) -> list[str]:
    terms: list[str] = []
    for weight, name in zip(weights, names, strict=True):
        if weight:
            size = "" if abs(weight) == 1 else f"{exact(abs(weight))} * "
            sign = ("- " if weight < 0 else "+ ") if terms else ("-" if weight < 0 else "")
            terms.append(f"{sign}{size}{printable(name)}")
    return terms


def condition(split: Split, names: Sequence[str]) -> list[str]:
    return [*sum_terms(split.weights, names), f"> {exact(split.threshold)}"]


def wrapped(parts: Sequence[str], indent: str = "", width: int = 96) -> str:
    """Lines break between parts, never inside one."""
    joined = " ".join(part.replace(" ", _KEEP_TOGETHER) for part in parts)
    lines = textwrap.wrap(
        joined, width, initial_indent=indent, subsequent_indent=indent + "     ",
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip
    return "\n".join(lines).replace(_KEEP_TOGETHER, " ")


def weight_rows(model: Model, rule: LinearRule) -> list[list[str]]:
    """One row for each feature in use, then the intercepts; one column for each action."""
    names = model.feature_names
    rows = [[names[f], *(exact(line[f]) for line in rule.weights)] for f in rule.used_features()]
    return rows + [["(constant)", *map(exact, rule.intercepts)]] * any(rule.intercepts)


def describe_rule(model: Model) -> str:
    rule, names = model.rule, model.feature_names
    verb = "predict" if model.kind == "classifier" else "give"
    orders = [f"{verb} {printable(action)}" for action in model.actions]
    if isinstance(rule, TreeRule):
        body = _branch(rule, 0, names, orders, "  ")
    elif not len(rule.used_features()):
        body = f"  always {orders[rule.intercepts.index(max(rule.intercepts))]}"
    elif len(orders) == 2:
        weights = [second - first for first, second in zip(*rule.weights, strict=True)]
        split = Split(
            weights=weights, threshold=rule.intercepts[0] - rule.intercepts[1], yes=1, no=2
        )
        body = _branch(
            TreeRule(nodes=[split, Leaf(action=1), Leaf(action=0)]), 0, names, orders, "  "
        )
    else:
        scores = table(["weight of", *map(str, model.actions)], weight_rows(model, rule))
        noun = "class" if model.kind == "classifier" else "arm"
        body = f"  {verb} the {noun} with the highest score\n\n{textwrap.indent(scores, '  ')}"
    return "\n".join([body, *(f"  ({note})" for note in reading_notes(model))])


def reading_notes(model: Model) -> list[str]:
    used = {model.feature_names[feature] for feature in model.rule.used_features()}
    notes = ["a [condition] counts 1 where it holds, else 0"] * any(n.endswith("]") for n in used)
    return notes + [
        f"a missing {printable(column.name)} counts as {exact(column.fill)}"
        for column in model.encoders
        if isinstance(column, NumberColumn) and column.flag_missing and column.name in used
    ]


def _branch(rule: TreeRule, at: int, names: list[str], orders: list[str], indent: str) -> str:
    node = rule.nodes[at]
    if isinstance(node, Leaf):
        return indent + ("always " if at == 0 else "") + orders[node.action]
    yes, no = (
        _branch(rule, child, names, orders, indent + "    ") for child in (node.yes, node.no)
    )
    return f"{wrapped(['if', *condition(node, names)], indent)}:\n{yes}\n{indent}else:\n{no}"
