"""What the user wants from the rows: the objective, the constraints and the columns to use."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from hscop.core.arrays import Flags, Ints
from hscop.core.options import Settings
from hscop.problems.classification import Objective
from hscop.problems.constraints import Constraint
from hscop.problems.labels import Label
from hscop.problems.statistics.folds import reserved_half


class Goal(Settings):
    """What counts as a good rule, and what it may read."""

    objective: Objective = "accuracy"
    error_weights: dict[tuple[Any, Any], float] | None = None
    scores: Literal["dr", "ipw"] = "dr"
    features: tuple[str, ...] | None = None
    categorical: tuple[str, ...] | None = None
    error_costs: dict[tuple[Any, Any], float] | None = None
    positive: Label | None = None
    minimise: bool = False
    controls: tuple[str, ...] | None = None
    propensity_of: Label | None = None
    missing: tuple[Label, ...] | None = None

    @field_validator("controls", "missing", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return None if given is None else tuple(np.array(given, dtype=object).ravel())

    @field_validator("positive", "propensity_of", mode="before")
    @classmethod
    def _plain(cls, label: Any) -> Any:
        return label.item() if isinstance(label, np.generic) else label

    @model_validator(mode="after")
    def _suits_the_objective(self) -> Self:
        for objective, given, noun, is_needed in (
            ("neyman-pearson", self.error_weights or None, "Error weights", False),
            ("cost", self.error_costs or None, "Error costs (--error-cost)", True),
            ("precision", self.positive, "A positive class (--positive)", True),
        ):
            if (given is None) == (self.objective == objective) and (is_needed or given):
                raise ValueError(f"{noun} and the objective {objective!r} go together")
        return self


@dataclass(frozen=True)
class Design:
    """`time_limit`, `seed` and `jobs` are for the models behind the scores.

    If it `reserves_half` of the rows to test a certificate, nothing is learned from those.
    """

    kind: Literal["classifier", "policy"]
    goal: Goal = field(default_factory=Goal)
    constraints: tuple[Constraint, ...] = ()
    outcome_model: Any = None
    propensity_model: Any = None
    time_limit: float | None = None
    seed: int = 0
    jobs: int = 1
    reserves_half: bool = False

    def reserved(self, n_rows: int, clusters: Ints | None) -> Flags:
        if self.reserves_half:
            return reserved_half(n_rows, self.seed, clusters)
        return np.zeros(n_rows, dtype=bool)
