"""Censored times, as outcomes whose mean is the time survived up to a horizon.

This is the doubly robust transformation of Rubin and van der Laan (2007). It is right if either
the hazard of the event or that of censoring is, and any scorer can take it for an outcome.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import PoissonRegressor

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.causal.cross_fitting import CrossFitting, Learner, Predictor
from hscop.problems.causal.fitting import BOOSTING, LEAST_BOOSTED, expander, fitted, standardiser

_INTERVALS = 200
# No row stands in for more than 20 that were censored.
LEAST_FOLLOWED = 0.05
# With fewer events than this, one hazard serves all rows.
_LEAST_EVENTS = 20
# In events, on standardised features.
_RIDGE = 10.0
_MOST_LOG_RISK = 4.0


def restricted_times(
    features: Floats,
    times: Floats,
    is_event: Flags,
    weights: Floats,
    horizon: float,
    plan: CrossFitting,
) -> tuple[Floats, Floats]:
    """For the rows of one arm: each one's outcome, and its chance of being followed to the end."""
    ends, is_censored = np.minimum(times, horizon), ~is_event & (times < horizon)
    if not is_censored.any():
        return ends, np.ones(len(ends))
    grid = np.unique(
        [0, horizon, *np.quantile(ends, np.linspace(0, 1, _INTERVALS), method="lower")]
    )
    grid = grid if len(distinct := np.unique([0, horizon, *ends])) > _INTERVALS else distinct
    # Interval k begins at grid[k] with its censoring, and ends with its events.
    last = np.where(is_censored, np.searchsorted(grid, ends, "right"), np.searchsorted(grid, ends))
    last, is_event, n_intervals = last - 1, is_event & (times <= horizon), len(grid) - 1
    dropping, drops = _hazard(features, last, is_censored, weights, n_intervals, plan)
    risk, deaths = _hazard(features, last - is_censored, is_event, weights, n_intervals, plan)
    dropped = np.append(0, np.cumsum(drops))

    def followed(until: int) -> Floats:
        return np.asarray(np.maximum(np.exp(-dropped[until] * dropping), LEAST_FOLLOWED))

    expected = outcome = np.full(len(ends), float(horizon))
    for k in reversed(range(n_intervals)):
        died = is_event & (last == k)
        usual = np.average(ends[died], weights=weights[died]) if died.any() else grid[k + 1]
        expected = usual + np.exp(-deaths[k] * risk) * (expected - usual)
        surprise = np.where(died, ends, outcome) - expected
        stays = ~(is_censored & (last == k))
        outcome = expected + stays * surprise * followed(k) / followed(k + 1)
    return np.where(last < 0, 0.0, outcome), np.exp(-dropped[-1] * dropping)


def _hazard(
    features: Floats, last: Ints, happens: Flags, weights: Floats, count: int, plan: CrossFitting
) -> tuple[Floats, Floats]:
    """Proportional hazards: each row's relative risk, and each interval's baseline.

    A row is at risk up to its `last` interval, in which it `happens` or not.
    """
    counted = weights / weights.mean() * plan.learnable(np.ones(len(last), dtype=bool))
    counted, slots = counted * (last >= 0), np.maximum(last, 0)
    events = np.bincount(slots, counted * happens, count)

    def at_risk(risk: Floats) -> Floats:
        return np.maximum(np.cumsum(np.bincount(slots, counted * risk, count)[::-1])[::-1], 1e-300)

    def minus_partial_likelihood(power: float) -> float:
        scaled = power * log_risk
        return float(events @ np.log(at_risk(np.exp(scaled))) - (counted * happens) @ scaled)

    risk = np.ones(len(last))
    if (happens & (counted > 0)).sum() >= _LEAST_EVENTS and features.size:
        exposure = counted * np.cumsum(events / at_risk(risk))[slots]
        log_risk = _log_risks(features, counted * happens, exposure, plan)
        # Against a baseline that ignores the risks, they come out too alike.
        power = minimize_scalar(minus_partial_likelihood, bounds=(0, 3)).x
        risk = np.exp(np.clip(power * log_risk, -_MOST_LOG_RISK, _MOST_LOG_RISK))
    return risk, -np.log1p(-np.minimum(events / at_risk(risk), 1 - 1e-12))


def _log_risks(features: Floats, events: Floats, exposure: Floats, plan: CrossFitting) -> Floats:
    """By Poisson regression of the events on what the baseline expects."""
    known = exposure > 0
    rates = events / np.where(known, exposure, 1.0)

    def learner(model: Any, view: Callable[[Ints], Predictor], least: int = 0) -> Learner:
        def learn(train: Ints) -> Predictor | None:
            if len(train) < least or np.count_nonzero(events[train]) < _LEAST_EVENTS / 2:
                return None
            prepare = view(train)
            fit = fitted(model, prepare(features[train]), rates[train], exposure[train])
            return lambda rows: np.log(fit.predict(prepare(rows)))

        return learn

    def plain(train: Ints) -> Predictor:
        return standardiser(features[train])

    def with_products(train: Ints) -> Predictor:
        return expander(features[train], (events - exposure)[train])

    linear = PoissonRegressor(alpha=_RIDGE / events.sum())
    boosting = HistGradientBoostingRegressor(loss="poisson", **BOOSTING, random_state=plan.seed)
    learners = {
        "linear": learner(linear, plain),
        "products": learner(linear, with_products),
        "boosting": learner(boosting, plain, LEAST_BOOSTED),
    }
    splits = plan.splits((events > 0).astype(int), known, features.shape[1])
    baseline = np.zeros(len(events)), "baseline"
    found, _ = plan.best(
        learners, features, splits, baseline, lambda logs: events * logs - exposure * np.exp(logs)
    )
    return np.clip(found, -_MOST_LOG_RISK, _MOST_LOG_RISK)
