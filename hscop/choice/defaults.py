"""The candidates that win unless the rows speak against them.

Among many candidates, some lead on held-out rows by chance. So where the features show little
bearing on the payoffs, a rule must lead the default clearly: one action for all if that is the
best lottery, and else the rule that follows the shrunken scores.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hscop.candidates.fitter import CONSTANT
from hscop.candidates.shrunk import SHRUNK, shrinkage_of
from hscop.choice.lottery import best_lottery
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.means import MeanScore
from hscop.problems.rules.recipe import Recipe

# In standard errors. On pure noise, the best candidate leads by the second once in 20.
_NEAR_TIE, _CLEAR_LEAD = 0.5, 3.2
# Log Bayes factors. Noise passes the first once in 100. Past the second, shrinking changes little.
_SOME_EVIDENCE, _STRONG_EVIDENCE = 1.2, 10.0
# Among near ties. Scorecards read best, but noisy scores change their conditions easily.
_ORDERS = {"classifier": ["scorecard", "linear", "tree"], "policy": ["linear", "scorecard", "tree"]}


class Preference(NamedTuple):
    """The lowest `rank` wins among those that trail the best by at most their `allowance`.

    Among near ties that are no larger, the lowest `place` does.
    """

    rank: int = 2
    allowance: float = _NEAR_TIE
    place: tuple[int, int] = (0, 0)


def preferences(task: DecisionTask, families: list[list[Recipe]]) -> dict[Recipe, Preference]:
    """The places follow the families in a fixed order, and each one's own order of recipes."""
    order: list[str | None] = [None, *_ORDERS[task.kind]]
    found = {
        recipe: Preference(place=(order.index(recipe.family), at))
        for recipes in families
        for at, recipe in enumerate(recipes)
    }
    return found | _defaults(task)


def _defaults(task: DecisionTask) -> dict[Recipe, Preference]:
    is_rationed, is_noisy = _is_rationed(task), isinstance(task.goal, MeanScore)
    found = None if is_rationed and not is_noisy else shrinkage_of(task)
    evidence = 0.0 if found is None else found.evidence
    defaults = {CONSTANT: Preference(1)}
    if not is_rationed:
        defaults[CONSTANT] = Preference(-1, _CLEAR_LEAD if evidence < _SOME_EVIDENCE else _NEAR_TIE)
    if is_noisy and found is not None and (is_rationed or evidence < _STRONG_EVIDENCE):
        defaults[SHRUNK] = Preference(0, _CLEAR_LEAD if evidence < _STRONG_EVIDENCE else _NEAR_TIE)
    return defaults


def _is_rationed(task: DecisionTask) -> bool:
    """Whether the constraints call for more than one action, even if all rows were alike."""
    # Under a constraint that is not linear in the chances, a lottery never mixes actions.
    linear = replace(task, requirements=tuple(r for r in task.requirements if not r.is_quadratic))
    chances = best_lottery(linear, task.payoff.argmax(axis=1), 0.5).chances
    if np.count_nonzero(chances) != 1:
        return True
    everyone = np.full(task.n_rows, np.argmax(chances))
    return not replace(task, forbidden=None).is_met_by(everyone)
