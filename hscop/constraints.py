"""Constraints for `ConstrainedClassifier` and `PolicyLearner`, and the parts for writing more.

A bound is in its figure's units: a share from 0 to 1, or a mean per row.

>>> from hscop import ConstrainedClassifier
>>> capped = ConstrainedClassifier([MaxShare("ill", 0.25)])
>>> capped.fit([[1], [2], [3], [4]], ["ok", "ok", "ill", "ill"]).result_.constraints[0].value
0.25
"""

from hscop.problems.constraints import *  # noqa: F403
from hscop.problems.constraints import Constraint
from hscop.problems.constraints import __all__ as _built_in
from hscop.problems.metrics.base import Sample
from hscop.problems.requirements.base import Requirement
from hscop.problems.requirements.means import MeanRequirement
from hscop.problems.requirements.ratios import RateRequirement
from hscop.problems.statistics.intervals import Estimate

__all__ = ["Constraint", "Estimate", "MeanRequirement", "RateRequirement", "Requirement", "Sample"]
__all__ += _built_in
