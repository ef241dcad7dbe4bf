"""What a candidate's held-out rows say about the rule that is saved."""

import math
from collections.abc import Iterable
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hscop.choice.assessment import assess
from hscop.choice.bands import held_out_calibration
from hscop.choice.cross_validation import CrossValidation, FoldResults
from hscop.choice.records import Alternative, Assessment, Figure
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import ONE_ERROR
from hscop.problems.rules.stored import Rule

# In standard errors, which allow for how much the folds' rules differ.
_MOST_LAG = 2.0


def out_of_sample(
    results: FoldResults, folds: CrossValidation, saved: Rule | None = None, optimism: float = 0.0
) -> Assessment:
    """The held-out figures, less the `optimism` that made this candidate the winner.

    The folds' rules are not the saved one, so each interval grows by how far their figures lie
    from its figure on the same rows. Without a `saved` rule, their mean stands in for it.
    """
    if saved is not None and not len(saved.used_features()):
        results = _with_one_action(results, saved, int(saved.predict(folds.sample.features[:1])[0]))
        optimism = 0.0
    slope, risks = held_out_calibration(folds.tested, folds.with_rules(results))
    found, sample = assess(folds.tested, results.held_out, risks=risks), folds.sample
    figures = np.ma.masked_invalid([_figures(sample, actions) for actions in results.actions])
    centre, changed = figures.mean(axis=0), None
    if saved is not None:
        decided = saved.predict(sample.features)
        centre = np.ma.masked_invalid(_figures(sample, decided))
        differing = (results.actions != decided).mean(axis=0)
        changed = float(np.average(differing, weights=sample.weights))
    spread = np.sqrt(np.square(figures - centre).mean(axis=0).filled(0.0))
    objective, gini, *constraints = NormalDist().inv_cdf((1 + found.level) / 2) * spread
    lottery, bias = found.lottery, sample.sign * optimism
    triples = zip(found.constraints, constraints, sample.requirements, strict=True)
    return found.changed(
        objective=_to_the_latest(
            _widened(found.objective, objective, bias, sample.goal.limits), found
        ),
        constraints=[_widened(figure, reach, 0.0, r.limits) for figure, reach, r in triples],
        gini=found.gini and _widened(found.gini, gini),
        baselines=[b.changed(gain=_widened(b.gain, objective, bias)) for b in found.baselines],
        lottery=lottery and lottery.changed(gain=_widened(lottery.gain, objective, bias)),
        decisions_changed=changed,
        calibration_slope=slope,
    )


def alternatives(
    candidates: Iterable[FoldResults], folds: CrossValidation, kind: str
) -> list[Alternative]:
    """`kind` is that of a recipe that names no family."""
    best: dict[tuple[str, int], float] = {}
    for results in candidates:
        merit = folds.tested.merit(results.held_out)
        if merit > -math.inf and results.recipe.effort != "constant":
            key = results.recipe.family or kind, round(results.size)
            best[key] = max(merit, best.get(key, merit))
    sign = folds.tested.sign
    return [Alternative(kind=k, terms=n, objective=sign * best[k, n]) for k, n in sorted(best)]


def lag_behind_folds(results: FoldResults, folds: CrossValidation, saved: Rule) -> float:
    """By how much the saved rule's objective trails the folds' on all rows, if beyond chance."""
    sample, actions = folds.sample, saved.predict(folds.sample.features)
    found = sample.goal.figure(actions, sample.weights, ONE_ERROR)
    theirs = np.ma.masked_invalid([sample.merit(decided) for decided in results.actions])
    # One action for all is what a failed search returns, so folds that failed too are no excuse.
    spread = np.ma.filled(theirs.std(), 0) if np.ptp(actions) else 0.0
    error = math.hypot(((found.high or 0.0) - (found.low or 0.0)) / 2, spread)
    lag = float(np.ma.filled(theirs.mean(), -np.inf)) - sample.merit(actions)
    return lag if lag > _MOST_LAG * error > 0 else 0.0


def _with_one_action(results: FoldResults, rule: Rule, action: int) -> FoldResults:
    """A rule that reads no feature has fitted no noise, so it can stand for itself."""
    actions, held_out = (np.full_like(part, action) for part in (results.actions, results.held_out))
    return replace(results, actions=actions, held_out=held_out, rules=(rule,) * len(results.rules))


def _figures(task: DecisionTask, actions: Ints) -> Floats:
    """The objective, the Gini index and each constraint's slack; not a number where undefined."""
    gini = task.outcomes and task.outcomes.gini(actions, task.weights, "normalized", 0.5).value
    return np.array(
        [task.goal.figure(actions, task.weights).value, gini, *task.slacks(actions)], dtype=float
    )


def _to_the_latest(objective: Figure, found: Assessment) -> Figure:
    """Where the last period differs beyond chance, the next may be like it."""
    last = found.by_period[-1].figures.objective if found.by_period else objective
    if objective.value is None or objective.low is None or objective.high is None:
        return objective
    if last.low is None or last.high is None or last.low <= objective.value <= last.high:
        return objective
    return objective.changed(low=min(objective.low, last.low), high=max(objective.high, last.high))


def _widened(
    figure: Figure,
    reach: float,
    bias: float = 0.0,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Figure:
    """The folds' rules share their training rows, so even a binomial interval is approximate."""
    if figure.value is None or figure.low is None or figure.high is None:
        return figure.changed(exact=False)
    low = figure.value - max(bias, 0) - math.hypot(figure.value - figure.low, reach)
    high = figure.value - min(bias, 0) + math.hypot(figure.high - figure.value, reach)
    ends = min(limits[0], figure.low), max(limits[1], figure.high)
    value, low, high = np.clip([figure.value - bias, low, high], *ends).tolist()
    return figure.changed(value=value, low=low, high=high, exact=False)
