"""From a point of the problem to the tree that the user gets."""

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.round_numbers import middle_cut
from hscop.problems.rules.stored import SPARE_LEAD
from hscop.problems.rules.tree.compiled import CompiledTree
from hscop.problems.rules.tree.rule import Leaf, Split, TreeRule


def tree_rule(tree: CompiledTree, x: Floats, profiles: Profiles) -> TreeRule:
    """The same rule on unstandardised features, without splits that one branch can stand in for."""
    weights, labels = tree.unpack(x)
    scores = tree.features @ weights.T
    actions = labels[tree.routing.leaves(scores)]
    nodes: list[Leaf | Split] = []

    def add(node: int, rows: Ints) -> int:
        at = len(nodes)
        if not np.ptp(actions[rows]):
            nodes.append(Leaf(action=int(actions[rows[0]])))
            return at
        right = scores[rows, node] > 0
        for child in (2 * node + 1, 2 * node + 2):
            # Under a margin, rows that take a further test might fall inside it.
            is_safe = not tree.required_lead or (right == (child % 2 == 0)).all()
            if (
                is_safe
                and (labels[tree.routing.leaves(scores[rows], child)] == actions[rows]).all()
            ):
                return add(child, rows)
        nodes.append(Leaf(action=0))
        split, holds_on_right = _split(tree, profiles, weights[node], rows, scores[rows, node])
        sides = [(2 * node + 2, rows[right]), (2 * node + 1, rows[~right])]
        yes, no = (add(*side) for side in (sides if holds_on_right else sides[::-1]))
        nodes[at] = split.changed(yes=yes, no=no)
        return at

    add(0, np.arange(len(actions)))
    return TreeRule(nodes=nodes)


def _split(
    tree: CompiledTree, profiles: Profiles, line: Floats, rows: Ints, scores: Floats
) -> tuple[Split, bool]:
    """A split without its children, and whether its test holds where the `scores` are positive."""
    right: Flags = scores > 0
    strongest, n_plain = int(np.abs(line[:-1]).argmax()), len(profiles.varying)
    if strongest >= n_plain:
        is_rising = bool(line[strongest] > 0)
        test = tree.derived[strongest - n_plain].test(profiles, rows, right == is_rising)
        split = Split(
            weights=test.weights.tolist(), threshold=test.threshold, yes=0, no=0, one_column=True
        )
        return split, test.holds_on_right == is_rising
    slopes, constant = profiles.in_own_units(line[:n_plain])
    # The most telling feature gets weight 1, so an ordinary split reads `age > 30`.
    lead = slopes[profiles.varying[strongest]]
    # Midway between the nearest rows, which is safest for new ones and rounds best.
    middle = (scores[right].min() + scores[~right].max()) / 2
    if tree.required_lead:
        # The margin is one of the scores as they are.
        lead, middle = np.sign(lead) / SPARE_LEAD, 0.0
    threshold = float((middle - constant - line[-1]) / lead)
    if np.count_nonzero(slopes) == 1 and not tree.required_lead:
        values, is_above = profiles.own_values(strongest)[rows], right == (lead > 0)
        threshold = middle_cut(values[~is_above].max(), values[is_above].min())
    split = Split(weights=(slopes / lead + 0.0).tolist(), threshold=threshold, yes=0, no=0)
    return split, bool(lead > 0)
