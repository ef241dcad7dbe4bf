"""Real-valued points by Newton's method, on a proper loss."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.multipliers import Multipliers
from hscop.problems.rules.payoff_columns import PayoffColumns

# In rows. It shrinks the points of conditions that few rows meet; at 5, rare classes overfit.
RIDGE = 10.0
_HALVINGS, _SMALL_GAIN = 8, 1e-2


class Targets(NamedTuple):
    """What each action is worth to each profile, in typical rows' gains.

    Rows of one profile may want different actions. Their gains cancel in the problem's weights, but
    show how sure a score should be, so the `contested` amount is added to every action.
    """

    payoffs: PayoffColumns
    contested: Floats
    unit: float

    def loss(self, multipliers: Multipliers) -> ProperLoss:
        lagrangian = (
            np.ascontiguousarray((self.payoffs.payoff @ multipliers.damped_weights).T)
            * self.payoffs.units[0]
        )
        return ProperLoss((lagrangian - lagrangian.min(axis=0) + self.contested) / self.unit)


@dataclass(frozen=True, eq=False)
class Logistic:
    """Line j of `marks` adds to the score of `owners[j]`. The first lines are the constants.

    A weight has the sign of its entry in `signs`, unless either is 0.
    """

    marks: Floats
    owners: Ints
    loss: ProperLoss
    signs: Floats

    @classmethod
    def of(cls, marks: Floats, owners: Ints, loss: ProperLoss, signs: Floats) -> "Logistic":
        """From the terms' own lines."""
        ones = np.ones(loss.counts.shape)
        owners, signs = np.append(np.arange(len(ones)), owners), np.append(0 * ones[:, 0], signs)
        return cls(np.vstack([ones, marks]), owners, loss, signs)

    @property
    def work(self) -> float:
        """Of one step."""
        n_lines, n_profiles = map(int, self.marks.shape)
        return 0.25 + n_profiles * (
            2e-5 * len(self.loss.counts) + 5e-6 * n_lines + 1e-7 * n_lines**2
        )

    def scores(self, weights: Floats) -> Floats:
        lines = np.zeros((len(self.loss.counts), len(weights)))
        lines[self.owners, np.arange(len(weights))] = weights
        return lines @ self.marks

    def shares(self, weights: Floats) -> tuple[Floats, float]:
        """Each action's predicted share, and the loss."""
        shares, losses = self.loss.at(self.scores(weights))
        return shares, float(losses.sum() + self._ridges @ np.square(weights) / 2)

    def hessian(self, shares: Floats) -> Floats:
        spread = self.marks * self.loss.curved(shares)[self.owners]
        weighted = spread * self.loss.sizes
        same_owner = (weighted @ self.marks.T) * (self.owners[:, None] == self.owners)
        return np.asarray(same_owner - weighted @ spread.T + np.diag(self._ridges))

    def fitted(self, weights: Floats, most_steps: int) -> tuple[Floats, float]:
        """The weights after some steps from these, and their loss."""
        shares, loss = self.shares(weights)
        for _ in range(most_steps):
            residuals = (self.loss.counts - shares * self.loss.sizes)[self.owners]
            slope = np.einsum("ji,ji->j", self.marks, residuals) - self._ridges * weights
            free = (self.signs * weights > 0) | (self.signs * slope >= 0)
            step = np.zeros(len(weights))
            step[free] = np.linalg.solve(self.hessian(shares)[np.ix_(free, free)], slope[free])
            for _ in range(_HALVINGS):
                step = np.where(self.signs * (weights + step) < 0, -weights, step)
                if (tried := self.shares(weights + step))[1] <= loss:
                    break
                step /= 2
            else:
                break
            weights, before, (shares, loss) = weights + step, loss, tried
            if before - loss < _SMALL_GAIN:
                break
        return weights, loss

    @property
    def _ridges(self) -> Floats:
        return np.where(np.arange(len(self.owners)) < len(self.loss.counts), 1e-3 * RIDGE, RIDGE)
