"""A score: a rule's terms and weights, before its cut-offs are set."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.runtime.clock import Clock
from hscop.problems.rules.recipe import Recipe

if TYPE_CHECKING:
    from hscop.core.model.problem import HeavisideProblem
    from hscop.problems.rules.compiler import CompiledTask
    from hscop.problems.rules.loss import ProperLoss

# Fewer rows than this get no term or leaf of their own, unless they are this share of all.
_HANDFUL, _HANDFUL_SHARE = 10.0, 0.02


class Score(ABC):
    """`size` is the number of its terms."""

    size: int

    @abstractmethod
    def values(self, features: Floats) -> Floats:
        """Actions x rows, as `ProperLoss.values` gives them."""

    @abstractmethod
    def compiled(self) -> "CompiledTask":
        """The problem in which its rules are points."""

    @abstractmethod
    def cut(self, problem: "HeavisideProblem") -> Floats:
        """Its point with the best cut-offs, in that problem under any objective and bounds."""


# One score for each recipe. The loss has a column for each profile.
ScoreFitter = Callable[[Sequence[Recipe], "ProperLoss", Clock], list[Score]]


def handful(sizes: Floats) -> float:
    return min(_HANDFUL, _HANDFUL_SHARE * float(sizes.sum()))


def interest(compiled: "CompiledTask") -> Floats:
    """How much each profile counts where thresholds are tried at quantiles.

    Half goes to the rows that differ from the usual one, so a rare class gets thresholds too.
    """
    task = compiled.task
    gains = task.payoff - task.payoff.mean(axis=1, keepdims=True)
    unusual = compiled.merge @ np.abs(gains - task.weights @ gains / task.weights.sum()).sum(axis=1)
    return np.asarray(1 / len(unusual) + unusual / (unusual.sum() or 1.0))


def quantile_places(masses: Floats, count: int) -> Ints:
    """The positions that cut sorted rows into so many parts of equal mass, with both ends."""
    totals = np.cumsum(masses)
    return np.searchsorted(totals, np.linspace(0, totals[-1], count + 1)).clip(0, len(totals) - 1)


def for_all_actions(scores: Floats, n_actions: int) -> Floats:
    """A referral's line is the mean of the classes', so it wins where none leads by much."""
    return np.vstack([scores, *[scores.mean(axis=0)] * (n_actions - len(scores))])
