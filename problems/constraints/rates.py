"""Constraints on a rate of one class or arm."""

from dataclasses import dataclass, replace

import numpy as np

from hscop.core.arrays import Flags
from hscop.problems.constraints.base import Constraint, Sample
from hscop.problems.labels import Label
from hscop.problems.requirement import Requirement
from hscop.problems.row_constraints import RateRequirement


@dataclass(frozen=True)
class _Rate(Constraint):
    label: Label
    bound: float

    def _rate(
        self, sample: Sample, figure: str, at_most: bool, hits: Flags, counted: Flags
    ) -> Requirement:
        name = f"{figure} of {sample.task.actions[sample.action(self.label)]}"
        return RateRequirement(name, self.checked_bound(), at_most, hits, counted)

    def _share(self, sample: Sample, at_most: bool) -> Requirement:
        hits = sample.getting(sample.action(self.label))
        return self._rate(sample, "share", at_most, hits, np.broadcast_to(True, hits.shape))

    def _truth_and_prediction(self, sample: Sample) -> tuple[Flags, Flags]:
        label = sample.action(self.label)
        return sample.of_class(label, type(self).__name__), sample.getting(label)


class MaxShare(_Rate):
    """At most the share `bound` of the rows get this arm or class."""

    def requirement(self, sample: Sample) -> Requirement:
        return self._share(sample, at_most=True)


class MinShare(_Rate):
    """At least the share `bound` of the rows get this arm or class."""

    def requirement(self, sample: Sample) -> Requirement:
        return self._share(sample, at_most=False)


class MinPrecision(_Rate):
    """The class is predicted, and at least the share `bound` of those predictions are right."""

    def requirement(self, sample: Sample) -> Requirement:
        truth, prediction = self._truth_and_prediction(sample)
        return self._rate(sample, "precision", False, truth, prediction)


class MinRecall(_Rate):
    """At least the share `bound` of the class's rows are recognised."""

    def requirement(self, sample: Sample) -> Requirement:
        truth, prediction = self._truth_and_prediction(sample)
        return replace(self._rate(sample, "recall", False, prediction, truth), counts_errors=True)


class MaxError(_Rate):
    """At most the share `bound` of the class's rows are misclassified."""

    def requirement(self, sample: Sample) -> Requirement:
        truth, prediction = self._truth_and_prediction(sample)
        return replace(self._rate(sample, "error", True, ~prediction, truth), counts_errors=True)
