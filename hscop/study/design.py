"""What the user wants from the rows: the objective, the constraints and the columns to use."""

from dataclasses import dataclass, field
from typing import Any, Literal

from hscop.core.options import Settings
from hscop.problems.classification import Objective
from hscop.problems.constraints import Constraint


class Goal(Settings):
    """What counts as a good rule, and what it may read."""

    objective: Objective = "accuracy"
    error_weights: dict[tuple[Any, Any], float] | None = None
    scores: Literal["dr", "ipw"] = "dr"
    features: tuple[str, ...] | None = None
    categorical: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Design:
    """`time_limit`, `seed` and `jobs` are for the models behind a policy's scores."""

    kind: Literal["classifier", "policy"]
    goal: Goal = field(default_factory=Goal)
    constraints: tuple[Constraint, ...] = ()
    outcome_model: Any = None
    propensity_model: Any = None
    time_limit: float | None = None
    seed: int = 0
    jobs: int = 1
