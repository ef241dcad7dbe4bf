"""Whether a candidate keeps the constraints on new rows, and which bounds to try next if not."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr

from hscop.choice.cross_validation import CrossValidation, FoldResults
from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import Requirement

# That all constraints hold together: four times in five, or 0.84 standard errors for one alone.
_CHANCE = 0.8
# A tighter bound aims this many standard errors past its target, and moves by at least so many.
_OVERSHOOT, _LEAST_STRIDE = 0.15, 0.025
# A constraint with this many standard errors to spare takes no share of the risk.
_SAFE = 2.5
# One level takes at most this share of the way to the figure's limit.
_LONGEST_STRIDE = 0.7
# A figure that cannot vary still needs a scale, and an undefined one a finite one.
_TINY, _HUGE = 1e-12, 1e100


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each requirement: the slack to expect on new rows, its error, and that in training.

    Only the requirements that are still `pursued` count in whether it keeps the constraints.
    """

    slack: Floats
    error: Floats
    training_slack: Floats
    pursued: Flags

    @classmethod
    def of(cls, results: FoldResults, folds: CrossValidation) -> "Forecast":
        tested, sample = folds.tested, folds.sample
        training = [
            folds.fitter(fold).task.slacks(actions[folds.training_rows(fold)])
            for fold, actions in enumerate(results.actions)
        ]
        # A fold without any row that counts leaves a figure undefined, and tells nothing.
        training_slack = np.ma.masked_invalid(training).mean(axis=0).filled(-_HUGE)
        optimism = training_slack - np.maximum(tested.slacks(results.held_out), -_HUGE)
        is_counted = np.array([_is_a_count(r, results, tested) for r in tested.requirements], bool)
        optimism[is_counted] = 0
        # Held-out rows that show less than no optimism are not believed.
        slack = training_slack - np.maximum(optimism, 0)
        overall = np.ma.masked_invalid([sample.slacks(actions) for actions in results.actions])
        between_fits = (overall - np.ma.masked_invalid(training)).std(axis=0, ddof=1).filled(0.0)
        sampling = [r.error(results.held_out, tested.weights) for r in tested.requirements]
        error = np.hypot(sampling, between_fits * ~is_counted)
        error[_is_certain(tested, results.held_out, slack)] = 0
        pursued = np.ones(len(slack), dtype=bool)
        return cls(slack, np.clip(error, _TINY, _HUGE), training_slack, pursued)

    def pursuing(self, pursued: Flags) -> "Forecast":
        return replace(self, pursued=pursued)

    def for_refit(self, training_slack: Floats) -> "Forecast":
        """For a rule of the same candidate that has this slack on its own training rows."""
        lost = self.training_slack - np.maximum(training_slack, -_HUGE)
        # The error already allows for fits that differ a little.
        return replace(self, slack=self.slack - np.maximum(lost - self.error / 2, 0))

    @property
    def is_defined(self) -> bool:
        return bool((self.slack[self.pursued] > -_HUGE / 100).all())

    @property
    def room(self) -> Floats:
        """The slack, in standard errors."""
        is_certain = (self.error <= _TINY) & (self.slack >= -_TINY)
        return np.where(is_certain, _HUGE, self.slack / self.error)

    @property
    def chance(self) -> float:
        return float(ndtr(self.room[self.pursued]).prod())

    @property
    def is_kept(self) -> bool:
        return self.chance >= _CHANCE

    @property
    def likely(self) -> list[bool]:
        """Which constraints can be expected to hold."""
        holds = self.pursued & (self.is_kept | (self.shortfall <= 0))
        return [bool(one) for one in holds | (self.room >= _SAFE)]

    @property
    def shortfall(self) -> Floats:
        """The standard errors that each constraint lacks, if those at risk share it evenly."""
        at_risk = max(int((self.room[self.pursued] < _SAFE).sum()), 1)
        lacking = NormalDist().inv_cdf(_CHANCE ** (1 / at_risk)) - self.room
        return np.where(self.pursued, lacking, -_HUGE)


def next_tightening(
    task: DecisionTask, results: FoldResults, forecast: Forecast
) -> tuple[float, ...] | None:
    """Tighter where the candidate falls short; None if that is hopeless."""
    if not results.feasible or not forecast.is_defined:
        return None
    amounts, shortfall = np.array(results.tightening), forecast.shortfall
    if (forecast.training_slack < amounts - forecast.error)[forecast.pursued].any():
        return None
    # A bound that does not bind must first come up to where the rules already are.
    reached = np.maximum(amounts, forecast.training_slack)
    left = np.maximum([r.headroom for r in task.requirements] - reached, 0)
    # As a rate nears its limit, its optimism shrinks in proportion to the way that is left.
    optimism = forecast.training_slack - forecast.slack
    lacking = (shortfall + _OVERSHOOT) * forecast.error / (1 + optimism / (left + _TINY))
    strides = np.minimum(lacking, _LONGEST_STRIDE * left)
    moves = (shortfall > -_OVERSHOOT) & forecast.pursued
    if not (strides > _LEAST_STRIDE * forecast.error)[moves].any():
        return None
    return tuple((np.where(moves, reached + strides, amounts) * forecast.pursued).tolist())


def as_tight_as_its_rules(
    task: DecisionTask, results: FoldResults, forecast: Forecast
) -> tuple[float, ...]:
    """Its tightening, or what its rules kept in training where that is needed and more."""
    needed = forecast.training_slack + np.minimum(forecast.shortfall * forecast.error, 0)
    reached = np.minimum(needed, [requirement.headroom for requirement in task.requirements])
    return tuple((np.maximum(results.tightening, reached) * forecast.pursued).tolist())


def _is_certain(task: DecisionTask, actions: Ints, slack: Floats) -> Flags:
    """Some bounds rule nothing out, such as a share of at most 1. And one action for all gives
    shares, recalls and gaps their best value on any rows at all."""
    headroom = np.array([requirement.headroom for requirement in task.requirements])
    ranges = np.array([np.ptp(requirement.limits) for requirement in task.requirements])
    is_idle = np.isfinite(ranges) & (headroom >= ranges)
    return np.asarray(is_idle | ((slack >= headroom - _TINY) & (np.ptp(actions) == 0)))


def _is_a_count(requirement: Requirement, results: FoldResults, task: DecisionTask) -> bool:
    """A cap or a budget at fixed prices only counts rows. A rule that follows shrunken scores
    cannot fit that count's noise, so held-out rows would add nothing but their own."""
    if not results.recipe.shrunk or not requirement.is_linear:
        return False
    return not np.ptp(requirement.linearised(results.held_out, task.weights), axis=0).any()
