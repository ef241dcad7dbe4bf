"""Errors that matter unequally: by their class, or by the class that they are taken for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, warn
from hscop.core.options import setting
from hscop.problems.metrics.base import Metric, Sample
from hscop.problems.requirements.base import Requirement
from hscop.problems.requirements.means import ClassMeans, MeanPrice

# {(true class, predicted class): weight or cost}
ErrorWeights = Mapping[tuple[Any, Any], float]


def _matrix(given: ErrorWeights, sample: Sample, default: float, are_weights: bool) -> Floats:
    """True classes x predicted classes. Only a cost may be negative, or be for no error."""
    matrix = default * (1 - np.eye(len(sample.task.actions)))
    matrix[sample.task.n_classes :] = 0
    for pair, weight in given.items():
        true, predicted = map(sample.action, pair)
        if are_weights and (true == predicted or weight < 0):
            raise InputError(
                f"The error {pair!r} has weight {weight!r}. Give two different classes, "
                "and a weight of zero or more."
            )
        matrix[true, predicted] = weight
    return matrix


def _by_class(name: str, matrix: Floats, sample: Sample) -> Requirement:
    classes = sample.task.observed
    ranges = tuple((min(line), max(line)) for line in matrix.tolist())
    return ClassMeans(name, 0.0, False, matrix[classes], classes, ranges)


class BalancedAccuracy(Metric):
    """The mean over classes of each class's recall."""

    name, kinds = "balanced", ("classifier",)

    def measure(self, sample: Sample) -> Requirement:
        present = np.bincount(sample.task.observed, minlength=len(sample.task.actions)) > 0
        return _by_class("balanced accuracy", np.diag(present / present.sum()), sample)


class WeightedError(Metric):
    """The sum over some errors of their weight times P(predicted | true)."""

    name, kinds = "weighted-error", ("classifier",)
    lower_is_better = counts_errors = True
    capped_errors: ErrorWeights = setting(
        ...,
        "an error rate and its weight, for --max-weighted-error",
        "TRUE:PREDICTED=W",
        flag="--capped-error",
    )

    def measure(self, sample: Sample) -> Requirement:
        matrix = _matrix(self.capped_errors, sample, 0.0, True)
        return _by_class("capped weighted error", matrix, sample)


class NeymanPearson(Metric):
    """Minus the weighted error rates of all pairs of classes that no constraint caps."""

    name, kinds = "neyman-pearson", ("classifier",)
    error_weights: ErrorWeights | None = setting(
        None, "its rate's weight in neyman-pearson (1)", "TRUE:PREDICTED=W", flag="--error-weight"
    )

    def measure(self, sample: Sample) -> Requirement:
        task, matrix = sample.task, _matrix(self.error_weights or {}, sample, 1.0, True)
        if self.error_weights and not task.requirements:
            warn(
                "These weights apply to each class's error rate, so a rare class counts as much as "
                "a common one. If they are costs per row, use the objective 'cost' and its costs."
            )
        classes, firsts = np.unique(task.observed, return_index=True)
        for cap in task.requirements:
            for payoff, _ in cap.linear_rows(task.weights) if cap.counts_errors else ():
                matrix[classes] *= payoff[firsts] >= payoff[firsts, classes][:, None]
        return _by_class("minus weighted error", -matrix, sample)


class ErrorCost(Metric):
    """The mean cost per row of the errors. Any that is not named costs 1."""

    name, kinds, lower_is_better = "cost", ("classifier",), True
    error_costs: ErrorWeights = setting(
        ..., "the cost of one such error (1)", "TRUE:PREDICTED=C", flag="--error-cost"
    )
    refer_cost: float | None = setting(
        None,
        "the rule may also answer 'refer', at this cost for each row",
        "COST",
        flag="--refer",
        ge=0,
    )

    def measure(self, sample: Sample) -> Requirement:
        matrix = _matrix(self.error_costs, sample, 1.0, False)
        matrix[:, sample.task.n_classes :] = self.refer_cost or 0.0
        prices = tuple(np.unique(matrix).tolist())
        return MeanPrice("mean error cost", 0.0, False, matrix[sample.task.observed], prices)
