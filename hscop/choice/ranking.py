"""Which of several candidates is best, by what they earned on held-out rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from hscop.choice.cross_validation import CrossValidation, FoldResults
from hscop.choice.defaults import Preference
from hscop.choice.tightening import Forecast
from hscop.core.arrays import Floats

# Other folds would often reverse a lead of so many doubts. A fixed order decides near ties between
# families, and wherever the bounds blur the comparison. There it may pick a rule that is so many
# times as large.
_DOUBTS, _LARGER_IN_DOUBT = 1.5, 2
# By so many standard errors, a rule that may break a constraint must beat one action for all.
_WORTH_A_RISK = 1.65


class Candidate(NamedTuple):
    """`doubt` is the error in its objective that comes from not knowing which bounds it needs."""

    results: FoldResults
    forecast: Forecast
    preference: Preference
    doubt: float = 0.0

    @property
    def order(self) -> tuple[float, ...]:
        """Sorts equally good candidates: a default or the simplest first or, where a constraint
        could not be kept, the one that comes nearest."""
        results, forecast, preference, _ = self
        risk = 0.0 if forecast.pursued.all() else -float(log_ndtr(forecast.room).sum())
        return risk, preference.rank, round(results.size), results.recipe.effort != "smooth"


def preferred(candidates: Sequence[Candidate], earned: Floats, weights: Floats) -> int:
    """Among the candidates whose lines of `earned` are about as good as the best, the preferred."""
    means, errors = behind(earned[(earned @ weights).argmax()], earned, weights)
    allowances = np.array([candidate.preference.allowance for candidate in candidates])
    good = np.flatnonzero(means <= allowances * errors + 1e-12 * np.abs(earned).max())
    simplest = min(good.tolist(), key=lambda at: (candidates[at].order, means[at]))
    first, ties = candidates[simplest], []
    for at, other in enumerate(candidates):
        is_blurred = other.doubt > errors[at] and means[at] != means[simplest]
        most = round(first.results.size) * (_LARGER_IN_DOUBT if is_blurred else 1)
        is_alike = other.order[:2] == first.order[:2] and round(other.results.size) <= most
        is_apart = is_blurred or other.results.recipe.family != first.results.recipe.family
        reach = np.hypot(allowances[at] * errors[at], _DOUBTS * other.doubt)
        if is_alike and is_apart and means[at] <= reach:
            ties.append(at)
    return int(min([simplest, *ties], key=lambda at: (candidates[at].preference.place, means[at])))


def contenders(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that keep the constraints. Only they are compared, if there are any."""
    feasible = [c for c in candidates if c.results.feasible] or list(candidates)
    return [c for c in feasible if c.forecast.is_kept] or feasible


def constraint_to_give_up(candidates: Sequence[Candidate], weights: Floats) -> int | None:
    """Where no useful rule keeps them all, the one that the rules are furthest from keeping.

    One action for all keeps many constraints by deciding nothing. That is no success where some
    rule that meets them on its training rows is clearly better.
    """
    feasible = [c for c in candidates if c.results.feasible]
    if not feasible or (best := best_of(feasible, weights)).forecast.is_kept:
        return None
    safest = best_of(contenders(feasible), weights)
    lead, error = behind(best.results.earned, safest.results.earned, weights)
    if safest.forecast.is_kept and (
        np.ptp(safest.results.held_out) or lead <= _WORTH_A_RISK * error
    ):
        return None
    useful = [c.forecast for c in feasible if np.ptp(c.results.held_out)] or [best.forecast]
    most_room = np.max([forecast.room for forecast in useful], axis=0)
    return int(np.where(best.forecast.pursued, most_room, np.inf).argmin())


def best_of(pool: Sequence[Candidate], weights: Floats) -> Candidate:
    return pool[preferred(pool, np.array([c.results.earned for c in pool]), weights)]


def selection_bias(pool: Sequence[Candidate], folds: CrossValidation) -> float:
    """How much less the choice earns when each fold gets the candidate that the others chose."""
    weights, earned = folds.unit_weights, np.array([c.results.earned for c in pool])
    winner = preferred(pool, earned, weights)
    if not np.ptp(pool[winner].results.held_out):
        return 0.0
    bias = 0.0
    for fold in range(folds.folding.n_held_out):
        if (in_fold := folds.unit_folds == fold).all():
            return 0.0
        others_choice = preferred(pool, earned[:, ~in_fold], weights[~in_fold])
        bias += (earned[winner, in_fold] - earned[others_choice, in_fold]) @ weights[in_fold]
    return max(float(bias / weights.sum()), 0.0)


def behind(leader: Floats, earned: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean by which each line trails the leader, and its standard error."""
    shares, gaps = weights / weights.sum(), leader - earned
    means = gaps @ shares
    return means, np.sqrt(np.square(gaps - means[..., None]) @ np.square(shares))
