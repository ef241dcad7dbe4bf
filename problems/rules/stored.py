"""Finished rules, in the units of the user's features."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hscop.core.arrays import Floats, Ints
from hscop.core.options import Settings
from hscop.problems.rules.spec import MOST_DEPTH


def _shortened(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") + 0.0


class LinearRule(Settings):
    """The action with the highest score `weights[action] @ features + intercepts[action]`.

    Ties go to the earlier action.
    """

    kind: Literal["linear"] = "linear"
    weights: list[list[float]]
    intercepts: list[float]

    def fits(self, n_features: int, n_actions: int) -> bool:
        right_lengths = all(len(line) == n_features for line in self.weights)
        return right_lengths and len(self.weights) == len(self.intercepts) == n_actions

    def used_features(self) -> Ints:
        return np.flatnonzero(np.any(self.weights, axis=0))

    def predict(self, features: Floats) -> Ints:
        actions: Ints = (features @ np.transpose(self.weights) + self.intercepts).argmax(axis=1)
        return actions

    def rounded(self, digits: int) -> "LinearRule":
        weights = [[_shortened(weight, digits) for weight in line] for line in self.weights]
        return LinearRule(
            weights=weights, intercepts=[_shortened(v, digits) for v in self.intercepts]
        )


class Leaf(Settings):
    action: int = Field(ge=0)


class Split(Settings):
    """Rows with `weights @ features > threshold` go to node `yes`, the others to node `no`."""

    weights: list[float]
    threshold: float
    yes: int
    no: int


class TreeRule(Settings):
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

    def leaves(self, features: Floats) -> Ints:
        """The node in which each row ends."""
        nodes = np.zeros(len(features), dtype=np.int64)
        for at, split in self.splits():
            children = np.where(features @ split.weights > split.threshold, split.yes, split.no)
            nodes = np.where(nodes == at, children, nodes)
        return nodes

    def predict(self, features: Floats) -> Ints:
        actions = np.array([node.action if isinstance(node, Leaf) else 0 for node in self.nodes])
        return actions[self.leaves(features)]

    def rounded(self, digits: int) -> "TreeRule":
        nodes = list(self.nodes)
        for at, split in self.splits():
            weights = [_shortened(weight, digits) for weight in split.weights]
            nodes[at] = split.changed(
                weights=weights, threshold=_shortened(split.threshold, digits)
            )
        return TreeRule(nodes=nodes)


Rule = Annotated[LinearRule | TreeRule, Field(discriminator="kind")]


def with_fewest_digits(rule: Rule, features: Floats) -> Rule:
    """Round as far as leaves every row's fate unchanged, so the printed rule is the rule."""

    def fates(candidate: Rule, rows: Floats) -> Ints:
        return (
            candidate.leaves(rows) if isinstance(candidate, TreeRule) else candidate.predict(rows)
        )

    # A rounded rule must not put a row on a boundary, where rounding errors would decide.
    expected, nudge = fates(rule, features), 1 + 1e-11 * np.sqrt(2 + np.arange(features.shape[1]))
    for digits in (3, 4, 5, 6, 8, 10):
        short = rule.rounded(digits)
        if all(
            np.array_equal(
                fates(short, features[at : at + 20_000] * factor), expected[at : at + 20_000]
            )
            for at in range(0, len(features), 20_000)
            for factor in (nudge, 1 / nudge)
        ):
            return short
    return rule
