"""The Gini index of the outcomes under a policy."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.requirements.base import LONG_TAIL, LinearRow, Requirement, at_least_one, chosen
from hscop.problems.statistics.gini import GiniConstraint, GiniForm
from hscop.problems.statistics.intervals import Estimate
from hscop.problems.statistics.outcomes import Outcomes
from hscop.problems.statistics.outliers import has_long_tail


@dataclass(frozen=True, eq=False)
class GiniRequirement(Requirement):
    """It is quadratic, so its linear rows only keep it defined."""

    outcomes: Outcomes
    form: GiniForm
    unsupported: Flags | None = None
    heeds_clusters = is_quadratic = True

    @property
    def limits(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.form == "normalized" else (-np.inf, np.inf)

    def bounded(self, bound: float, at_most: bool) -> Self:
        if not at_most:
            raise InputError("The Gini index can only be capped or minimised. Use --at-most.")
        return super().bounded(bound, at_most)

    def quadratic(self, profiles: Ints, shares: Floats) -> GiniConstraint:
        masses = self.outcomes.by_term(profiles, shares)
        return GiniConstraint(self.outcomes.levels, masses, self.bound, self.form)

    def linear_rows(self, weights: Floats) -> list[LinearRow]:
        has_mass = self.outcomes.masses.sum(axis=2) > 0
        needless = self.form == "paper" or has_mass.all(axis=1).any()
        return [] if needless else [at_least_one(has_mass, weights)]

    def tangent(self, actions: Ints, weights: Floats) -> Floats:
        if (found := self.outcomes.linearised_gini(actions, weights, self.form)) is None:
            return np.zeros(self.outcomes.masses.shape[:2])
        payoff = (self.outcomes.masses * found.slopes[self.outcomes.places]).sum(axis=2)
        mean = np.average(chosen(payoff, actions), weights=weights)
        return np.asarray(payoff - mean + found.value)

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        return self.outcomes.gini(actions, weights, self.form, tail, self.sampling)

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        found = self.outcomes.linearised_gini(actions, weights, self.form)
        return np.inf if found is None else self.sampling.error(found.influence)

    def obstacle(self, actions: Ints, weights: Floats) -> str | None:
        if self.unsupported is not None and chosen(self.unsupported, actions).any():
            return "some get an arm for which their kind has next to no evidence"
        return LONG_TAIL if has_long_tail(self.outcomes.observed()) else None
