"""Everything that a fit is told, apart from the data. Each step gets only its own part."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pydantic import Field

from hscop.api import Solver
from hscop.candidates.method import AUTO, Method, Restarts
from hscop.core.errors import InputError
from hscop.core.options import Settings, SolveOptions
from hscop.problems.constraints import Constraint
from hscop.problems.rules.spec import RuleSpec
from hscop.registry import rule_family
from hscop.study.design import Design, Goal


class Assurance(Settings):
    """On which rows the rule is to be good, and how sure the user wants to be."""

    aim: Literal["new-data", "training"] = "new-data"
    confidence: float | None = Field(default=None, ge=0.5, lt=1)


@dataclass(frozen=True)
class Plan:
    design: Design
    method: Method = field(default_factory=Method)
    assurance: Assurance = field(default_factory=Assurance)

    @classmethod
    def of(cls, kind: Literal["classifier", "policy"], given: Mapping[str, Any]) -> "Plan":
        """From an estimator's parameters."""
        given = {k: v for k, v in given.items() if k != "time_limit" or v is not None}

        def part(settings: Any) -> Any:
            return settings.checked(
                **{k: v for k, v in given.items() if k in settings.model_fields}
            )

        constraints = given.get("constraints") or ()
        if not isinstance(constraints, list | tuple) or not all(
            isinstance(constraint, Constraint) for constraint in constraints
        ):
            raise InputError("Give the constraints as a list of objects from hscop.constraints.")
        spec, options, assurance = part(RuleSpec), part(SolveOptions), part(Assurance)
        if spec.rule != AUTO:
            rule_family(spec.rule)
        # The aim 'training' searches for as long as it may, so it needs a limit.
        is_limited = "time_limit" in given or assurance.aim == "training"
        time_limit = options.time_limit if is_limited else None
        parts = {name: given[name] for name in ("strategy", "start", "backend") if name in given}
        design = Design(
            kind,
            part(Goal),
            tuple(constraints),
            given.get("outcome_model"),
            given.get("propensity_model"),
            time_limit,
            options.seed,
            options.threads,
            assurance.confidence is not None,
        )
        return cls(
            design,
            Method(spec, Solver(**parts, options=options), part(Restarts), time_limit),
            assurance,
        )

    def with_design(self, **changes: Any) -> "Plan":
        return replace(self, design=replace(self.design, **changes))

    def with_method(self, **changes: Any) -> "Plan":
        return replace(self, method=replace(self.method, **changes))

    def parameters(self) -> dict[str, Any]:
        method = self.method
        parts = (method.spec, self.design.goal, self.assurance, method.restarting)
        settings = {name: value for part in parts for name, value in part}
        settings["one_sided"] = method.spec.required_lead > 0
        return method.solver.parameters() | {"time_limit": method.time_limit} | settings
