"""Classification tasks: accuracy, Neyman-Pearson, costs and precision."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label, position_of

Objective = Literal["accuracy", "balanced", "neyman-pearson", "cost", "precision"]
ErrorWeights = Mapping[tuple[Any, Any], float]


def error_matrix(weights: ErrorWeights, classes: Sequence[Label], default: float) -> Floats:
    """True classes x predicted classes."""
    matrix = default * (1 - np.eye(len(classes)))
    for pair, weight in weights.items():
        true, predicted = (position_of(label, classes, "class") for label in pair)
        if true == predicted or not 0 <= weight < np.inf:
            raise InputError(
                f"The error {pair!r} has weight {weight!r}. Give two different classes, "
                "and a weight of zero or more."
            )
        matrix[true, predicted] = weight
    return matrix


def cost_matrix(costs: ErrorWeights, classes: Sequence[Label]) -> Floats:
    """Any error that is not named costs 1. A right prediction may have a cost too."""
    matrix = 1 - np.eye(len(classes))
    for pair, cost in costs.items():
        true, predicted = (position_of(label, classes, "class") for label in pair)
        matrix[true, predicted] = cost
    return matrix


def classification_task(
    features: Floats,
    observed: Ints,
    classes: tuple[Label, ...],
    weights: Floats,
    objective: Objective = "accuracy",
    error_weights: ErrorWeights | None = None,
    capped_pairs: Iterable[tuple[Any, Any]] = (),
    error_costs: ErrorWeights | None = None,
) -> DecisionTask:
    """Neyman-Pearson minimises the weighted error rates of all pairs but the capped ones."""
    table: Floats
    table, name = np.eye(len(classes)), "accuracy"
    if objective == "balanced":
        table, name = table / len(np.unique(observed)), "balanced accuracy"
    elif objective == "neyman-pearson":
        uncapped = {**(error_weights or {}), **dict.fromkeys(capped_pairs, 0.0)}
        table, name = -error_matrix(uncapped, classes, 1.0), "minus weighted error"
    elif objective == "cost":
        table, name = -cost_matrix(error_costs or {}, classes), "mean error cost"
    return DecisionTask(
        kind="classifier",
        actions=classes,
        features=features,
        weights=weights,
        observed=observed,
        objective_name=name,
        payoff=table[observed],
        by_class=objective in ("balanced", "neyman-pearson"),
        is_minimised=objective == "cost",
    )


def with_tangent(task: DecisionTask, touching: float) -> DecisionTask:
    """Payoffs whose mean equals the ratio where that is `touching`, and exceeds it beyond."""
    assert task.ratio is not None
    ratio = replace(task.ratio, touching=touching)
    payoff = touching + ratio.counted * (ratio.hits - touching) / ratio.least_share
    return replace(task, ratio=ratio, payoff=payoff)
