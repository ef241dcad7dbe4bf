"""A decision problem on rows: one action for each, an objective, and requirements."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.causal.outcomes import Outcomes
from hscop.problems.labels import Label
from hscop.problems.requirement import Requirement, chosen, take_rows
from hscop.problems.row_constraints import MeanRequirement, Ratio, per_class_factor
from hscop.problems.statistics.intervals import Estimate
from hscop.problems.statistics.sampling import Sampling


@dataclass(frozen=True, eq=False, kw_only=True)
class DecisionTask:
    """Maximise the weighted mean of `payoff[row, action]` under the requirements.

    `observed` is each row's true class, or the arm that it received. With `by_class`, the objective
    is instead the sum over classes of that mean within the class. With a `ratio`, it is that
    rate, and the payoffs are its tangent. Weights are positive. If the objective `is_minimised`,
    the payoffs and all that follows from them are minus the user's figure. Each of the `categories`
    is a run of features that mark the levels of one column, and each of the `flags` marks where
    the feature before it is missing.

    A policy's `span` is the least and greatest outcome, as payoffs. Its `evidence` is true where
    a row received the arm and has an outcome. The rows say next to nothing of the `unsupported`
    arms of a row, and no rule may give the `forbidden` ones.
    """

    kind: Literal["classifier", "policy"]
    actions: tuple[Label, ...]
    features: Floats
    weights: Floats
    observed: Ints
    objective_name: str
    payoff: Floats
    by_class: bool = False
    ratio: Ratio | None = None
    is_minimised: bool = False
    categories: tuple[range, ...] = ()
    flags: tuple[int, ...] = ()
    outcomes: Outcomes | None = None
    requirements: tuple[Requirement, ...] = ()
    sampling: Sampling = field(default_factory=Sampling)
    span: tuple[float, float] | None = None
    evidence: Flags | None = None
    unsupported: Flags | None = None
    forbidden: Flags | None = None

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    @property
    def hard_limits(self) -> tuple[Requirement, ...]:
        """All that a rule must meet on these rows. Only the requirements are reported."""
        if self.forbidden is None:
            return self.requirements
        harms = self.forbidden / self.weights[:, None]
        return *self.requirements, MeanRequirement("arms without evidence", 0.0, True, harms)

    def take(self, rows: Ints) -> "DecisionTask":
        requirements = tuple(requirement.take(rows) for requirement in self.requirements)
        taken: DecisionTask = take_rows(self, rows)
        return replace(taken, requirements=requirements, ratio=self.ratio and self.ratio.take(rows))

    def with_features(
        self, features: Floats, categories: tuple[range, ...] = (), flags: tuple[int, ...] = ()
    ) -> "DecisionTask":
        return replace(self, features=features, categories=categories, flags=flags)

    def tightened(self, amounts: Sequence[float]) -> tuple[Requirement, ...]:
        """The requirements, each stricter by its amount."""
        return tuple(r.tightened(by) for r, by in zip(self.requirements, amounts, strict=True))

    def slacks(self, actions: Ints) -> Floats:
        """By how much each requirement is cleared; minus infinity where it is undefined."""
        return np.array([r.slack(r.figure(actions, self.weights).value) for r in self.requirements])

    def row_payoff(self) -> Floats:
        """Payoffs whose plain weighted mean is the objective."""
        payoff = self._class_payoff()
        if self.sampling.observed is None:
            return payoff
        return payoff * self.sampling.factors(self.weights)[:, None]

    def objective(self, actions: Ints, tail: float = 0.025) -> Estimate:
        if self.ratio is not None:
            return self.ratio.figure(actions, self.weights, tail)
        sampling, weights = self.sampling, self.sampling.weighed(self.weights)
        values = chosen(self._class_payoff(), actions)
        if self.by_class and weights.any():
            shares = weights / weights.sum()
            sizes = np.maximum(np.bincount(self.observed, shares), 1e-300)
            class_means = np.bincount(self.observed, shares * values) / sizes
            influence = shares * (values - class_means[self.observed])
            swings = (self._class_payoff() - class_means[self.observed, None]) * shares[:, None]
            one_more = float(swings.min()), float(swings.max())
            return sampling.interval(float(shares @ values), influence, tail, one_more)
        if self.objective_name == "accuracy":
            found = sampling.rate(values, weights, tail)
            return found if sampling.observed is None else replace(found, exact=False)
        found = sampling.mean(values, weights, tail, self._payoff_span(values))
        return self._allowing_for_guesses(found, actions)

    def gain(
        self, actions: Ints, chances: Floats, tail: float, given: Ints | None = None
    ) -> Estimate:
        """Over drawing lots with these chances. `given` is each row's action for each lot."""
        payoff = self.row_payoff()
        values, reach, alike = chosen(payoff, actions), 0.0, chances[actions]
        if given is not None:
            payoff = np.take_along_axis(payoff, given, axis=1)
            alike = (given == actions[:, None]) @ chances
        if (alike < 1).any():
            reach = float(np.abs(np.subtract(self._payoff_span(values), values.mean())).max())
        found = self.sampling.mean(values - payoff @ chances, self.weights, tail, (-reach, reach))
        return self._allowing_for_guesses(found, actions)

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

    def _class_payoff(self) -> Floats:
        if not self.by_class:
            return self.payoff
        factors = per_class_factor(self.observed, self.sampling.weighed(self.weights))
        return self.payoff * factors[:, None]

    def _payoff_span(self, values: Floats) -> tuple[float, float]:
        """What one more row might earn. A score magnifies an outcome's surprise by the arms."""
        if self.span is None:
            return float(self.payoff.min()), float(self.payoff.max())
        low, high = values.mean() + len(self.actions) * (np.array(self.span) - values.mean())
        return float(low), float(high)

    def _allowing_for_guesses(self, found: Estimate, actions: Ints) -> Estimate:
        """Such a row may have any outcome within the span (Manski's bounds)."""
        rows = self.guessed(actions)
        if not rows.any() or self.span is None or found.low is None or found.high is None:
            return found
        shares = self.weights[rows] / self.weights.sum()
        worst, best = (
            np.array(self.span) * shares.sum() - shares @ chosen(self.payoff, actions)[rows]
        )
        return replace(found, low=found.low + min(worst, 0), high=found.high + max(best, 0))
