"""Treatment tasks: welfare and outcome distributions by inverse-probability weighting."""

from dataclasses import dataclass, replace

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label
from hscop.problems.requirements.means import MeanScore
from hscop.problems.statistics.outcomes import Outcomes

_MOST_ATOMS = 1.6e7
_ATOMS_PER_MODEL = 8


@dataclass(frozen=True, eq=False)
class Trial:
    """Each row's features, the arm that it received, that arm's propensity, and the outcome.

    The propensity includes the chance that the outcome is seen. Where it is not, the propensity is
    infinite, so that the row weighs nothing whatever its arm and outcome say.
    """

    arms: tuple[Label, ...]
    features: Floats
    received: Ints
    propensity: Floats
    outcome: Floats
    weights: Floats

    @property
    def is_seen(self) -> Flags:
        return np.isfinite(self.propensity)

    def inverse_weights(self) -> Floats:
        """Rows x arms: one over the propensity for the arm received, else zero."""
        return np.eye(len(self.arms))[self.received] / self.propensity[:, None]

    def scores(self, expected: Floats | None = None) -> Floats:
        """Doubly robust given `expected` outcomes (rows x arms), else plain IPW."""
        inverse = self.inverse_weights()
        payoff = inverse * self.outcome[:, None]
        return payoff if expected is None else payoff + (1 - inverse) * expected


def policy_task(
    arms: tuple[Label, ...], features: Floats, weights: Floats, received: Ints, payoff: Floats
) -> DecisionTask:
    """Its goal is the mean payoff, until a metric replaces it."""
    return DecisionTask(
        kind="policy",
        actions=arms,
        features=features,
        weights=weights,
        observed=received,
        payoff=payoff,
        goal=MeanScore("welfare", 0.0, False, payoff),
    )


def treatment_task(trial: Trial, expected: Floats | None = None) -> DecisionTask:
    task = policy_task(
        trial.arms, trial.features, trial.weights, trial.received, trial.scores(expected)
    )
    span = float(trial.outcome.min()), float(trial.outcome.max())
    return replace(task, span=span, outcomes=distribution(trial, expected))


def distribution(trial: Trial, expected: Floats | None) -> Outcomes:
    """The doubly robust distribution is `model + inverse * (observed - model)`.

    The model is the expected outcome plus a few means of the residuals' quantile bands, moved to
    the nearest observed outcome. With true propensities, any model gives a consistent estimate.
    """
    inverse = trial.inverse_weights()
    levels, observed = np.unique(trial.outcome, return_inverse=True)
    n_atoms = (
        0
        if expected is None
        else int(np.clip(_MOST_ATOMS // inverse.size - 1, 1, _ATOMS_PER_MODEL))
    )
    places = np.empty((*inverse.shape, n_atoms + 1), dtype=np.int32)
    masses = np.empty(places.shape)
    places[:, :, 0], masses[:, :, 0] = observed[:, None], inverse
    if expected is not None:
        of_received = expected[np.arange(len(inverse)), trial.received]
        residuals = np.sort((trial.outcome - of_received)[trial.is_seen])
        bands = np.array_split(np.repeat(residuals, n_atoms), n_atoms)
        midpoints = (levels[1:] + levels[:-1]) / 2
        for atom, band in enumerate(bands, start=1):
            places[:, :, atom] = np.searchsorted(midpoints, expected + band.mean())
            masses[:, :, atom] = (1 - inverse) / n_atoms
    return Outcomes(levels, places, masses)
