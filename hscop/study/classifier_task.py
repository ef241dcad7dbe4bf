"""From true classes to what each prediction would earn for each row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, warn
from hscop.problems.classification import classification_task, with_tangent
from hscop.problems.constraints import MaxError, MaxWeightedError, MinRecall, MinShare, Sample
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label, position_of
from hscop.problems.row_constraints import Ratio
from hscop.problems.statistics.sampling import Sampling
from hscop.study.design import Design
from hscop.study.inputs import Inputs
from hscop.study.observation import actions_of, chance_of_being_seen, cross_fitting, note_missing
from hscop.study.records import Caveats


def from_classes(
    inputs: Inputs,
    features: Floats,
    design: Design,
    known_classes: Sequence[Label] | None,
    caveats: Caveats,
) -> DecisionTask:
    assert inputs.target is not None
    note_missing(inputs.target, "the features and groups", caveats)
    observed, classes = actions_of(inputs.target, "class", known_classes)
    capped = [
        pair for c in design.constraints if isinstance(c, MaxWeightedError) for pair in c.pairs
    ]
    for limit in design.constraints:
        if isinstance(limit, MaxError):
            true = classes[position_of(limit.label, classes, "class")]
            capped += [(true, other) for other in classes if other != true]
    goal, seen = design.goal, observed >= 0
    if goal.error_weights and not design.constraints and known_classes is None:
        warn(
            "These weights apply to each class's error rate, so a rare class counts as much as a "
            "common one. If they are costs per row, use the objective 'cost' and its error costs."
        )
    task = classification_task(
        features, np.where(seen, observed, observed.max()), classes, inputs.weights(),
        goal.objective, goal.error_weights, capped, goal.error_costs,
    )  # fmt: skip
    task = replace(task, sampling=Sampling(inputs.clusters(), _stand_ins(inputs, features, design)))
    return task if goal.positive is None else _for_precision(task, design, known_classes is None)


def _stand_ins(inputs: Inputs, features: Floats, design: Design) -> Floats | None:
    """For how many rows each row with a class stands."""
    assert inputs.target is not None
    if (seen := ~inputs.target.missing).all():
        return None
    codes = [column.complete().labels()[0] for column in inputs.groups]
    known = np.column_stack([features, *(own[:, None] == np.unique(own) for own in codes)])
    plan = cross_fitting(known, inputs.clusters(), design)
    return seen / chance_of_being_seen(known, seen, np.ones_like(seen), inputs.weights(), plan)


def _for_precision(task: DecisionTask, design: Design, is_fitted: bool) -> DecisionTask:
    sample, weights = Sample(task), task.sampling.weighed(task.weights)
    positive = sample.action(design.goal.positive)
    base_rate, least_share = float(np.average(task.observed == positive, weights=weights)), 0.0
    for limit in design.constraints:
        if isinstance(limit, MinShare | MinRecall | MaxError):
            floor = (
                1 - limit.checked_bound() if isinstance(limit, MaxError) else limit.checked_bound()
            )
            share = floor if isinstance(limit, MinShare) else floor * base_rate
            least_share = max(least_share, share * (sample.action(limit.label) == positive))
    if is_fitted and not least_share:
        label = task.actions[positive]
        raise InputError(
            f"A rule that predicts {label!r} for one sure row has the best precision. Add a floor "
            f"on that class's recall or share, such as --min-recall {label}=0.5."
        )
    name = f"precision of {task.actions[positive]}"
    hits, counted = sample.of_class(positive, "precision"), sample.getting(positive)
    ratio = Ratio(name, 0.0, False, hits, counted, least_share or 1.0)
    task = replace(task, objective_name=name, ratio=ratio.sampled(task.sampling, task.weights))
    return with_tangent(task, (1 + base_rate) / 2)
