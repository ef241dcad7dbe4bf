"""Noisy payoffs, shrunk towards "everyone gains alike" by Bayesian model averaging.

Each action's mean keeps its estimate. The slopes are averaged over no differences at all, a ridge
on all features, and one feature or the baseline outcome alone. Each of those is taken about two
centres: effects that are the same for all, and effects that grow with the baseline.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from hscop.core.arrays import Floats, Ints
from hscop.problems.statistics.outliers import usual_range

# Beyond so many standard deviations, a feature's value counts for no more.
_FARTHEST = 2.5
# Effects are expected to rise with the baseline by this share of what proportion would give.
_PROPORTION = 0.5
# The work grows with the rows times the square of the features. Beyond this, rows are sampled.
_MOST_PRODUCTS = 2e9


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """`evidence` is the log Bayes factor for any differences between rows, against none."""

    centre: Floats
    scale: Floats
    means: Floats
    slopes: Floats
    evidence: float

    @classmethod
    def of(
        cls, features: Floats, payoff: Floats, weights: Floats, clusters: Ints | None
    ) -> "Shrinkage":
        shares, stride = weights / weights.sum(), features.size * features.shape[1] / _MOST_PRODUCTS
        means, rows = shares @ payoff, slice(None, None, int(stride) + 1)
        features, payoff, shares = features[rows], payoff[rows], shares[rows] / shares[rows].sum()
        clusters = None if clusters is None else clusters[rows]
        usual = np.clip(features, *usual_range(features))
        centre = shares @ usual
        scale = np.sqrt(shares @ np.square(usual - centre))
        scale[scale <= 1e-12 * np.abs(centre)] = np.inf
        design = _standardised(features, centre, scale)
        clipped_means = shares @ design
        design -= clipped_means
        level = payoff.mean(axis=1, keepdims=True)
        baseline = _Regression.of(design, level, shares, clusters).posterior()[0]
        # Orthonormal contrasts give every action the same prior.
        contrasts = np.linalg.svd(np.eye(len(means)) - 1 / len(means))[0][:, :-1]
        proportional = _PROPORTION * baseline * (means @ contrasts) / (means.mean() or np.inf)
        regression = _Regression.of(design, payoff @ contrasts, shares, clusters)
        slopes, evidence = regression.posterior(baseline, proportional)
        slopes = slopes @ contrasts.T
        return cls(centre, scale, means - clipped_means @ slopes, slopes, evidence)

    def payoff(self, features: Floats) -> Floats:
        """Rows x actions: the posterior means, apart from what a row earns under any action."""
        return self.means + _standardised(features, self.centre, self.scale) @ self.slopes


def _standardised(features: Floats, centre: Floats, scale: Floats) -> Floats:
    return np.asarray(np.clip((features - centre) / scale, -_FARTHEST, _FARTHEST))


class _Regression(NamedTuple):
    """`scores` is `reach @ slopes` plus standard normal noise, with one column for each target.

    `sizes` are the spreads that the targets' means may have between rows.
    """

    scores: Floats
    reach: Floats
    sizes: Floats

    @classmethod
    def of(
        cls, design: Floats, targets: Floats, shares: Floats, clusters: Ints | None
    ) -> "_Regression":
        """The noise is a sandwich estimate, so rows may differ in it."""
        rest = targets - shares @ targets
        rest *= np.abs(rest).max() > 1e-12 * np.abs(targets).max()
        weighted, noise = design * shares[:, None], np.sqrt(np.square(rest).mean(axis=1))
        spread = weighted * noise[:, None]
        if clusters is not None:
            sums = [np.bincount(clusters, line) for line in weighted.T * rest[:, 0]]
            alone = np.square(weighted.T) @ np.square(rest[:, 0])
            together = np.reshape([line @ line for line in sums], -1)
            spread *= np.sqrt(np.maximum(together / np.where(alone > 0, alone, np.inf), 1))
        variances, axes = np.linalg.eigh(spread.T @ spread)
        kept = variances > 1e-10 * variances.max(initial=0)
        whitener = (axes[:, kept] / np.sqrt(variances[kept])).T
        error = np.linalg.norm(shares * noise)
        sizes = error * 2.0 ** np.arange(1, np.log2(len(rest)) / 2 + 2)
        return cls(whitener @ (weighted.T @ rest), whitener @ (weighted.T @ design), sizes)

    def posterior(
        self, index: Floats | None = None, centre: Floats | None = None
    ) -> tuple[Floats, float]:
        """The mean slopes, and the evidence. `index` is one more direction, as a column."""
        nothing = np.zeros((self.reach.shape[1], self.scores.shape[1]))
        if not self.scores.size:
            return nothing, 0.0
        origins = [nothing] if centre is None else [nothing, centre]
        axes = np.linalg.svd(self.reach, full_matrices=False)
        fits = [fit for origin in origins for fit in self._about(origin, index, axes)]
        logs = np.array([log for log, _ in fits])
        chances = np.exp(logs - logsumexp(logs))
        slopes = np.tensordot(chances, [slopes for _, slopes in fits], 1)
        return slopes, float(logsumexp(logs[1:]) - np.log(len(logs) - 1) - logs[0])

    def _about(
        self, origin: Floats, index: Floats | None, axes: tuple[Floats, Floats, Floats]
    ) -> list[tuple[float, Floats]]:
        """Each model's log likelihood and mean slopes, the `origin` itself first.

        `axes` is the singular value decomposition of `reach`.
        """
        rest = self.scores - self.reach @ origin
        left, gains, right = axes
        seen = left.T @ rest
        logs, kept = self._along(gains, seen, len(origin))
        logs = logs.sum(axis=1) + self._prior
        ridge = right.T @ (np.exp(logs - logsumexp(logs)) @ kept * seen.T).T
        fits = [(0.0, 0 * origin), (float(logsumexp(logs)), ridge)]
        fits.append(self._one_of(np.eye(len(origin)), rest))
        if index is not None and index.any():
            fits.append(self._one_of(index / np.linalg.norm(index), rest))
        return [(log - np.square(rest).sum() / 2, origin + slopes) for log, slopes in fits]

    def _one_of(self, directions: Floats, rest: Floats) -> tuple[float, Floats]:
        reach = self.reach @ directions
        gains = np.linalg.norm(reach, axis=0)
        seen = reach.T @ rest / np.maximum(gains, 1e-300)[:, None]
        logs, kept = self._along(gains, seen, 1)
        logs += self._prior[:, None] - np.log(len(gains))
        shares = (np.exp(logs - logsumexp(logs)) * kept).sum(axis=0)
        return float(logsumexp(logs)), directions @ (shares[:, None] * seen)

    def _along(self, gains: Floats, seen: Floats, n_sharing: int) -> tuple[Floats, Floats]:
        """Sizes x directions: the log likelihood against no slope, and the slope per unit seen."""
        variances = np.square(self.sizes)[:, None] / n_sharing
        totals = 1 + variances * np.square(gains)
        logs = np.square(seen).sum(axis=1) * (1 - 1 / totals) - seen.shape[1] * np.log(totals)
        return logs / 2, variances * gains / totals

    @property
    def _prior(self) -> Floats:
        """Of the sizes, in logs. Each is two thirds as likely as the one that is half as large."""
        logs = np.log(2 / 3) * np.arange(len(self.sizes))
        return np.asarray(logs - logsumexp(logs))
