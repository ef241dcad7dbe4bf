"""What a candidate's held-out rows say about the rule that is saved."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hscop.choice.assessment import assess, risk_figures
from hscop.choice.bands import bands_of, held_out_calibration
from hscop.choice.cross_validation import CrossValidation, FoldResults
from hscop.choice.ranking import behind
from hscop.choice.records import Assessment, Figure, RiskFigures, risks_of
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.stored import Rule

# In standard errors.
_MOST_LAG = 2.0


def out_of_sample(
    results: FoldResults, folds: CrossValidation, saved: Rule | None = None, optimism: float = 0.0
) -> Assessment:
    """The held-out figures, less the `optimism` that made this candidate the winner.

    The folds' rules are not the saved one, so each interval grows by how far their figures lie
    from its figure on the same rows. Without a `saved` rule, their mean stands in for it. Nor is
    the saved rule expected to do clearly better on new rows than on these, which it was fitted to.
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
        changed, tested = float(np.average(differing, weights=sample.weights)), folds.tested
        optimism = max(optimism, _lag(results, folds, decided[folds.tested_rows]))
        if (own := risks_of(bands_of(saved, sample, slope), saved, tested.features)) is not None:
            found = found.changed(risks=_no_better_than(risk_figures(tested, own), found.risks))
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


def _lag(results: FoldResults, folds: CrossValidation, decided: Ints) -> float:
    """By how much the saved rule trails its folds on the tested rows, if that is beyond chance."""
    lag, error = behind(folds.earned(results.held_out), folds.earned(decided), folds.unit_weights)
    return float(lag) if lag > _MOST_LAG * error else 0.0


def _no_better_than(own: RiskFigures | None, found: RiskFigures | None) -> RiskFigures | None:
    if own is None or found is None:
        return found
    auc = max((found.auc.value or 0.0) - (own.auc.value or 1.0), 0.0)
    brier = min((found.brier.value or 0.0) - (own.brier.value or 0.0), 0.0)
    return found.changed(
        auc=_widened(found.auc, 0.0, auc, (0, 1)), brier=_widened(found.brier, 0.0, brier)
    )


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
