"""A decision problem on rows: one action for each, an objective, and requirements."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.feature_limits import FeatureLimits
from hscop.problems.labels import Label
from hscop.problems.requirements.base import Requirement, chosen, take_rows
from hscop.problems.requirements.means import MeanRequirement
from hscop.problems.statistics.outcomes import Outcomes
from hscop.problems.statistics.sampling import Sampling

Kind = Literal["classifier", "policy"]


class Breakdown(NamedTuple):
    """The groups of one column, or its periods, for which figures are given apart."""

    column: str
    labels: tuple[str, ...]
    is_time: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class DecisionTask:
    """Find the best `goal` under the requirements. Weights are positive.

    `observed` is each row's true class, or the arm that it received. `payoff` is rows x actions: 1
    for the true class, or each arm's score. A solver sees the goal by its tangent at the actions
    in `anchor`, and stays in that tangent's region if the task `is_confined`. Each of the
    `categories` is a run of features that mark the levels of one column, and each of the `flags`
    marks where the feature before it is missing.

    A policy's `span` is the least and greatest outcome. Its `evidence` is true where a row
    received the arm and has an outcome. The rows say next to nothing of the `unsupported` arms of
    a row, and no rule may give the `forbidden` ones.

    If a classifier `refers`, its last action is no class, but hands the row to a person.

    `current` are today's actions. If those are the arms received, they come with their
    `current_chances`. Where rows have `times`, held-out ones come later. `parts` is rows x
    `breakdowns`, of positions among their labels.
    """

    kind: Kind
    actions: tuple[Label, ...]
    features: Floats
    weights: Floats
    observed: Ints
    payoff: Floats
    goal: Requirement
    anchor: Ints | None = None
    is_confined: bool = False
    refers: bool = False
    categories: tuple[range, ...] = ()
    flags: tuple[int, ...] = ()
    limits: FeatureLimits = field(default_factory=FeatureLimits)
    outcomes: Outcomes | None = None
    requirements: tuple[Requirement, ...] = ()
    sampling: Sampling = field(default_factory=Sampling)
    span: tuple[float, float] | None = None
    evidence: Flags | None = None
    unsupported: Flags | None = None
    forbidden: Flags | None = None
    current: Ints | None = None
    current_chances: Floats | None = None
    times: Floats | None = None
    breakdowns: tuple[Breakdown, ...] = ()
    parts: Ints | None = None

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    @property
    def n_classes(self) -> int:
        """Or arms."""
        return len(self.actions) - self.refers

    @property
    def sign(self) -> int:
        """What turns the goal into something to maximise."""
        return -1 if self.goal.at_most else 1

    @property
    def hard_limits(self) -> tuple[Requirement, ...]:
        """All that a rule must meet on these rows. Only the requirements are reported."""
        limits, sampling = [*self.requirements], self.goal.sampling
        if self.forbidden is not None:
            harms = self.forbidden / self.weights[:, None]
            limits.append(MeanRequirement("arms without evidence", 0.0, True, harms))
        if self.is_confined:
            for payoff, floor in self.goal.region(
                self.anchor_actions, sampling.weighed(self.weights)
            ):
                limits.append(MeanRequirement("region", floor, False, payoff, sampling=sampling))
        return tuple(limits)

    def take(self, rows: Ints) -> "DecisionTask":
        requirements = tuple(requirement.take(rows) for requirement in self.requirements)
        taken: DecisionTask = take_rows(self, rows)
        return replace(taken, requirements=requirements, goal=self.goal.take(rows))

    def with_features(
        self, features: Floats, categories: tuple[range, ...] = (), flags: tuple[int, ...] = ()
    ) -> "DecisionTask":
        return replace(
            self, features=features, categories=categories, flags=flags, limits=FeatureLimits()
        )

    def tightened(self, amounts: Sequence[float]) -> "DecisionTask":
        """With each requirement stricter by its amount, if there are amounts."""
        if not len(amounts):
            return self
        pairs = zip(self.requirements, amounts, strict=True)
        return replace(self, requirements=tuple(own.tightened(by) for own, by in pairs))

    def slacks(self, actions: Ints) -> Floats:
        """By how much each requirement is cleared; minus infinity where it is undefined."""
        return np.array([r.slack(r.figure(actions, self.weights).value) for r in self.requirements])

    def row_payoff(self, actions: Ints | None = None) -> Floats:
        """Payoffs to maximise: the goal's tangent at these actions, or at the anchor."""
        payoff = self.goal.linearised(
            self.anchor_actions if actions is None else actions, self.weights
        )
        return -payoff if self.goal.at_most else payoff

    def merit(self, actions: Ints) -> float:
        """The goal's value in the sign that is maximised; minus infinity where it is undefined."""
        value = self.goal.figure(actions, self.weights).value
        return -np.inf if value is None else self.sign * value

    def is_met_by(self, actions: Ints) -> bool:
        return all(r.is_met_by(r.figure(actions, self.weights).value) for r in self.hard_limits)

    @property
    def has_evidence_for_all(self) -> Flags:
        """For each action, whether every row may get it without a guess."""
        if self.unsupported is None:
            return np.ones(len(self.actions), dtype=bool)
        return np.asarray(~self.unsupported.any(axis=0))

    def guessed(self, actions: Ints) -> Flags:
        """The rows that get an arm of which next to nothing is known."""
        if self.unsupported is None:
            return np.zeros(self.n_rows, dtype=bool)
        return chosen(self.unsupported, actions) > 0

    @property
    def anchor_actions(self) -> Ints:
        return self.payoff.argmax(axis=1) if self.anchor is None else self.anchor
