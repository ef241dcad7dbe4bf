"""Rates of right and wrong predictions, and of actions."""

import numpy as np

from hscop.problems.metrics.base import ClassMetric, Metric, Sample, rate, ratio
from hscop.problems.requirements.base import Requirement


class Accuracy(Metric):
    """The share of rows that get their true class."""

    name, kinds = "accuracy", ("classifier",)

    def measure(self, sample: Sample) -> Requirement:
        hits = sample.task.payoff > 0
        return rate("accuracy", hits, np.broadcast_to(True, hits.shape))


class Share(ClassMetric):
    """The share of rows that get an arm or class."""

    name, kinds = "share", ("classifier", "policy")

    def measure(self, sample: Sample) -> Requirement:
        hits = sample.getting(at := sample.action(self.positive))
        return rate(f"share of {sample.task.actions[at]}", hits, np.broadcast_to(True, hits.shape))


class Precision(ClassMetric):
    """The share of a class's predictions that are right; undefined if there are none."""

    name = "precision"

    def measure(self, sample: Sample) -> Requirement:
        label, truth, predicted = self.parts(sample)
        return rate(f"precision of {label}", truth, predicted)


class Recall(ClassMetric):
    """The share of a class's rows that are recognised."""

    name, counts_errors = "recall", True

    def measure(self, sample: Sample) -> Requirement:
        label, truth, predicted = self.parts(sample)
        return rate(f"recall of {label}", predicted, truth)


class ClassError(ClassMetric):
    """The share of a class's rows that are misclassified. A referral is no error."""

    name, lower_is_better, counts_errors = "error", True, True

    def measure(self, sample: Sample) -> Requirement:
        label, truth, predicted = self.parts(sample)
        is_decided = ~sample.getting(sample.task.n_classes)
        return rate(f"error of {label}", ~predicted & is_decided, truth)


class FalsePositiveRate(ClassMetric):
    """The share of all other classes' rows that get this class."""

    name, lower_is_better, counts_errors = "false-positive-rate", True, True

    def measure(self, sample: Sample) -> Requirement:
        label, truth, predicted = self.parts(sample)
        return rate(f"false-positive rate of {label}", predicted, ~truth)


class F1(ClassMetric):
    """The harmonic mean of a class's precision and recall."""

    name = "f1"

    def measure(self, sample: Sample) -> Requirement:
        label, truth, predicted = self.parts(sample)
        return ratio(f"F1 of {label}", 2.0 * (truth & predicted), 1.0 * truth + predicted)
