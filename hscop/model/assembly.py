"""From a study and its fit to a model."""

from collections.abc import Mapping, Sequence
from typing import Any

from hscop.candidates.method import Method
from hscop.choice.assessment import assess
from hscop.choice.bands import bands_of
from hscop.choice.fit import Fit
from hscop.choice.records import risks_of
from hscop.core.runtime.clock import Clock
from hscop.model.file import Model
from hscop.model.portrait import portrait, portrait_of_switches
from hscop.model.recount import recounted
from hscop.model.shift import histograms
from hscop.model.storage import storable, store
from hscop.model.trends import reversals
from hscop.problems.constraints import Constraint
from hscop.study.preparation import Study


def build_model(
    study: Study,
    fit: Fit,
    method: Method,
    constraints: Sequence[Constraint],
    parameters: Mapping[str, Any],
    clock: Clock,
) -> Model:
    """All figures come from the rule as it is saved."""
    task, rule = fit.task, fit.fitted.rule
    actions, lead = rule.predict(task.features), method.spec.required_lead
    bands = bands_of(rule, task, fit.validation.calibration_slope if fit.validation else None)
    training = assess(task, actions, risks=risks_of(bands, rule, task.features))
    result, used = recounted(fit, method, actions, training, clock), rule.used_features()
    return Model(
        kind=task.kind,
        actions=list(task.actions),
        rule=rule,
        encoders=study.encoders,
        columns=study.columns,
        named=study.named,
        roles=study.roles,
        parameters=storable(parameters),
        constraints=[store(constraint) for constraint in constraints],
        recipe=fit.fitted.recipe,
        training=training,
        validation=fit.validation,
        outlook=fit.outlook,
        certificate=fit.certificate,
        overlap=study.overlap,
        cut_short=fit.cut_short or clock.interrupted,
        groups=study.groups,
        caveats=study.caveats,
        rows_inside_margin=int((rule.leads(task.features) < lead).sum()) if lead else None,
        alternatives=fit.alternatives,
        portrait=portrait(task, actions, used, len(task.actions)),
        result=result.negated() if task.goal.at_most else result,
        minimised=task.goal.at_most,
        qini=fit.qini,
        bands=bands,
        switchers=portrait_of_switches(task, actions, used),
        reversals=reversals(rule, task, study.encoders),
        histograms=histograms(study.encoders, used, task.features, task.weights),
        directions=study.directions,
    )
