"""Which of several candidates is best, by what they earned on held-out rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hscop.choice.cross_validation import CrossValidation, FoldResults
from hscop.choice.tightening import Forecast
from hscop.core.arrays import Flags, Floats


class Candidate(NamedTuple):
    """It wins over later ones unless it trails by more than `allowance` standard errors."""

    results: FoldResults
    forecast: Forecast
    allowance: float

    def pursuing(self, pursued: Flags) -> "Candidate":
        return self._replace(forecast=self.forecast.pursuing(pursued))


def contenders(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that keep the most constraints. Only they are compared, if there are any."""
    feasible = [c for c in candidates if c.results.feasible] or list(candidates)
    kept = [c for c in feasible if c.forecast.is_kept]
    # One action for all keeps many constraints by deciding nothing, so it sets no standard.
    most = max((c.forecast.pursued.sum() for c in kept if c.results.decides), default=0)
    return [c for c in kept if c.forecast.pursued.sum() >= most] or feasible


def best_of(pool: Sequence[Candidate], weights: Floats) -> Candidate:
    return pool[_preferred(pool, np.array([c.results.earned for c in pool]), weights)]


def selection_bias(pool: Sequence[Candidate], folds: CrossValidation) -> float:
    """How much less the choice earns when each fold gets the candidate that the others chose."""
    weights, earned = folds.unit_weights, np.array([c.results.earned for c in pool])
    winner = _preferred(pool, earned, weights)
    if not np.ptp(pool[winner].results.held_out):
        return 0.0
    bias = 0.0
    for fold in range(folds.folding.n_held_out):
        if (in_fold := folds.unit_folds == fold).all():
            return 0.0
        others_choice = _preferred(pool, earned[:, ~in_fold], weights[~in_fold])
        bias += (earned[winner, in_fold] - earned[others_choice, in_fold]) @ weights[in_fold]
    return max(float(bias / weights.sum()), 0.0)


def behind(leader: Floats, earned: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean by which each line trails the leader, and its standard error."""
    shares, gaps = weights / weights.sum(), leader - earned
    means = gaps @ shares
    return means, np.sqrt(np.square(gaps - means[..., None]) @ np.square(shares))


def _preferred(candidates: Sequence[Candidate], earned: Floats, weights: Floats) -> int:
    """The first candidate whose line of `earned` is about as good as the best."""
    means, errors = behind(earned[(earned @ weights).argmax()], earned, weights)
    allowances = np.array([candidate.allowance for candidate in candidates])
    return int((means <= allowances * errors + 1e-12 * np.abs(earned).max()).argmax())
