"""Constraints for `ConstrainedClassifier` and `PolicyLearner`, and the parts for writing more."""

from hscop.problems.constraints import *  # noqa: F403
from hscop.problems.constraints import __all__ as _built_in
from hscop.problems.requirement import Requirement
from hscop.problems.row_constraints import MeanRequirement, RateRequirement
from hscop.problems.statistics.intervals import Estimate

__all__ = ["Estimate", "MeanRequirement", "RateRequirement", "Requirement"]
__all__ += _built_in
