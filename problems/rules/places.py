"""Where a rule puts a row: in which node, and at which score within it.

A node is a tree's leaf, counted from the top of its text, or else an action. With two classes the
score is the printed total, without its constant; with more, it is the winner's lead.
"""

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.rules.formula import Branch, Formula, Highest, ReferralBand
from hscop.problems.rules.stored import Rule


def node_actions(rule: Rule, n_actions: int) -> list[int]:
    formula = rule.formula()
    return _leaves(formula) if isinstance(formula, Branch | int) else list(range(n_actions))


def placed(rule: Rule, features: Floats) -> tuple[Ints, Floats]:
    formula, level = rule.formula(), np.zeros(len(features))
    if isinstance(formula, Branch | int):
        return _leaf_of(formula, features), level
    if formula is None:
        return rule.predict(features), level
    if band := ReferralBand.of(formula):
        return rule.predict(features), band.total.values(features)
    if len(formula.scores) == 2:
        first, second = (score._replace(constant=0.0).values(features) for score in formula.scores)
        return rule.predict(features), second - first
    ordered = np.sort(scores := formula.values(features), axis=1)
    return scores.argmax(axis=1), ordered[:, -1] - ordered[:, -2]


def has_scores(rule: Rule) -> bool:
    return isinstance(rule.formula(), Highest)


def _leaves(formula: Formula) -> list[int]:
    assert not isinstance(formula, Highest)
    return [formula] if isinstance(formula, int) else _leaves(formula.yes) + _leaves(formula.no)


def _leaf_of(formula: Branch | int, features: Floats) -> Ints:
    leaves = np.zeros(len(features), dtype=np.int64)
    if isinstance(formula, Branch):
        holds = formula.test.holds(features)
        leaves[holds] = _leaf_of(formula.yes, features[holds])
        leaves[~holds] = len(_leaves(formula.yes)) + _leaf_of(formula.no, features[~holds])
    return leaves
