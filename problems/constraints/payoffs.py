"""Constraints on a mean payoff."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.classification import ErrorWeights, error_matrix
from hscop.problems.constraints.base import Constraint, Sample
from hscop.problems.requirement import Requirement
from hscop.problems.row_constraints import ClassRatesRequirement, MeanRequirement

# Either {action: a number, a column's name or one number per row}, where other actions count 0,
# or an array of rows x actions, with the actions in sorted order.
PayoffTable = Mapping[Any, Any] | ArrayLike


def _table(payoff: PayoffTable, sample: Sample, name: str) -> Floats:
    table = np.zeros(sample.task.payoff.shape)
    if isinstance(payoff, Mapping):
        for label, values in payoff.items():
            table[:, sample.action(label)] = sample.per_row(values, name)
        return table
    if np.shape(payoff)[1:] != table.shape[1:]:
        raise InputError(
            f"Give the {name} as a mapping from each arm or class to its values, or as an array "
            f"with {len(sample.task.actions)} columns."
        )
    return sample.per_row(payoff, name)


def _column_names(payoff: PayoffTable) -> list[str]:
    values = payoff.values() if isinstance(payoff, Mapping) else ()
    return [value for value in values if isinstance(value, str)]


@dataclass(frozen=True)
class Budget(Constraint):
    """The mean cost per row is at most `bound`."""

    bound: float
    costs: PayoffTable

    def requirement(self, sample: Sample) -> Requirement:
        bound = self.checked_bound(-np.inf, np.inf)
        return MeanRequirement("mean cost", bound, True, _table(self.costs, sample, "costs"))

    def columns(self) -> list[str]:
        return _column_names(self.costs)

    def arrays(self) -> list[ArrayLike]:
        given = self.costs.values() if isinstance(self.costs, Mapping) else [self.costs]
        return [values for values in given if np.ndim(values)]


@dataclass(frozen=True)
class LinearConstraint(Constraint):
    """The mean of your own payoff is at most `bound`, or at least with `at_most=False`."""

    bound: float
    payoff: PayoffTable
    at_most: bool = True
    name: str = "mean payoff"

    def requirement(self, sample: Sample) -> Requirement:
        bound, table = self.checked_bound(-np.inf, np.inf), _table(self.payoff, sample, "payoffs")
        return MeanRequirement(self.name, bound, self.at_most, table)

    def columns(self) -> list[str]:
        return _column_names(self.payoff)


@dataclass(frozen=True)
class MaxWeightedError(Constraint):
    """The Neyman-Pearson constraint: the sum of `weight * P(predicted | true)` is at most `bound`.

    `pairs` maps (true class, predicted class) to that error's weight.
    """

    bound: float
    pairs: ErrorWeights

    def requirement(self, sample: Sample) -> Requirement:
        classes = sample.classes("MaxWeightedError")
        matrix = error_matrix(self.pairs, sample.task.actions, 0.0)
        bound = self.checked_bound(0, np.inf)
        return ClassRatesRequirement(
            "capped weighted error",
            bound,
            True,
            matrix[classes],
            classes,
            tuple(matrix.max(axis=1)),
            counts_errors=True,
        )
