"""A tree, as it is stored, printed and drawn."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hscop.core.arrays import Floats, Ints
from hscop.core.options import Settings
from hscop.problems.rules.formula import Branch, Comparison, Sum, rounding_error
from hscop.problems.rules.round_numbers import Typical
from hscop.problems.rules.spec import MOST_DEPTH
from hscop.problems.rules.stored import Rule
from hscop.problems.rules.wording import Box, Wording, if_else, wrapped

_BOX_WIDTH = 34


class Leaf(Settings):
    action: int = Field(ge=0)


class Split(Settings):
    """Rows with `weights @ features > threshold` go to node `yes`, the others to node `no`.

    A test of `one_column` names a set of levels, or a threshold and a side for missing values.
    """

    weights: list[float]
    threshold: float
    yes: int
    no: int
    one_column: bool = False

    @property
    def test(self) -> Comparison:
        return Comparison(Sum.of(self.weights), self.threshold)

    @property
    def is_plain(self) -> bool:
        """Whether it tests one column, and weighs nothing."""
        return self.one_column or [weight for weight in self.weights if weight] == [1]


class TreeRule(Rule):
    """The first node is the root, and children come after their parents."""

    kind: Literal["tree"] = "tree"
    nodes: list[Leaf | Split] = Field(min_length=1, max_length=2 ** (MOST_DEPTH + 1))

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        links = [(at, child) for at, split in self.splits() for child in (split.yes, split.no)]
        children = sorted(child for _, child in links)
        if children != list(range(1, len(self.nodes))) or any(c <= at for at, c in links):
            raise ValueError("each node but the first must be the child of one earlier node")
        return self

    def splits(self) -> list[tuple[int, Split]]:
        return [(at, node) for at, node in enumerate(self.nodes) if isinstance(node, Split)]

    def fits(self, n_features: int, n_actions: int) -> bool:
        return all(
            node.action < n_actions if isinstance(node, Leaf) else len(node.weights) == n_features
            for node in self.nodes
        )

    def used_features(self) -> Ints:
        return np.flatnonzero(np.any([split.weights for _, split in self.splits()], axis=0))

    @property
    def size(self) -> int:
        splits = (split for _, split in self.splits())
        return sum(
            1 if split.one_column else int(np.count_nonzero(split.weights)) for split in splits
        )

    def formula(self, top: int = 0) -> Branch | int:
        node = self.nodes[top]
        if isinstance(node, Leaf):
            return node.action
        return Branch(node.test, self.formula(node.yes), self.formula(node.no))

    def leaves(self, features: Floats) -> Ints:
        """The node in which each row ends."""
        nodes = np.zeros(len(features), dtype=np.int64)
        if not (splits := self.splits()):
            return nodes
        weights = np.array([split.weights for _, split in splits])
        doubts = rounding_error(features, weights, np.array([s.threshold for _, s in splits]))
        for (at, split), line, doubt in zip(splits, weights, doubts, strict=True):
            excess = features @ line - split.threshold
            holds, close = excess > 0, np.abs(excess) <= doubt
            if close.any():
                holds[close] = split.test.holds(features[close])
            nodes = np.where(nodes == at, np.where(holds, split.yes, split.no), nodes)
        return nodes

    def predict(self, features: Floats) -> Ints:
        actions = np.array([node.action if isinstance(node, Leaf) else 0 for node in self.nodes])
        return actions[self.leaves(features)]

    def fates(self, features: Floats) -> Ints:
        return self.leaves(features)

    def leads(self, features: Floats) -> Floats:
        nodes, least = np.zeros(len(features), dtype=np.int64), np.full(len(features), np.inf)
        for at, split in self.splits():
            here, scores = nodes == at, features @ split.weights - split.threshold
            least[here] = np.minimum(least, np.abs(scores))[here]
            nodes[here] = np.where(scores > 0, split.yes, split.no)[here]
        return least

    def coarsened(self, digits: int, typical: Typical) -> "TreeRule":
        nodes = list(self.nodes)
        for at, split in self.splits():
            if not split.is_plain:
                error = typical.reach(split.weights) / 10**digits
                weights, constant = typical.coarse(split.weights, -split.threshold, error)
                nodes[at] = split.changed(weights=weights, threshold=-constant + 0.0)
        return TreeRule(nodes=nodes)

    def describe(self, wording: Wording) -> str:
        def branch(at: int, indent: str) -> str:
            node = self.nodes[at]
            if isinstance(node, Leaf):
                return indent + ("always " if at == 0 else "") + wording.order(node.action)
            yes, no = (branch(child, indent + "    ") for child in (node.yes, node.no))
            return if_else(wording.test(node.test), yes, no, indent)

        return branch(0, "")

    @property
    def tests_single_columns(self) -> bool:
        return all(split.is_plain for _, split in self.splits())

    def diagram(self, wording: Wording) -> list[Box]:
        def box(node: Leaf | Split) -> Box:
            if isinstance(node, Leaf):
                return Box(wording.actions[node.action][:40], node.action)
            test = wording.test(node.test)
            return Box(wrapped(test, width=_BOX_WIDTH), None, (("yes", node.yes), ("no", node.no)))

        return [box(node) for node in self.nodes]
