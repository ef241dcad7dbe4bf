"""The built-in metrics. To add one, write its class and list it here."""

from hscop.problems.metrics.errors import BalancedAccuracy, ErrorCost, NeymanPearson, WeightedError
from hscop.problems.metrics.fairness import Gini, OpportunityGap, ParityGap
from hscop.problems.metrics.payoffs import MeanCost, MeanOutcome, MeanPayoff, Welfare
from hscop.problems.metrics.rates import (
    F1,
    Accuracy,
    ClassError,
    FalsePositiveRate,
    Precision,
    Recall,
    Share,
)

__all__ = [
    "F1", "Accuracy", "BalancedAccuracy", "ClassError", "ErrorCost", "FalsePositiveRate", "Gini",
    "MeanCost", "MeanOutcome", "MeanPayoff", "NeymanPearson", "OpportunityGap", "ParityGap",
    "Precision", "Recall", "Share", "WeightedError", "Welfare",
]  # fmt: skip
