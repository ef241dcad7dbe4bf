"""The candidates that win unless the rows speak against them.

Among many candidates, some lead on held-out rows by chance. So where the features show little
bearing on the payoffs, a rule must lead the default clearly: one action for all if that is the
best lottery, and else the rule that follows the shrunken scores.
"""

from dataclasses import replace

import numpy as np

from hscop.candidates.fitter import CONSTANT
from hscop.candidates.shrunk import SHRUNK, shrinkage_of
from hscop.choice.lottery import best_lottery
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.means import MeanScore
from hscop.problems.rules.recipe import Recipe

# In standard errors. On pure noise, the best candidate leads by the second once in 20.
NEAR_TIE, _CLEAR_LEAD = 0.5, 3.2
# Log Bayes factors. Noise passes the first once in 100. Past the second, shrinking changes little.
_SOME_EVIDENCE, _STRONG_EVIDENCE = 1.2, 10.0


def defaults(task: DecisionTask, has_constant_rules: bool) -> dict[Recipe, float]:
    """Each with the standard errors by which it may trail another candidate, and still win."""
    found: dict[Recipe, float] = {}
    is_rationed, is_noisy = _is_rationed(task), isinstance(task.goal, MeanScore)
    shrinkage = None if is_rationed and not is_noisy else shrinkage_of(task)
    evidence = 0.0 if shrinkage is None else shrinkage.evidence
    if not is_rationed and has_constant_rules:
        found[CONSTANT] = _CLEAR_LEAD if evidence < _SOME_EVIDENCE else NEAR_TIE
    if is_noisy and shrinkage is not None:
        found[SHRUNK] = _CLEAR_LEAD if evidence < _STRONG_EVIDENCE else NEAR_TIE
    return found


def _is_rationed(task: DecisionTask) -> bool:
    """Whether the constraints call for more than one action, even if all rows were alike."""
    # Under a constraint that is not linear in the chances, a lottery never mixes actions.
    linear = replace(task, requirements=tuple(r for r in task.requirements if not r.is_quadratic))
    chances = best_lottery(linear, task.payoff.argmax(axis=1), 0.5).chances
    if np.count_nonzero(chances) != 1:
        return True
    everyone = np.full(task.n_rows, np.argmax(chances))
    return not replace(task, forbidden=None).is_met_by(everyone)
