"""The figures of a rule, for objectives and constraints, and the parts for writing more.

>>> from hscop import ConstrainedClassifier
>>> X, y = [[1], [2], [3], [4], [5]], ["ok", "ill", "ok", "ill", "ill"]
>>> round(ConstrainedClassifier(objective=F1("ill")).fit(X, y).score(X, y), 3)
0.857
"""

from hscop.problems.metrics import *  # noqa: F403
from hscop.problems.metrics import __all__ as _built_in
from hscop.problems.metrics.base import ClassMetric, Metric, Sample, mean, rate, ratio

__all__ = ["ClassMetric", "Metric", "Sample", "mean", "rate", "ratio"]
__all__ += _built_in
