"""What a trial's held-out rows say about the rule that is saved."""

import math
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from hscop.choice.assessment import assess
from hscop.choice.cross_validation import CrossValidation, FoldResults
from hscop.choice.records import Alternative, Assessment, Figure
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.stored import Rule


def out_of_sample(
    trial: FoldResults, folds: CrossValidation, saved: Rule | None = None, luck: float = 0.0
) -> Assessment:
    """The held-out figures, less the `luck` that made this trial the winner.

    The folds' rules are not the saved one, so each interval grows by how far their figures lie
    from its figure on the same rows. Without a `saved` rule, their mean stands in for it.
    """
    found, sample = assess(folds.tested, trial.held_out), folds.sample
    figures = np.ma.masked_invalid([_figures(sample, actions) for actions in trial.actions])
    centre = figures.mean(axis=0)
    if saved is not None:
        centre = np.ma.masked_invalid(_figures(sample, saved.predict(sample.features)))
    spread = np.sqrt(np.square(figures - centre).mean(axis=0).filled(0.0))
    objective, gini, *constraints = NormalDist().inv_cdf((1 + found.level) / 2) * spread
    limits = (
        (0.0, 1.0) if sample.ratio or "accuracy" in sample.objective_name else (-math.inf, math.inf)
    )
    lottery = found.lottery
    triples = zip(found.constraints, constraints, sample.requirements, strict=True)
    return found.changed(
        objective=_widened(found.objective, objective, luck, limits),
        constraints=[_widened(figure, reach, 0.0, r.limits) for figure, reach, r in triples],
        gini=found.gini and _widened(found.gini, gini),
        baselines=[b.changed(gain=_widened(b.gain, objective, luck)) for b in found.baselines],
        lottery=lottery and lottery.changed(gain=_widened(lottery.gain, objective, luck)),
    )


def alternatives(
    trials: Iterable[FoldResults], folds: CrossValidation, kind: str
) -> list[Alternative]:
    """`kind` is that of a recipe that names no family."""
    best: dict[tuple[str, int], float] = {}
    for trial in trials:
        value = folds.tested.objective(trial.held_out).value
        if value is not None and trial.recipe.effort != "constant":
            key = trial.recipe.family or kind, round(trial.size)
            best[key] = max(value, best.get(key, value))
    return [Alternative(kind=k, terms=n, objective=best[k, n]) for k, n in sorted(best)]


def lag_behind_folds(trial: FoldResults, folds: CrossValidation, saved: Rule) -> float:
    """By how many standard errors the saved rule's objective trails the folds', on all rows."""
    sample = folds.sample
    own = sample.objective(saved.predict(sample.features))
    theirs = np.mean([sample.objective(actions).value or 0.0 for actions in trial.actions])
    error = ((own.high or 0.0) - (own.low or 0.0)) / (2 * NormalDist().inv_cdf(0.975))
    return float(theirs - (own.value or 0.0)) / error if error > 0 else 0.0


def _figures(task: DecisionTask, actions: Ints) -> Floats:
    """The objective, the Gini index and each constraint's slack; not a number where undefined."""
    gini = task.outcomes and task.outcomes.gini(actions, task.weights, "normalized", 0.5).value
    return np.array([task.objective(actions).value, gini, *task.slacks(actions)], dtype=float)


def _widened(
    figure: Figure,
    reach: float,
    luck: float = 0.0,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Figure:
    """The folds' rules share their training rows, so even a binomial interval is approximate."""
    if figure.value is None or figure.low is None or figure.high is None:
        return figure.changed(exact=False)
    low = figure.value - luck - math.hypot(figure.value - figure.low, reach)
    high = figure.value + math.hypot(figure.high - figure.value, reach)
    return figure.changed(
        value=max(figure.value - luck, min(limits[0], figure.value)),
        low=max(low, min(limits[0], figure.low)),
        high=min(high, max(limits[1], figure.high)),
        exact=False,
    )
