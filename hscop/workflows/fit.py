"""A fit from end to end: rows in, model out, run logged."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hscop.candidates.shapes import check_leaf_sizes, check_room_for_required
from hscop.choice.certification import fit_certified
from hscop.choice.pipeline import choose
from hscop.core.arrays import Floats
from hscop.core.errors import InputError, warn
from hscop.core.hooks import Tracker
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.compiling import load_all
from hscop.core.runtime.progress import phase
from hscop.core.runtime.threads import single_threaded_blas
from hscop.core.text import counted
from hscop.deployment.mlflow_model import mlflow_files
from hscop.display.cautions import cautions
from hscop.kernels import kernels_of_fit
from hscop.model.assembly import build_model
from hscop.model.file import Model
from hscop.model.storage import store
from hscop.study.inputs import Inputs
from hscop.study.preparation import Study, prepare
from hscop.study.roles import feature_names
from hscop.tracking import Log, tracked
from hscop.workflows.plan import Plan

logger = logging.getLogger("hscop")

# Checking and describing the rule takes about this long for each cell of the features.
_CLOSING_SECONDS_PER_CELL = 1.5e-7


def learn(
    inputs: Inputs,
    plan: Plan,
    tracker: Tracker | str | None = None,
    keep: Callable[[Model], object] = lambda _: None,
    preparing: Callable[[Inputs, Plan], Study] | None = None,
) -> tuple[Model, Log]:
    """`keep` gets the model before it is logged, so that no tracker can hold it up."""
    verb = "fit" if plan.method.kept is None else "retune"
    with logged(inputs, plan, f"{verb} {plan.design.kind}", tracker) as log:
        clock = clock_for(plan, Clock.unlimited())
        study = (preparing or prepared)(inputs, plan)
        n_rows, n_features = study.task.features.shape
        sizes = counted(n_rows, "row"), counted(n_features, "feature")
        logger.info("%5.1f s  prepared %s and %s", clock.elapsed, *sizes)
        with clock.catching_signals():
            with log.showing_progress(study.task.sign):
                model = fit_study(study, plan, clock)
            try:
                for caution in cautions(model):
                    warn(caution)
                keep(model)
            finally:
                log_model(log, model)
    return model, log


def clock_for(plan: Plan, whole: Clock) -> Clock:
    return whole.within(plan.method.time_limit or whole.seconds)


def prepared(inputs: Inputs, plan: Plan) -> Study:
    method = plan.method
    with phase("preparing the rows"):
        study = prepare(inputs, plan.design, method.spec.intercept)
    if not (members := method.members(len(study.task.actions))):
        raise InputError("No kind of rule suits these settings. Name one with --rule to see why.")
    check_leaf_sizes(study.task, method)
    check_room_for_required(study.task, method)
    for member in members if method.restarting.decompose else ():
        member.family.labellings(member.spec, len(study.task.actions))
    load_all(kernels_of_fit(study.task, [own.family for own in members], method.for_new_data))
    return study


def fit_study(study: Study, plan: Plan, clock: Clock, initial: Floats | None = None) -> Model:
    """Under the aim 'training', the search sets out from `initial`."""
    task, method = study.task, plan.method
    closing = _CLOSING_SECONDS_PER_CELL * (task.features.size + task.payoff.size)
    solving = clock.within(max(clock.remaining - closing, clock.remaining / 2))
    with single_threaded_blas():
        if plan.confidence is None:
            fit = choose(task, method, solving, initial)
        else:
            fit = fit_certified(task, method, plan.confidence, plan.n_certificates, solving)
        constraints = plan.design.constraints
        return build_model(study, fit, method, constraints, plan.parameters(), clock)


@contextmanager
def logged(inputs: Inputs, plan: Plan, name: str, tracker: Tracker | str | None) -> Iterator[Log]:
    def parameters() -> dict[str, Any]:
        data = inputs.fingerprint(feature_names(inputs, plan.design))
        limits = [store(constraint).model_dump() for constraint in plan.design.constraints]
        given = {"rows": inputs.table.n_rows, "data": data, "constraints": limits}
        found = plan.parameters()
        further = found.pop("settings") or {}
        return further | found | inputs.roles().model_dump() | given

    with tracked(tracker, name, parameters) as log:
        yield log


def log_model(log: Log, model: Model) -> None:
    held_out = None if model.validation is None else model.validation.objective.value
    gini = None if model.training.gini is None else model.training.gini.value
    log.result(model.result, {"out_of_sample_objective": held_out, "Gini": gini})
    log.text("model.json", model.to_json())
    log.model(lambda: mlflow_files(model), model.acceptable)
