"""Registers the built-in rule families."""

from hscop.core.hooks import Component, hookimpl
from hscop.problems.rules.family import RuleFamily
from hscop.problems.rules.linear.family import LinearRules
from hscop.problems.rules.scorecard.family import Scorecards
from hscop.problems.rules.tree.family import Trees


@hookimpl
def hscop_rules() -> list[Component[RuleFamily]]:
    return [
        Component("linear", lambda _: LinearRules(), "the action with the highest linear score"),
        Component("scorecard", lambda _: Scorecards(), "whole points for conditions on one column"),
        Component("tree", lambda _: Trees(), "a tree whose splits weigh one or more features"),
    ]
