"""A decision problem on rows: one action for each, an objective, and requirements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.causal.outcomes import Outcomes
from hscop.problems.labels import Label
from hscop.problems.requirement import Requirement, chosen, take_rows
from hscop.problems.row_constraints import per_class_factor
from hscop.problems.statistics.intervals import Estimate, from_influence, mean_of, rate_of


@dataclass(frozen=True, eq=False, kw_only=True)
class DecisionTask:
    """Maximise the weighted mean of `payoff[row, action]` under the requirements.

    `observed` is each row's true class, or the arm that it received. With `by_class`, the objective
    is instead the sum over classes of that mean within the class. Weights are positive.
    """

    kind: Literal["classifier", "policy"]
    actions: tuple[Label, ...]
    features: Floats
    weights: Floats
    observed: Ints
    objective_name: str
    payoff: Floats
    by_class: bool = False
    outcomes: Outcomes | None = None
    requirements: tuple[Requirement, ...] = ()

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    def take(self, rows: Ints) -> "DecisionTask":
        requirements = tuple(requirement.take(rows) for requirement in self.requirements)
        taken: DecisionTask = take_rows(self, rows)
        return replace(taken, requirements=requirements)

    def tightened(self, amounts: Sequence[float]) -> tuple[Requirement, ...]:
        """The requirements, each stricter by its amount."""
        return tuple(r.tightened(by) for r, by in zip(self.requirements, amounts, strict=True))

    def slacks(self, actions: Ints) -> Floats:
        """By how much each requirement is cleared; minus infinity where it is undefined."""
        values = [r.estimate(actions, self.weights, 0.5).value for r in self.requirements]
        return np.array([r.slack(v) for r, v in zip(self.requirements, values, strict=True)])

    def row_payoff(self) -> Floats:
        """Payoffs whose plain weighted mean is the objective."""
        if not self.by_class:
            return self.payoff
        return self.payoff * per_class_factor(self.observed, self.weights)[:, None]

    def objective(self, actions: Ints, tail: float = 0.025) -> Estimate:
        values = chosen(self.row_payoff(), actions)
        if not self.by_class:
            is_rate = self.objective_name == "accuracy"
            return (rate_of if is_rate else mean_of)(values, self.weights, tail)
        shares = self.weights / self.weights.sum()
        sizes = np.maximum(np.bincount(self.observed, shares), 1e-300)
        class_means = np.bincount(self.observed, shares * values) / sizes
        influence = shares * (values - class_means[self.observed])
        return from_influence(float(shares @ values), influence, tail)

    def is_met_by(self, actions: Ints) -> bool:
        return all(
            requirement.is_met_by(requirement.estimate(actions, self.weights, 0.5).value)
            for requirement in self.requirements
        )
