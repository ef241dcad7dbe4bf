"""A saved model on other rows."""

from typing import Any

from hscop.choice.assessment import assess
from hscop.choice.records import Assessment
from hscop.core.errors import InputError
from hscop.model.file import Model
from hscop.model.storage import from_json, restore
from hscop.study.design import Design
from hscop.study.encoding import encode
from hscop.study.inputs import Inputs
from hscop.study.records import Overlap
from hscop.study.task_builder import build_task


def stored_parameters(model: Model) -> dict[str, Any]:
    parameters = {name: from_json(value) for name, value in model.parameters.items()}
    return parameters | {"constraints": restore(model.constraints)}


def evaluate(
    model: Model, inputs: Inputs, design: Design, level: float = 0.95
) -> tuple[Assessment, Overlap | None]:
    """A policy's outcome and propensity models are cross-fitted anew on these rows."""
    if not 0.5 <= level < 1:
        raise InputError(f"The level is {level}. Give a number from 0.5 to below 1, such as 0.95.")
    inputs = inputs.weighted_rows()
    needed = None if model.kind == "policy" else model.rule.used_features()
    features = encode(model.encoders, inputs.table, needed)
    task, overlap = build_task(inputs, features, design, model.actions)
    if list(task.actions) != model.actions:
        raise InputError(f"The scores need one column for each arm, in the order {model.actions}.")
    return assess(task, model.rule.predict(features), level), overlap
