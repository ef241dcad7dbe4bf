"""Scorers: from a study's rows to what each arm would earn for each of them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, listed
from hscop.core.options import NamedSettings, setting
from hscop.core.runtime.clock import uncounted
from hscop.problems.causal.observations import Observations, Propensities
from hscop.problems.causal.treatment import Trial
from hscop.problems.labels import position_of


@dataclass(frozen=True, eq=False)
class Scores:
    """What a scorer found.

    Attributes
    ----------
    payoff
        rows x arms, in the outcome's units; its mean under a policy estimates the welfare
    caveats
        doubts that the user should see beside every figure
    expected
        rows x arms, from a model of the outcome, if there was one
    trial, propensities
        the weighting behind them, if any; hscop then checks its overlap
    """

    payoff: Floats
    caveats: tuple[str, ...] = ()
    expected: Floats | None = None
    trial: Trial | None = None
    propensities: Propensities | None = None


class Scorer(NamedSettings, ABC):
    """The plugin behind `--scores NAME`. Its fields are its settings; a subclass sets `name`.

    A column that a setting of the form "COL" names is neither a feature nor adjusted for.

    >>> class AsObserved(Scorer):
    ...     name = "as-observed"
    ...     def score(self, rows, outcome):
    ...         return Scores(np.tile(outcome[:, None], len(rows.arms)))
    """

    @abstractmethod
    def score(self, rows: Observations, outcome: Floats) -> Scores:
        """For one outcome per row, which is NaN where missing. Each second outcome gets a call."""


class InverseWeighting(Scorer):
    """Inverse-probability weighting, as in the paper."""

    name = "ipw"
    propensity_model: Any = setting(
        None, "a scikit-learn classifier, in place of the default", flag=False, exclude=True
    )

    def score(self, rows: Observations, outcome: Floats) -> Scores:
        trial = rows.trial(outcome, self.propensity_model, least=1)
        return Scores(trial.scores(), (), None, trial, rows.propensities(self.propensity_model))


class DoublyRobust(InverseWeighting):
    """A cross-fitted model of the outcome, with its errors weighted."""

    name = "dr"
    outcome_model: Any = setting(
        None, "a scikit-learn regressor or classifier, for each arm", flag=False, exclude=True
    )

    def score(self, rows: Observations, outcome: Floats) -> Scores:
        with uncounted():
            from hscop.problems.causal.outcome_model import expected_outcomes
        trial, plan = rows.trial(outcome, self.propensity_model), rows.plan
        expected = expected_outcomes(
            trial, self.outcome_model, plan.share(1 if rows.known else 0.5)
        )
        found = rows.propensities(self.propensity_model)
        return Scores(trial.scores(expected), (), expected, trial, found)


class ReadyScores(Scorer):
    """Your own scores, one column for each arm."""

    name = "ready"
    score_columns: dict[Any, str] = setting(
        {}, "for --scores ready: each arm's column", "ARM=COL", flag="--arm-score"
    )

    def columns(self) -> list[str]:
        return list(self.score_columns.values())

    def score(self, rows: Observations, outcome: Floats) -> Scores:
        by_arm = {position_of(arm, rows.arms, "arm"): c for arm, c in self.score_columns.items()}
        if len(by_arm) != len(rows.arms):
            raise InputError(
                f"Name a column for each of {listed(rows.arms)} (--arm-score ARM=COL)."
            )
        return Scores(np.column_stack([rows.column(by_arm[arm]) for arm in sorted(by_arm)]))
