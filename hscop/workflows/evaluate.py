"""A saved model on other rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from hscop.choice.assessment import assess
from hscop.choice.records import Assessment, risks_of
from hscop.core.errors import InputError, listed, warn
from hscop.display.cautions import guess_lines, shift_lines
from hscop.model.file import Model
from hscop.model.shift import paired_shares, shift
from hscop.model.storage import from_json, restore
from hscop.problems.decision_task import DecisionTask
from hscop.study.design import Design
from hscop.study.inputs import Inputs
from hscop.study.preparation import Remembered, Study, prepare_again
from hscop.study.records import Overlap

_WITHOUT_DEPTH = ("linear", "scorecard", "auto")


def stored_parameters(model: Model) -> dict[str, Any]:
    parameters = {name: from_json(value) for name, value in model.parameters.items()}
    if model.version < 4:
        # Those stored the defaults of settings that did not apply.
        parameters |= {"objective": "welfare"} if model.kind == "policy" else {}
        parameters |= {"max_depth": None} if parameters.get("rule") in _WITHOUT_DEPTH else {}
    return parameters | {"constraints": restore(model.constraints)}


def evaluate(
    model: Model, inputs: Inputs, design: Design, level: float = 0.95, compares: bool = True
) -> tuple[Assessment, Overlap | None]:
    """A policy's outcome and propensity models are cross-fitted anew on these rows.

    If it `compares`, that is with the training rows, and by the columns that the fit compared by.
    """
    if not 0.5 <= level < 1:
        raise InputError(f"The level is {level}. Give a number from 0.5 to below 1, such as 0.95.")
    study = study_for(model, inputs, replace(design, reserves_half=False), compares)
    task = study.task
    risks = risks_of(model.bands, model.rule, task.features)
    found = assess(task, model.rule.predict(task.features), level, risks)
    if compares:
        found = found.changed(shifts=_shifts(model, task, found))
    for caution in guess_lines(found) + shift_lines(found):
        warn(caution)
    return found, study.overlap


def study_for(model: Model, inputs: Inputs, design: Design, compares: bool = True) -> Study:
    """These rows, read as the model's own were."""
    needed = None if model.kind == "policy" else model.rule.used_features()
    inputs, design = _as_in_the_fit(model, inputs, design)
    inputs = _compared_as_in_the_fit(model, inputs) if compares else inputs
    remembered = Remembered(model.encoders, needed, model.actions, model.groups)
    study = prepare_again(inputs, design, remembered)
    if list(study.task.actions) != model.actions:
        raise InputError(f"The scores need one column for each arm, in the order {model.actions}.")
    return study


def _shifts(model: Model, task: DecisionTask, found: Assessment) -> dict[str, float]:
    used, both = model.rule.used_features(), (model.training, found)
    pairs = [*paired_shares(model.histograms, model.encoders, used, task.features, task.weights)]
    pairs.append(("the rule's decisions", np.array(both[0].shares), np.array(found.shares)))
    if found.confusion and both[0].confusion:
        pairs.append(("the classes", np.sum(both[0].confusion, 1), np.sum(found.confusion, 1)))
    first, second = (one.clusters or one.effective_rows for one in both)
    indices = {name: shift(then, now, (first, second)) for name, then, now in pairs}
    return {name: index for name, index in indices.items() if index is not None}


def _compared_as_in_the_fit(model: Model, inputs: Inputs) -> Inputs:
    """New rows often lack those columns, or have only gaps in them."""
    table, roles = inputs.table, model.roles
    for role, name in (("current", roles.current), ("time", roles.time)):
        if (
            getattr(inputs, role) is None
            and name
            and table.find(name)
            and not table[name].missing.any()
        ):
            given: dict[str, Any] = {role: table[name]}
            inputs = replace(inputs, **given)
    by = tuple(table[name] for name in roles.by or () if table.find(name))
    return replace(inputs, by=inputs.by or by)


def _as_in_the_fit(model: Model, inputs: Inputs, design: Design) -> tuple[Inputs, Design]:
    """Take the fit's clusters, and all that it adjusted for, from the table if they are there."""
    table = inputs.table
    if (name := model.roles.cluster) and inputs.cluster is None:
        if table.find(name):
            inputs = replace(inputs, cluster=table[name])
        else:
            warn(
                f"The fit had clusters ({name!r}), but none are given here, so the intervals may "
                "be too narrow. Name the cluster."
            )
    if model.overlap is None or inputs.arm_scores is not None:
        return inputs, design
    adjusted_anyway = [encoder.name for encoder in model.encoders] + [
        group.name for group in inputs.groups
    ]
    adjusted_anyway += inputs.controls.names if inputs.controls else []
    adjusted_anyway += [inputs.current.name] if inputs.current else []
    adjusted = (name for name in model.overlap.adjusted_for if name not in adjusted_anyway)
    # Costs that were given as arrays belong to the training rows, and have no name here.
    wanted = [name for name in adjusted if table.find(name) or not name.startswith("costs")]
    if absent := [name for name in wanted if not table.find(name)]:
        warn(
            f"The fit adjusted for {listed(absent)}, which these rows lack, so the figures may be "
            "confounded. Add that column, or pass its values as a group or a control."
        )
    asked = [
        name for name in design.reading.controls or () if name not in [*absent, *adjusted_anyway]
    ]
    controls = tuple(dict.fromkeys([*asked, *(name for name in wanted if name not in absent)]))
    return inputs, replace(design, reading=design.reading.changed(controls=controls))
