"""A fit from end to end: rows in, model out, run logged."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from hscop.choice.assessment import assess
from hscop.choice.certification import fit_certified
from hscop.choice.final_fit import Fit, fit_task
from hscop.core.clock import Clock, uncounted
from hscop.core.errors import InputError, warn
from hscop.core.hooks import Tracker
from hscop.model.file import Model
from hscop.model.recount import restated
from hscop.model.storage import store, to_json
from hscop.problems.decision_task import DecisionTask
from hscop.strategies.search import load_kernel
from hscop.study.encoding import Encoder, encode, learn_encoders
from hscop.study.inputs import Inputs
from hscop.study.records import Overlap, Roles
from hscop.study.task_builder import build_task
from hscop.tracking import Log, tracked
from hscop.workflows.plan import Plan

logger = logging.getLogger("hscop")

# Checking and describing the rule takes about this long for each cell of the features.
_CLOSING_SECONDS_PER_CELL = 1.5e-7


@dataclass(frozen=True, eq=False)
class Study:
    """A task, and what a model needs to know about where it came from."""

    task: DecisionTask
    encoders: list[Encoder]
    columns: list[str]
    named: bool
    roles: Roles
    overlap: Overlap | None = None

    def model(self, plan: Plan, fit: Fit, clock: Clock) -> Model:
        """All figures come from the rule as it is saved."""
        training = assess(self.task, fit.rule.predict(self.task.features))
        parameters = {k: v for k, v in plan.parameters().items() if k != "scheduler"}
        return Model(
            kind=plan.kind,
            actions=list(self.task.actions),
            rule=fit.rule,
            encoders=self.encoders,
            columns=self.columns,
            named=self.named,
            roles=self.roles,
            parameters={name: to_json(value) for name, value in parameters.items()},
            constraints=[store(constraint) for constraint in plan.constraints],
            recipe=fit.recipe,
            training=training,
            validation=fit.validation,
            certificate=fit.certificate,
            overlap=self.overlap,
            result=restated(self.task, plan, fit, training, clock),
        )


def feature_columns(inputs: Inputs, plan: Plan) -> list[str]:
    table = inputs.table
    if plan.goal.features is not None:
        names = list(dict.fromkeys(table.resolve(name) for name in plan.goal.features))
        answers = [
            c.name for c in (inputs.target, inputs.treatment) if c and c.name in inputs.role_columns
        ]
        if leaked := [name for name in names if name in answers]:
            raise InputError(
                f"The column {leaked[0]!r} is what the rule learns from; it cannot be a feature."
            )
        return names
    costs = {
        table.resolve(name) for constraint in plan.constraints for name in constraint.columns()
    }
    return [name for name in table.names if name not in inputs.role_columns | costs]


def prepare(inputs: Inputs, plan: Plan) -> Study:
    inputs = inputs.weighted_rows()
    table, names = inputs.table, feature_columns(inputs, plan)
    encoders = learn_encoders(
        table,
        names,
        chosen=plan.goal.features is not None,
        categorical={table.resolve(name) for name in plan.goal.categorical or ()},
        intercept=plan.spec.intercept,
    )
    if not names:
        raise InputError("No column is left to serve as a feature. Add one, or ignore fewer.")
    task, overlap = build_task(inputs, encode(encoders, table), plan)
    if plan.restarting.decompose:
        plan.family.labellings(plan.spec, len(task.actions))
    columns = [name for name in table.names if name in names or name not in inputs.role_columns]
    return Study(task, encoders, columns, table.named, inputs.roles(), overlap)


@contextmanager
def logged(inputs: Inputs, plan: Plan, name: str, tracker: Tracker | str | None) -> Iterator[Log]:
    def parameters() -> dict[str, Any]:
        data = inputs.fingerprint(feature_columns(inputs, plan))
        limits = [store(constraint).model_dump() for constraint in plan.constraints]
        given = {"rows": inputs.table.n_rows, "data": data, "constraints": limits}
        return plan.parameters() | inputs.roles().model_dump() | given

    with tracked(tracker, name, parameters) as log:
        yield log


def log_model(log: Log, model: Model) -> None:
    held_out = None if model.validation is None else model.validation.objective.value
    gini = None if model.training.gini is None else model.training.gini.value
    log.result(model.result, {"out_of_sample_objective": held_out, "Gini": gini})
    log.text("model.json", model.to_json())


def get_ready(plan: Plan) -> None:
    """One-off loading, and the check of names, before any clock starts."""
    plan.solver.parts()
    load_kernel()
    with uncounted():
        import scipy.special  # noqa: F401


def solving_clock(task: DecisionTask, clock: Clock) -> Clock:
    closing = _CLOSING_SECONDS_PER_CELL * (task.features.size + task.payoff.size)
    return clock.within(max(clock.remaining - closing, clock.remaining / 2))


def learn(inputs: Inputs, plan: Plan, tracker: Tracker | str | None = None) -> Model:
    get_ready(plan)
    with logged(inputs, plan, f"fit {plan.kind}", tracker) as log:
        clock = Clock(plan.solver.options.time_limit)
        prepared = prepare(inputs, plan)
        task = prepared.task
        logger.info(
            "%5.1f s  prepared %s rows and %d features",
            clock.elapsed,
            f"{task.n_rows:,}",
            task.features.shape[1],
        )
        fitter = fit_task if plan.goal.confidence is None else fit_certified
        fit = fitter(task, plan, solving_clock(task, clock))
        with clock.catching_signals():
            model = prepared.model(plan, fit, clock)
            log_model(log, model)
    if np.count_nonzero(model.training.shares) == 1:
        everyone = model.actions[int(np.argmax(model.training.shares))]
        warn(f"The rule is constant: every training row gets {everyone!r}.")
    if clock.interrupted:
        warn("The fit was interrupted; this is the best rule so far.")
    if not model.acceptable:
        warn(
            "The constraints are not met."
            if not model.result.feasible
            else "The constraints are not certified."
        )
    return model
