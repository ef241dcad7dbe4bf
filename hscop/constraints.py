"""Constraints for `ConstrainedClassifier` and `PolicyLearner`, and the parts for writing more."""

from hscop.problems.constraints import *  # noqa: F403
from hscop.problems.constraints import __all__ as _built_in
from hscop.problems.figures import Estimate
from hscop.problems.requirements import MeanRequirement, RateRequirement, Requirement

__all__ = ["Estimate", "MeanRequirement", "RateRequirement", "Requirement"]
__all__ += _built_in
