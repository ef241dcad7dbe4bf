"""Means of outcomes, and of costs that are known beforehand."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.core.options import setting
from hscop.problems.metrics.base import Metric, Sample, mean
from hscop.problems.requirements.base import Requirement
from hscop.problems.requirements.means import MeanPrice, MeanScore

# Either {action: a number, a column's name or one number per row}, where other actions count 0,
# or an array of rows x actions, with the actions in sorted order.
PayoffTable = Mapping[Any, Any] | ArrayLike


class Welfare(Metric):
    """The mean outcome under the policy."""

    name, kinds = "welfare", ("policy",)

    def measure(self, sample: Sample) -> Requirement:
        task = sample.task
        return MeanScore("welfare", 0.0, False, task.payoff, task.span, task.unsupported)


class MeanOutcome(Metric):
    """The mean of a second outcome under the policy: a guard-rail, or a realised cost."""

    name, kinds = "outcome", ("policy",)
    column: str

    def measure(self, sample: Sample) -> Requirement:
        if sample.scores_of is None:
            raise InputError(
                "Ready scores say nothing of a second outcome. Give its own scores to a "
                "LinearConstraint, or let hscop estimate both."
            )
        return replace(sample.scores_of(self.column), unsupported=sample.task.unsupported)

    def outcomes(self) -> list[str]:
        return [self.column]


class MeanCost(Metric):
    """The mean cost per row, where each action's cost is known before the decision."""

    name, lower_is_better = "mean-cost", True
    costs: Any = setting(
        ..., "its cost for a row: a number, or a column (0)", "LABEL=C", flag="--cost"
    )

    def measure(self, sample: Sample) -> Requirement:
        return self._mean("mean cost", sample)

    def columns(self) -> list[str]:
        values = self.costs.values() if isinstance(self.costs, Mapping) else ()
        return [value for value in values if isinstance(value, str)]

    def arrays(self) -> list[ArrayLike]:
        given = self.costs.values() if isinstance(self.costs, Mapping) else [self.costs]
        return [values for values in given if np.ndim(values)]

    def _mean(self, name: str, sample: Sample) -> Requirement:
        table, given = self._table(sample), self.costs
        if isinstance(given, Mapping) and all(isinstance(v, Real) for v in given.values()):
            return MeanPrice(name, 0.0, False, table, tuple(table[0].tolist()))
        return mean(name, table)

    def _table(self, sample: Sample) -> Floats:
        table, noun = np.zeros(sample.task.payoff.shape), "costs or payoffs"
        if isinstance(self.costs, Mapping):
            for label, values in self.costs.items():
                table[:, sample.action(label)] = sample.per_row(values, noun)
            return table
        if np.shape(self.costs)[1:] != table.shape[1:]:
            raise InputError(
                f"Give the {noun} as a mapping from each arm or class to its values, or as an "
                f"array with {len(sample.task.actions)} columns."
            )
        return sample.per_row(self.costs, noun)


class MeanPayoff(MeanCost):
    """The mean of your own payoff, which is given as costs are."""

    name, lower_is_better = "mean-payoff", False
    title: str = "mean payoff"

    def measure(self, sample: Sample) -> Requirement:
        return self._mean(self.title, sample)

    def arrays(self) -> list[ArrayLike]:
        """These are often scores, which the treatment shapes."""
        return []
