"""Who gets which action."""

from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.options import Settings

if TYPE_CHECKING:
    from hscop.problems.decision_task import DecisionTask

_MOST_TRAITS, _MOST_ROWS = 8, 100_000
# A mean of fewer rows would give them away, and a model keeps no rows.
_FEWEST_ROWS = 5


class Trait(Settings):
    """A feature's mean among the training rows that get each action."""

    feature: int
    means: list[float | None]


def portrait_of_switches(task: "DecisionTask", actions: Ints, used: Ints) -> list[Trait]:
    """Of the rows that the rule would move to each action, and last of those that stay."""
    if task.current is None:
        return []
    n_actions = len(task.actions)
    return portrait(
        task, np.where(actions == task.current, n_actions, actions), used, n_actions + 1
    )


def portrait(task: "DecisionTask", actions: Ints, used: Ints, n_actions: int) -> list[Trait]:
    """Those of the `used` features that differ most between the actions."""
    rows = slice(None, None, -(-task.n_rows // _MOST_ROWS))
    features, weights = task.features[rows][:, used], task.weights[rows]
    members = (actions[rows] == np.arange(n_actions)[:, None]) * weights
    sizes, is_shown = members.sum(axis=1), (members > 0).sum(axis=1) >= _FEWEST_ROWS
    means = members / np.maximum(sizes, 1e-300)[:, None] @ features
    centre, ranges = sizes @ means / sizes.sum(), np.ptp(features, axis=0) + 1e-300
    between = sizes @ np.square((means - centre) / ranges * (sizes > 0)[:, None])
    explained = between / (weights @ np.square((features - centre) / ranges) + 1e-300)
    return [
        Trait(
            feature=used[at],
            means=[m if shown else None for m, shown in zip(means[:, at], is_shown, strict=True)],
        )
        for at in np.argsort(-explained, kind="stable")[:_MOST_TRAITS]
    ]
