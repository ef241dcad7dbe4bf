"""Everything that a fit is told, apart from the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field

from hscop.api import Solver
from hscop.core.errors import InputError
from hscop.core.options import Settings, SolveOptions
from hscop.problems.classification import Objective
from hscop.problems.constraints import Constraint
from hscop.problems.rules.family import RuleFamily
from hscop.problems.rules.spec import RuleSpec
from hscop.registry import rule_family


class Goal(Settings):
    """What counts as a good rule, and how sure the user wants to be."""

    objective: Objective = "accuracy"
    error_weights: dict[tuple[Any, Any], float] | None = None
    scores: Literal["dr", "ipw"] = "dr"
    aim: Literal["new-data", "training"] = "new-data"
    confidence: float | None = Field(default=None, ge=0.5, lt=1)
    features: tuple[str, ...] | None = None
    categorical: tuple[str, ...] | None = None


class Restarts(Settings):
    """Independent solves that share the time: restarts, or one per labelling of the leaves."""

    restarts: int = Field(default=1, ge=1, le=10_000)
    decompose: bool = False
    scheduler: str | None = None


@dataclass(frozen=True)
class Plan:
    kind: Literal["classifier", "policy"]
    spec: RuleSpec = field(default_factory=RuleSpec)
    solver: Solver = field(default_factory=Solver)
    goal: Goal = field(default_factory=Goal)
    restarting: Restarts = field(default_factory=Restarts)
    constraints: tuple[Constraint, ...] = ()
    outcome_model: Any = None
    propensity_model: Any = None

    @classmethod
    def of(cls, kind: Literal["classifier", "policy"], given: Mapping[str, Any]) -> "Plan":
        """From an estimator's parameters."""

        def part(settings: Any) -> Any:
            return settings.checked(
                **{k: v for k, v in given.items() if k in settings.model_fields}
            )

        constraints = given.get("constraints") or ()
        if not isinstance(constraints, list | tuple) or not all(
            isinstance(constraint, Constraint) for constraint in constraints
        ):
            raise InputError("Give the constraints as a list of objects from hscop.constraints.")
        parts = {name: given[name] for name in ("strategy", "start", "backend") if name in given}
        plan = cls(
            kind,
            part(RuleSpec),
            Solver(**parts, options=part(SolveOptions)),
            part(Goal),
            part(Restarts),
            tuple(constraints),
            given.get("outcome_model"),
            given.get("propensity_model"),
        )
        rule_family(plan.spec.rule)
        return plan

    @property
    def family(self) -> RuleFamily:
        return rule_family(self.spec.rule)

    def parameters(self) -> dict[str, Any]:
        parts = (self.spec, self.goal, self.restarting)
        return self.solver.parameters() | {k: v for part in parts for k, v in part}
