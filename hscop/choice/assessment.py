"""Every reported figure, recomputed from the actions that a rule gives."""

from dataclasses import asdict

import numpy as np

from hscop.choice.lottery import best_lottery, gain_over
from hscop.choice.records import Assessment, Baseline, Figure, RiskFigures, class_rates
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import Requirement
from hscop.problems.statistics.intervals import effective_size
from hscop.problems.statistics.risk_scores import auc, brier, calibration_curve

_LORENZ_STEPS = 50


def constraint_figure(
    requirement: Requirement, actions: Ints, weights: Floats, tail: float
) -> Figure:
    estimate = requirement.figure(actions, weights, tail)
    return Figure(
        name=requirement.name,
        bound=requirement.bound,
        at_most=requirement.at_most,
        met=requirement.is_met_by(estimate.value),
        **asdict(estimate),
    )


def assess(
    task: DecisionTask, actions: Ints, level: float = 0.95, risks: Floats | None = None
) -> Assessment:
    """Intervals are two-sided at `level`, and take the rule as given. `risks` is rows x classes."""
    tail, weights, n_actions = (1 - level) / 2, task.weights, len(task.actions)

    def figures(decided: Ints) -> tuple[Figure, list[Figure]]:
        objective = Figure(name=task.goal.name, **asdict(task.goal.figure(decided, weights, tail)))
        return objective, [constraint_figure(r, decided, weights, tail) for r in task.requirements]

    (objective, constraints), clusters = figures(actions), task.sampling.clusters
    found = Assessment(
        rows=task.n_rows,
        effective_rows=effective_size(weights),
        level=level,
        objective=objective,
        constraints=constraints,
        clusters=None if clusters is None else len(np.unique(clusters)),
        unsupported_rows=int(task.guessed(actions).sum()),
        lottery=best_lottery(task, actions, tail),
        shares=(np.bincount(actions, weights, n_actions) / weights.sum()).tolist(),
    )
    if task.kind == "classifier":
        pairs = task.observed * n_actions + actions
        cells = np.bincount(pairs, task.sampling.weighed(weights), n_actions**2)
        confusion = cells.reshape(n_actions, -1).astype(float).tolist()
        precision, recall = map(list, zip(*class_rates(confusion), strict=True))
        judged = None if risks is None else _risk_figures(task, risks, tail)
        return found.changed(confusion=confusion, precision=precision, recall=recall, risks=judged)

    alike = [np.full(task.n_rows, arm) for arm in range(n_actions)]
    is_known = task.has_evidence_for_all
    baselines = []
    for arm, everyone in enumerate(alike):
        objective, constraints = figures(everyone)
        gain = Figure(name="gain", **asdict(gain_over(task, actions, np.eye(n_actions)[arm], tail)))
        if not is_known[arm]:
            objective, gain = (Figure(name=f.name, value=None) for f in (objective, gain))
        baselines.append(Baseline(objective=objective, constraints=constraints, gain=gain))
    found = found.changed(baselines=baselines)
    if (outcomes := task.outcomes) is None:
        return found
    gini, *others = (
        outcomes.gini(a, weights, "normalized", tail, task.sampling) for a in [actions, *alike]
    )
    return found.changed(
        gini=Figure(name="Gini", **asdict(gini)),
        baseline_ginis=[
            o.value if known else None for o, known in zip(others, is_known, strict=True)
        ],
        lorenz=_lorenz(outcomes.levels, outcomes.histogram(actions, weights)),
    )


def _risk_figures(task: DecisionTask, risks: Floats, tail: float) -> RiskFigures | None:
    if not (weights := task.sampling.weighed(task.weights)).any():
        return None
    rows = risks, task.observed, weights
    predicted, observed, share = calibration_curve(*rows)
    return RiskFigures(
        auc=Figure(name="AUC", **asdict(auc(*rows, task.sampling, tail))),
        brier=Figure(name="Brier score", **asdict(brier(*rows, task.sampling, tail))),
        calibration_error=float(share @ np.abs(predicted - observed)),
        predicted=predicted.tolist(),
        observed=observed.tolist(),
        share=share.tolist(),
    )


def _lorenz(levels: Floats, histogram: Floats) -> list[float]:
    if histogram.sum() <= 0 or histogram @ levels <= 0:
        return []
    # Doubly robust masses can be negative, so the population's share is kept from falling.
    people = np.maximum.accumulate(np.clip(np.cumsum(histogram) / histogram.sum(), 0, 1))
    income = np.cumsum(np.diff(people, prepend=0) * levels)
    steps = np.linspace(0, 1, _LORENZ_STEPS + 1)
    curve = np.interp(steps, np.append(0, people), np.append(0, income) / (income[-1] or 1))
    return [round(float(share), 5) for share in curve]
