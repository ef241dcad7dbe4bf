"""What the user wants from the rows: the objective, the constraints and the columns to use."""

from dataclasses import dataclass, field

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.causal.cross_fitting import CrossFitting
from hscop.problems.causal.scorers import DoublyRobust, Scorer
from hscop.problems.constraints import Constraint
from hscop.problems.decision_task import Kind
from hscop.problems.metrics.base import Metric
from hscop.problems.metrics.errors import ErrorCost
from hscop.problems.statistics.folds import reserved_half
from hscop.study.settings import ColumnLimits, Reading

# The models behind the scores are sized for this long on a table of up to so many cells, for
# longer on a larger one, and never for more than this share of a time limit.
_SCORING_SECONDS, _MOST_SCORING_SECONDS, _SCORING_CELLS, _SCORING_SHARE = 5.0, 25.0, 1e6, 0.25


@dataclass(frozen=True)
class Design:
    """`time_limit`, `seed` and `jobs` are for the models behind the scores.

    If it `reserves_half` of the rows to test a certificate, nothing is learned from those.
    """

    kind: Kind
    objective: Metric
    minimise: bool = False
    constraints: tuple[Constraint, ...] = ()
    reading: Reading = field(default_factory=Reading)
    scorer: Scorer = field(default_factory=DoublyRobust)
    time_limit: float | None = None
    seed: int = 0
    jobs: int = 1
    reserves_half: bool = False
    limits: ColumnLimits = field(default_factory=ColumnLimits)

    @property
    def metrics(self) -> list[Metric]:
        return [self.objective, *(metric for c in self.constraints for metric in c.metrics())]

    @property
    def refers(self) -> bool:
        return isinstance(self.objective, ErrorCost) and self.objective.refer_cost is not None

    def cross_fitting(
        self, features: Floats, clusters: Ints | None, times: Floats | None
    ) -> CrossFitting:
        planned = _SCORING_SECONDS * max(features.size / _SCORING_CELLS, 1) ** 0.5
        seconds = min(planned, _MOST_SCORING_SECONDS, _SCORING_SHARE * (self.time_limit or np.inf))
        reserved = np.zeros(len(features), dtype=bool)
        if self.reserves_half:
            reserved = reserved_half(len(features), self.seed, clusters, times)
        return CrossFitting(seconds, self.seed, self.jobs, clusters, reserved)
