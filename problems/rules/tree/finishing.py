"""From a point of the problem to the tree that the user gets."""

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.round_numbers import middle_cut
from hscop.problems.rules.stored import SPARE_LEAD
from hscop.problems.rules.tree.compiled import CompiledTree
from hscop.problems.rules.tree.rule import Leaf, Split, TreeRule


def tree_rule(tree: CompiledTree, x: Floats, profiles: Profiles) -> TreeRule:
    """The same rule on unstandardised features, with no more splits than it needs."""
    weights, labels = tree.unpack(x)
    simplified = _simplified(tree, weights, labels, tree.features @ weights.T)
    return tree_of(tree, simplified, labels, profiles)


def tree_of(tree: CompiledTree, weights: Floats, labels: Ints, profiles: Profiles) -> TreeRule:
    """With every split that has rows on both sides."""
    scores, everyone = tree.features @ weights.T, np.arange(len(tree.features))
    nodes = list[Leaf | Split]()

    def add(node: int, rows: Ints) -> int:
        at = len(nodes)
        if node >= tree.n_splits:
            nodes.append(Leaf(action=int(labels[node - tree.n_splits])))
            return at
        right = scores[rows, node] > 0
        if right.all() or not right.any():
            return add(2 * node + 1 + int(right.any()), rows)
        nodes.append(Leaf(action=0))
        # Thresholds keep their order only if each lies in a gap among all rows.
        placed = rows if tree.signs is None else everyone
        split, holds_on_right = _split(tree, profiles, weights[node], placed, scores[placed, node])
        sides = [(2 * node + 2, rows[right]), (2 * node + 1, rows[~right])]
        yes, no = (add(*side) for side in (sides if holds_on_right else sides[::-1]))
        nodes[at] = split.changed(yes=yes, no=no)
        return at

    add(0, everyone)
    return TreeRule(nodes=nodes)


def _simplified(tree: CompiledTree, weights: Floats, labels: Ints, scores: Floats) -> Floats:
    """A split sends all rows to one branch, if that gives them the same actions."""
    weights, is_right = weights.copy(), scores > 0
    actions, constant = labels[tree.routing.leaves(scores)], np.eye(weights.shape[1])[-1]
    weights[is_right.all(axis=0)], weights[~is_right.any(axis=0)] = constant, -constant
    faults = tree.count_faults(weights, labels)

    def visit(node: int, rows: Ints) -> None:
        if node >= tree.n_splits:
            return
        right = is_right[rows, node]
        visit(2 * node + 1, rows[~right])
        visit(2 * node + 2, rows[right])
        for side in (0, 1) if weights[node, :-1].any() else ():
            moved, tried = rows[right != side], weights.copy()
            reached = labels[tree.routing.leaves(is_right[moved], 2 * node + 1 + side)]
            # Under a margin, rows that take other tests might fall inside it.
            is_safe = not tree.required_lead or not len(moved) or not np.ptp(actions[rows])
            tried[node] = constant * (2 * side - 1)
            if (
                is_safe
                and (reached == actions[moved]).all()
                and tree.count_faults(tried, labels) <= faults
            ):
                weights[node], is_right[:, node] = tried[node], side
                return

    visit(0, np.arange(len(scores)))
    return weights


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
