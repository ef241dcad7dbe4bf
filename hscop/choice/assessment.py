"""Every reported figure, recomputed from the actions that a rule gives."""

from dataclasses import asdict

import numpy as np

from hscop.choice.lottery import best_lottery, gain_over
from hscop.choice.records import Assessment, Baseline, Figure, Part, RiskFigures, class_rates
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import Requirement, chosen
from hscop.problems.requirements.means import MeanScore
from hscop.problems.statistics.intervals import Estimate, effective_size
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
    parts: dict[bool, list[Part]] = {False: [], True: []}
    for at, (column, labels, is_time) in enumerate(task.breakdowns):
        assert task.parts is not None
        for code in np.unique(task.parts[:, at]):
            rows = np.flatnonzero(task.parts[:, at] == code)
            found = _of_a_part(
                task.take(rows), actions[rows], level, None if risks is None else risks[rows]
            )
            parts[is_time].append(Part(column=column, label=labels[code], figures=found))
    return _assessed(task, actions, level, risks).changed(
        by_group=parts[False], by_period=parts[True]
    )


def _of_a_part(task: DecisionTask, actions: Ints, level: float, risks: Floats | None) -> Assessment:
    """Bounds apply to all rows together, and a gap between groups may have no meaning here."""
    found = _assessed(task, actions, level, risks)
    pairs = zip(task.requirements, found.constraints, strict=True)
    unknown = dict.fromkeys(("value", "low", "high"))
    figures = [f.changed(**unknown) if r.caveat(task.weights) else f for r, f in pairs]
    return found.changed(constraints=figures, lorenz=[])


def _assessed(task: DecisionTask, actions: Ints, level: float, risks: Floats | None) -> Assessment:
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
        baselines=[]
        if task.current is None
        else [_today(task, actions, *figures(task.current), tail)],
        shares=(np.bincount(actions, weights, n_actions) / weights.sum()).tolist(),
    )
    if task.kind == "classifier":
        pairs = task.observed * n_actions + actions
        cells = np.bincount(pairs, task.sampling.weighed(weights), n_actions**2)
        confusion = cells.reshape(n_actions, -1).astype(float).tolist()
        precision, recall = map(list, zip(*class_rates(confusion), strict=True))
        judged = None if risks is None else risk_figures(task, risks, tail)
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
    found = found.changed(baselines=baselines + found.baselines)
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


def _today(
    task: DecisionTask, actions: Ints, objective: Figure, constraints: list[Figure], tail: float
) -> Baseline:
    """Both face the same rows, so only those on which they differ add to the gain's error."""
    goal, weights, today, n_actions = task.goal, task.weights, task.current, len(task.actions)
    assert today is not None
    payoff = goal.linearised(actions, weights)
    values, earned = chosen(payoff, actions), chosen(goal.linearised(today, weights), today)
    if (chances := task.current_chances) is not None:
        # A score of the arm received is no fair draw of that arm. Today's practice is a lottery.
        pairs = zip((goal, *task.requirements), (objective, *constraints), strict=True)
        objective, *constraints = (_as_drawn(r, figure, task, tail) for r, figure in pairs)
        earned = (payoff * chances).sum(axis=1) if isinstance(goal, MeanScore) else earned
    reach = (
        np.abs(np.subtract(goal.span(values, payoff), values.mean())).max()
        * (actions != today).any()
    )
    gain = task.sampling.mean(values - earned, weights, tail, (-reach, reach))
    gain = goal.with_guesses(gain, actions, weights)
    if (
        objective.value is None
        or goal.figure(actions, weights).value is None
        or (chances is None and task.guessed(today).any())
    ):
        gain = Estimate(None)
    switches = np.bincount(today * n_actions + actions, weights, n_actions**2) / weights.sum()
    return Baseline(
        objective=objective,
        gain=Figure(name="gain", **asdict(gain)),
        constraints=constraints,
        switches=switches.reshape(n_actions, -1).tolist(),
    )


def _as_drawn(requirement: Requirement, figure: Figure, task: DecisionTask, tail: float) -> Figure:
    if not isinstance(requirement, MeanScore):
        return figure.changed(**asdict(Estimate(None))) if requirement.is_quadratic else figure
    assert task.current_chances is not None
    found = task.sampling.mean(
        (requirement.payoff * task.current_chances).sum(axis=1), task.weights, tail
    )
    return figure.changed(
        **asdict(found), met=figure.bound is None or requirement.is_met_by(found.value)
    )


def risk_figures(task: DecisionTask, risks: Floats, tail: float = 0.5) -> RiskFigures | None:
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
