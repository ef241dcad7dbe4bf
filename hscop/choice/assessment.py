"""Every reported figure, recomputed from the actions that a rule gives."""

from dataclasses import asdict

import numpy as np

from hscop.choice.records import Assessment, Baseline, Figure
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirement import Requirement, chosen
from hscop.problems.statistics.intervals import effective_size, mean_of

_LORENZ_STEPS = 50


def constraint_figure(
    requirement: Requirement, actions: Ints, weights: Floats, tail: float
) -> Figure:
    estimate = requirement.estimate(actions, weights, tail)
    return Figure(
        name=requirement.name,
        bound=requirement.bound,
        at_most=requirement.at_most,
        met=requirement.is_met_by(estimate.value),
        **asdict(estimate),
    )


def assess(task: DecisionTask, actions: Ints, level: float = 0.95) -> Assessment:
    """Intervals are two-sided at `level`, and take the rule as given."""
    tail, weights, n_actions = (1 - level) / 2, task.weights, len(task.actions)

    def figures(decided: Ints) -> tuple[Figure, list[Figure]]:
        objective = Figure(name=task.objective_name, **asdict(task.objective(decided, tail)))
        return objective, [constraint_figure(r, decided, weights, tail) for r in task.requirements]

    objective, constraints = figures(actions)
    found = Assessment(
        rows=task.n_rows,
        effective_rows=effective_size(weights),
        level=level,
        objective=objective,
        constraints=constraints,
        shares=(np.bincount(actions, weights, n_actions) / weights.sum()).tolist(),
    )
    if task.kind == "classifier":
        cells = np.bincount(task.observed * n_actions + actions, weights, n_actions**2)
        return found.changed(confusion=cells.reshape(n_actions, -1).tolist())

    alike = [np.full(task.n_rows, arm) for arm in range(n_actions)]
    baselines = []
    for arm, everyone in enumerate(alike):
        gain = mean_of(chosen(task.payoff, actions) - task.payoff[:, arm], weights, tail)
        objective, constraints = figures(everyone)
        baselines.append(
            Baseline(
                objective=objective,
                constraints=constraints,
                gain=Figure(name="gain", **asdict(gain)),
            )
        )
    found = found.changed(baselines=baselines)
    if (outcomes := task.outcomes) is None:
        return found
    gini, *others = (outcomes.gini(a, weights, "normalized", tail) for a in [actions, *alike])
    return found.changed(
        gini=Figure(name="Gini", **asdict(gini)),
        baseline_ginis=[other.value for other in others],
        lorenz=_lorenz(outcomes.levels, outcomes.histogram(actions, weights)),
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
