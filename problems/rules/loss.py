"""The proper loss by which a score is fitted and judged: log loss, or squared error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.statistics.sampling import rows_worth

# Exponents stop here, which keeps products clear of slow denormal numbers.
_LEAST_EXPONENT = -60
_LEAST_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class ProperLoss:
    """Each row splits its weight into `counts` for the actions, and scores predict those shares.

    Arrays are actions x rows. If it `is_logistic`, the shares are the softmax of the scores.
    Otherwise they are linear in them, which gives least squares on the payoffs: a score is then a
    payoff in `unit`s, less its action's entry in `constants`. That unit makes both losses equally
    noisy, so that one penalty suits both.
    """

    counts: Floats
    is_logistic: bool = True
    unit: float = 1.0
    constants: Floats | float = 0.0

    @classmethod
    def of(cls, payoff: Floats, weights: Floats, is_logistic: bool) -> Self:
        """`payoff` is rows x actions."""
        size, n_actions = rows_worth(weights), payoff.shape[1]
        if is_logistic:
            gains = (payoff.T - payoff.min(axis=1)) * weights
            return cls(gains * (size / (gains.sum() or 1.0)))
        shares, centred = weights / weights.sum(), payoff.T - payoff.mean(axis=1)
        centred -= (means := centred @ shares)[:, None]
        unit = float(np.sqrt((np.square(centred) @ shares).mean() / (n_actions - 1))) or 1.0
        return cls(size * shares * (1 + centred / unit) / n_actions, False, unit, means / unit)

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(self.counts.sum(axis=0))

    def take(self, rows: Ints | slice) -> Self:
        return replace(self, counts=self.counts[:, rows])

    def merged(self, of_row: Ints) -> Self:
        """For the profiles to which the rows belong."""
        return replace(self, counts=np.array([np.bincount(of_row, own) for own in self.counts]))

    def at(self, scores: Floats) -> tuple[Floats, Floats]:
        """The shares that the scores predict, and each row's loss."""
        if not self.is_logistic:
            scores = scores - scores.mean(axis=0)
            losses = self.sizes * np.square(scores).mean(axis=0) / 2
            return (1 + scores) / len(scores), losses - (scores * self.counts).sum(axis=0)
        scores = scores - scores.max(axis=0)
        odds = np.exp(np.maximum(scores, _LEAST_EXPONENT))
        totals = odds.sum(axis=0)
        return odds / totals, self.sizes * np.log(totals) - (scores * self.counts).sum(axis=0)

    def curved(self, shares: Floats) -> Floats:
        """The shares p for which a row's Hessian is its size times `diag(p) - p p'`."""
        return shares if self.is_logistic else np.full_like(shares, 1 / len(shares))

    def scores_for(self, shares: Floats) -> Floats:
        if self.is_logistic:
            return np.asarray(np.log(np.maximum(shares, _LEAST_SHARE)))
        return shares * len(shares) - 1

    def values(self, scores: Floats) -> Floats:
        """Log odds or payoffs, which no longer depend on the rows that this loss was made from."""
        return np.asarray((scores.T + self.constants).T * self.unit)

    def of_values(self, values: Floats) -> Floats:
        """Each row's loss."""
        return self.at((values.T / self.unit - self.constants).T)[1]
