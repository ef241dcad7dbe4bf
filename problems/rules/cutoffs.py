"""The cut-offs of a finished rule as a problem of their own, whose features are the rule's sums."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.compiler import CompiledTask, compile_task
from hscop.problems.rules.family import RuleFamily
from hscop.problems.rules.formula import Branch, Highest
from hscop.problems.rules.linear.family import LinearRules
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.places import node_actions
from hscop.problems.rules.regions import order_of_regions
from hscop.problems.rules.round_numbers import middle_cut
from hscop.problems.rules.search.offsets import best_offsets, with_best_cuts
from hscop.problems.rules.searchable import searchable
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule
from hscop.problems.rules.tree.family import Trees
from hscop.problems.rules.tree.monotone import count_reversals
from hscop.problems.rules.tree.rule import Leaf, TreeRule


def cutoffs_of(rule: Rule, task: DecisionTask, spec: RuleSpec) -> "_Constants | _Thresholds":
    formula = rule.formula()
    if not len(rule.used_features()):
        raise InputError(
            "This rule gives everyone one action, so it has no cut-offs. Fit a new one."
        )
    if not spec.intercept or spec.required_lead:
        raise InputError("A rule with a margin, or no intercept, has no cut-offs. Fit a new one.")
    if isinstance(rule, TreeRule):
        return _Thresholds(rule, task, spec)
    if not isinstance(formula, Highest) or type(rule).shifted is Rule.shifted:
        raise InputError(f"A rule of the kind {rule.kind!r} has no cut-offs to set. Fit a new one.")
    return _Constants(rule, formula, task)


def _on_sums(task: DecisionTask, sums: Floats, family: RuleFamily, spec: RuleSpec) -> CompiledTask:
    return compile_task(task.with_features(sums), family, spec.changed(standardise=False))


def _lines(compiled: CompiledTask, slopes: Floats, constants: Floats) -> Floats:
    """On the problem's features, which leave out each sum that is the same for all rows."""
    varying, first = compiled.profiles.varying, compiled.task.features[0]
    fixed = slopes @ first - slopes[:, varying] @ first[varying]
    return np.column_stack([slopes[:, varying], constants + fixed])


class _Constants:
    """Of a rule that gives the action with the highest score."""

    def __init__(self, rule: Rule, formula: Highest, task: DecisionTask) -> None:
        self._rule, self._features, scores = rule, task.features, formula.values(task.features)
        self._is_whole = all(
            not isinstance(part, int) and not weight % 1
            for score in formula.scores
            for weight, part in score.terms
        )
        # Whole points tie, and the earlier action then wins.
        scores -= self._is_whole * np.arange(scores.shape[1]) / scores.shape[1]
        self.compiled = _on_sums(task, scores, LinearRules(), RuleSpec())

    def best(self, tightening: Sequence[float]) -> tuple[Rule, Floats]:
        """The rule, and its point in the problem."""
        problem, scores = self.compiled.tightened(tightening).problem, self.compiled.task.features
        family, alone = searchable(problem), np.eye(scores.shape[1])
        lines = _lines(self.compiled, alone, np.zeros(len(alone)))
        payoffs_at = PayoffColumns.following(problem)
        shifts = best_offsets(lines @ family.features.T, payoffs_at, self._is_whole)
        actions = (scores + shifts).argmax(axis=1)
        rules = (self._rule.shifted(shifts.tolist(), digits) for digits in range(1, 18))
        kept = (own for own in rules if (own.predict(self._features) == actions).all())
        x = family.pack(_lines(self.compiled, alone, shifts), np.arange(len(alone)))
        return next(kept, self._rule.shifted(shifts.tolist(), 17)), x


class _Thresholds:
    """Of a tree, with its leaves' actions. `_places` has each node's place in a full tree."""

    def __init__(self, rule: TreeRule, task: DecisionTask, spec: RuleSpec) -> None:
        self._rule, self._task, self._places = rule, task, {0: 0}
        splits = rule.splits()
        for at, split in splits:
            self._places |= {
                split.no: 2 * self._places[at] + 1,
                split.yes: 2 * self._places[at] + 2,
            }
        self._sums = np.column_stack(
            [split.test.total.values(task.features) for _, split in splits]
        )
        depth = (max(self._places.values()) + 1).bit_length() - 1
        shape = RuleSpec(
            max_depth=depth, min_leaf=spec.min_leaf, min_leaf_per_arm=spec.min_leaf_per_arm
        )
        self.compiled = _on_sums(task, self._sums, Trees(), shape)
        slopes, constants = np.zeros((2**depth - 1, len(splits))), np.ones(2**depth - 1)
        for column, (at, _) in enumerate(splits):
            slopes[self._places[at], column], constants[self._places[at]] = (
                1,
                -self._gap(column, at),
            )
        labels = np.zeros(2**depth, dtype=np.int64)
        for at, node in enumerate(rule.nodes):
            if isinstance(node, Leaf):
                labels[self._leaf(at, len(labels))] = node.action
        lines = _lines(self.compiled, slopes, constants)
        self._first = searchable(self.compiled.problem).pack(lines, labels)

    def best(self, tightening: Sequence[float]) -> tuple[Rule, Floats]:
        """The rule, and its point in the problem."""
        problem = self.compiled.tightened(tightening).problem
        x = with_best_cuts(problem, self._first, self._is_monotone)
        return self._rule_at(*searchable(problem).unpack(x)), x

    def _gap(self, column: int, node: int) -> float:
        """The node's threshold, moved off any row that lies on it."""
        sums, threshold = self._sums[:, column], dict(self._rule.splits())[node].threshold
        above = sums[sums > threshold].min(initial=threshold + 1 + abs(threshold))
        return float(threshold + above) / 2

    def _leaf(self, node: int, n_leaves: int) -> int:
        """Below an early leaf, all rows go right."""
        place = self._places[node]
        while place < n_leaves - 1:
            place = 2 * place + 2
        return place - (n_leaves - 1)

    def _rule_at(self, weights: Floats, labels: Ints) -> TreeRule:
        nodes, compiled = list(self._rule.nodes), self.compiled
        is_right = (searchable(compiled.problem).features @ weights.T > 0)[compiled.profiles.of_row]
        for column, (at, split) in enumerate(self._rule.splits()):
            sums, right = self._sums[:, column], is_right[:, self._places[at]]
            if (right != (sums > split.threshold)).any():
                reach = 1 + np.ptp(sums)
                low = sums[~right].max(initial=sums.min() - reach)
                high = sums[right].min(initial=sums.max() + reach)
                nodes[at] = split.changed(threshold=middle_cut(low, high))
        for at, node in enumerate(nodes):
            if isinstance(node, Leaf):
                nodes[at] = Leaf(action=int(labels[self._leaf(at, len(labels))]))
        return TreeRule(nodes=nodes)

    def _is_monotone(self, weights: Floats, labels: Ints) -> bool:
        if not any((limits := self._task.limits).signs):
            return True
        formula = (rule := self._rule_at(weights, labels)).formula()
        assert isinstance(formula, Branch)
        actions = np.array(node_actions(rule, len(self._task.actions)))
        return not count_reversals(actions, order_of_regions(formula, self._task), limits.favoured)
