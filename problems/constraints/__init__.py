"""The built-in constraints. To add one, write its class and list it here."""

from hscop.problems.constraints.base import Constraint, Sample
from hscop.problems.constraints.fairness import DemographicParity, EqualOpportunity, MaxGini
from hscop.problems.constraints.payoffs import Budget, LinearConstraint, MaxWeightedError
from hscop.problems.constraints.rates import MaxError, MaxShare, MinPrecision, MinRecall, MinShare

__all__ = [
    "Budget",
    "Constraint",
    "DemographicParity",
    "EqualOpportunity",
    "LinearConstraint",
    "MaxError",
    "MaxGini",
    "MaxShare",
    "MaxWeightedError",
    "MinPrecision",
    "MinRecall",
    "MinShare",
    "Sample",
]
