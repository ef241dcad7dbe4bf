"""Everything that a fit is told, apart from the data. Each step gets only its own part."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from hscop.candidates.method import AUTO, Method, Restarts
from hscop.core.errors import InputError
from hscop.core.options import Settings, SolveOptions, setting
from hscop.problems.causal.scorers import DoublyRobust, Scorer
from hscop.problems.constraints import Constraint, OfAnyMetric
from hscop.problems.decision_task import Kind
from hscop.problems.metrics import Accuracy, Welfare
from hscop.problems.metrics.base import Metric
from hscop.problems.rules.family import COLUMN_SETTINGS, TREE_SETTINGS
from hscop.problems.rules.spec import RuleSpec
from hscop.registry import installed, rule_family
from hscop.solver import Solver
from hscop.study.design import Design
from hscop.study.settings import ColumnLimits, Reading
from hscop.workflows.given import Given

_LIMITS = ("min_leaf", "min_leaf_per_arm", *COLUMN_SETTINGS)
# Settings of built-in metrics that the estimators take by name. All others go in `settings`.
NAMED = ("error_weights", "error_costs", "positive", "refer_cost")


class Goal(Settings):
    """What counts as a good rule, on which rows, and how sure the user wants to be."""

    objective: Any = setting(
        None, "a metric; `hscop plugins` lists them (accuracy, or welfare)", "METRIC[:ARG]"
    )
    minimise: bool = setting(
        False, "a lower outcome, or objective, is better", flag="--minimise --minimize"
    )
    scores: Any = setting(
        "dr",
        "doubly robust (dr), plain weighting (ipw), ready, or a plugin's",
        "NAME",
        only="policy",
    )
    aim: Literal["new-data", "training"] = setting(
        "new-data", "keep the constraints on new rows, or fit the training rows best"
    )
    confidence: float | None = setting(
        None, "certify the constraints on the population with this probability", "P", ge=0.5, lt=1
    )


# Those that every fit has. Its metrics, its scorer and its rule family may add more.
SETTINGS: tuple[type[Settings], ...] = (
    Goal,
    Reading,
    ColumnLimits,
    RuleSpec,
    Solver,
    SolveOptions,
    Restarts,
)


def default_objective(kind: Kind) -> Metric:
    return Welfare() if kind == "policy" else Accuracy()


def design_of(kind: Kind, given: Given) -> Design:
    goal, options = given.part(Goal), given.part(SolveOptions)
    constraints, scorer = given.take("constraints", ()), goal.scores
    if not isinstance(constraints, list | tuple) or not all(
        isinstance(constraint, Constraint) for constraint in constraints
    ):
        raise InputError("Give the constraints as a list of objects from hscop.constraints.")
    if not isinstance(scorer, Scorer):
        cls = installed().create("scorers", str(scorer)) if kind == "policy" else DoublyRobust
        scorer = given.named(cls, f"The scorer {scorer!r}")
    objective = goal.objective
    if kind == "classifier" and "refer_cost" in given.values:
        if objective not in (None, "cost"):
            raise InputError("A referral has a cost, so it needs the objective 'cost'. Use that.")
        objective, given.values = "cost", {"error_costs": {}} | given.values
    # The aim 'training' searches for as long as it may, so it needs a limit.
    is_limited = "time_limit" in given.values or goal.aim == "training"
    return Design(
        kind,
        given.metric(default_objective(kind) if objective is None else objective),
        goal.minimise,
        tuple(with_its_metric(constraint, given) for constraint in constraints),
        given.part(Reading),
        scorer,
        options.time_limit if is_limited else None,
        options.seed,
        options.threads,
        goal.confidence is not None,
        given.part(ColumnLimits),
    )


def with_its_metric(constraint: Constraint, given: Given) -> Constraint:
    if not isinstance(constraint, OfAnyMetric):
        return constraint
    return constraint.of(given.metric(constraint.metric), constraint.bound)


@dataclass(frozen=True)
class Plan:
    """`n_certificates` are tested on the same rows, as the points of a frontier are."""

    design: Design
    method: Method
    confidence: float | None = None
    n_certificates: int = 1

    @classmethod
    def of(cls, kind: Kind, given: Given) -> "Plan":
        """A setting that nothing takes is refused."""
        design, goal, rule = design_of(kind, given), given.part(Goal), given.values.get("rule")
        family = None if rule == AUTO else rule_family(str(rule or RuleSpec().rule))
        method = Method(
            given.part(family.spec if family else RuleSpec),
            given.solver(),
            given.part(Restarts),
            design.time_limit,
            goal.aim == "new-data",
            heeded=frozenset(name for name in _LIMITS if given.values.get(name)),
        )
        given.taken -= {*TREE_SETTINGS, *COLUMN_SETTINGS}.difference(method.settings)
        given.refuse_the_rest()
        method.solver.check()
        if design.limits.monotonic_cst and method.restarting.decompose:
            raise InputError("A monotone tree's leaves cannot be decomposed. Drop --decompose.")
        return cls(design, method, goal.confidence)

    def with_design(self, **changes: Any) -> "Plan":
        return replace(self, design=replace(self.design, **changes))

    def with_method(self, **changes: Any) -> "Plan":
        return replace(self, method=replace(self.method, **changes))

    def parameters(self) -> dict[str, Any]:
        """For the model file and the tracker."""
        design, method, spec = self.design, self.method, self.method.spec
        goal = Goal(
            objective=design.objective.name, minimise=design.minimise, scores=design.scorer.name,
            aim="new-data" if method.for_new_data else "training", confidence=self.confidence,
        )  # fmt: skip
        found = method.solver.parameters() | dict.fromkeys(NAMED)
        parts = goal, design.reading, design.limits, method.restarting
        found |= {name: value for part in parts for name, value in part}
        found |= {name: getattr(spec, name) for name in RuleSpec.model_fields}
        of_parts = method.solver.settings()
        further = {name: of_parts[name] for name in method.solver.declared()}
        for part in (spec, design.objective, design.scorer):
            for name, field in type(part).model_fields.items():
                if not field.exclude and name not in RuleSpec.model_fields:
                    (found if name in NAMED else further)[name] = getattr(part, name)
        return found | {
            "max_depth": spec.max_depth if "max_depth" in spec.model_fields_set else None,
            "time_limit": method.time_limit,
            "one_sided": spec.required_lead > 0,
            "settings": further or None,
        }
