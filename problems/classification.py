"""Classification tasks."""

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import REFER, Label
from hscop.problems.requirements.means import MeanRequirement


def classification_task(
    features: Floats,
    observed: Ints,
    classes: tuple[Label, ...],
    weights: Floats,
    refers: bool = False,
) -> DecisionTask:
    """Its goal is the mean payoff, until a metric replaces it."""
    payoff = np.eye(len(classes) + refers)[observed]
    return DecisionTask(
        kind="classifier",
        actions=classes + (REFER,) * refers,
        refers=refers,
        features=features,
        weights=weights,
        observed=observed,
        payoff=payoff,
        goal=MeanRequirement("accuracy", 0.0, False, payoff),
    )
