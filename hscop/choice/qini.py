"""Gain against spend on held-out rows: the Qini curve, as in Sverdrup, Wu, Athey and Wager.

The rows that the rule treats come first, so the curve passes by the rule. Within them and after
them, rows follow by their predicted effect per unit of cost.
"""

from collections.abc import Iterable
from dataclasses import asdict
from itertools import product

import numpy as np

from hscop.choice.records import Figure, Qini
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import chosen
from hscop.problems.requirements.means import MeanRequirement, MeanScore
from hscop.problems.rules.round_numbers import shortened
from hscop.problems.statistics.shrinkage import Shrinkage

_STEPS, _TAIL = 40, 0.025


def qini(
    tested: DecisionTask, actions: Ints, folds: Ints, shrinkages: Iterable[Shrinkage | None]
) -> Qini | None:
    """Neither a row's action nor its fold's shrinkage saw that row.

    The `shrinkages` are read only if there is a curve to draw, so they may be lazy.
    """
    if not isinstance(tested.goal, MeanScore) or not tested.has_evidence_for_all.all():
        return None
    spending, costs = _costs(tested)
    payoff, weights = tested.row_payoff(), tested.weights
    shares = weights / weights.sum()
    means, prices = shares @ payoff, shares @ costs
    base = int(np.lexsort((-means, prices))[0])
    extra, gains = np.maximum(costs - costs[:, [base]], 0), payoff - payoff[:, [base]]
    arms, turns = actions.copy(), np.zeros(len(actions))
    for fold, shrinkage in enumerate(shrinkages):
        if shrinkage is None:
            return None
        rows = np.flatnonzero(folds == fold)
        effects = shrinkage.payoff(tested.features[rows])
        arms[rows], turns[rows] = _queue(actions[rows], effects, extra[rows], weights[rows], base)
    if not (most := min(float(shares @ chosen(extra, arms)), float(np.ptp(prices)))):
        return None
    grid, earned = np.linspace(0, most, _STEPS + 1), chosen(gains, arms)
    curve, lottery, between = [], [], np.zeros(len(actions))
    for spend in grid:
        served = earned * (turns <= spend)
        drawn = gains @ _chances(spend, prices - prices[base], means)
        curve.append(tested.sampling.mean(served, weights, _TAIL))
        lottery.append(float(shares @ drawn))
        between += (served - drawn) / _STEPS
    return Qini(
        spending=spending,
        baseline=base,
        spent=float(shares @ chosen(costs, actions)),
        spend=_short(prices[base] + grid),
        gain=_short([point.value for point in curve]),
        low=_short([point.low for point in curve]),
        high=_short([point.high for point in curve]),
        lottery=_short(lottery),
        area=Figure(name="area", **asdict(tested.sampling.mean(between, weights, _TAIL))),
    )


def _costs(task: DecisionTask) -> tuple[str, Floats]:
    """Those of a budget, or else of the capped arms, or else of all arms but the first."""
    caps = [
        (r, r.linearised(task.observed, task.weights))
        for r in task.requirements
        if r.at_most and r.is_linear and not isinstance(r, MeanScore)
    ]
    if budgets := [(r.name, costs) for r, costs in caps if isinstance(r, MeanRequirement)]:
        return budgets[0]
    capped = np.zeros(task.payoff.shape, dtype=bool) | np.any([c > 0 for _, c in caps], axis=0)
    if capped.all() or not capped.any():
        capped = np.broadcast_to(np.arange(len(task.actions)) > 0, capped.shape)
    arms = (str(arm) for arm, costs in zip(task.actions, capped.T, strict=True) if costs.any())
    return f"share of {' or '.join(arms)}", capped * 1.0


def _queue(
    actions: Ints, effects: Floats, costs: Floats, weights: Floats, base: int
) -> tuple[Ints, Floats]:
    """The arm for which each row waits, and the mean spend at which it is half served."""
    worth = (effects - effects[:, [base]]) / np.maximum(costs, 1e-9 * (costs.max() or 1.0))
    worth[:, base] = -np.inf
    arms = np.where(actions == base, np.where(costs > 0, worth, -np.inf).argmax(axis=1), actions)
    paid = chosen(costs, arms) * weights / weights.sum()
    # A row that no arm costs anything stays with the rule.
    arms = np.where(paid > 0, arms, actions)
    order = np.lexsort((-chosen(worth, arms), actions == base, paid > 0))
    turns = np.empty(len(order))
    turns[order] = np.cumsum(paid[order]) - paid[order] / 2
    return arms, turns


def _chances(spend: float, prices: Floats, means: Floats) -> Floats:
    """Of the best lottery that spends just this much. It needs no more than two arms."""
    best, arms = -np.inf, np.eye(len(prices))
    found: Floats = arms[0]
    for cheap, dear in product(np.flatnonzero(prices <= spend), np.flatnonzero(prices >= spend)):
        share = (spend - prices[cheap]) / (prices[dear] - prices[cheap] or 1.0)
        if (value := (1 - share) * means[cheap] + share * means[dear]) > best:
            best, found = value, (1 - share) * arms[cheap] + share * arms[dear]
    return found


def _short(values: Floats | list[float] | list[float | None]) -> list[float]:
    return [shortened(value or 0.0, 6) for value in values]
