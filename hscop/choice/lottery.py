"""The rule to beat: actions drawn by lot, with the best chances that meet the constraints."""

from dataclasses import asdict

import numpy as np

from hscop.choice.records import Figure, Lottery
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import chosen
from hscop.problems.statistics.intervals import Estimate

# Of successive linearisation, for an objective that is not linear in the chances.
_ROUNDS = 3


def best_lottery(task: DecisionTask, actions: Ints, tail: float) -> Lottery:
    shares, payoff = task.weights / task.weights.sum(), task.row_payoff(actions)
    given, found = _given_by_lot(task, shares @ payoff), []
    for _ in range(1 if task.goal.is_linear else _ROUNDS):
        means = shares @ np.take_along_axis(payoff, given, axis=1)
        if (chances := _best_chances(task, given, means)) is None:
            return _lottery([], Estimate(None), Estimate(None))
        payoff = task.sign * _tangent_at_lottery(task, given, chances)
        found.append((float(shares @ np.take_along_axis(payoff, given, axis=1) @ chances), chances))
    merit, chances = max(found, key=lambda pair: pair[0])
    gain = gain_over(task, actions, chances, tail, given)
    return _lottery(chances.tolist(), Estimate(task.sign * merit), gain)


def gain_over(
    task: DecisionTask, actions: Ints, chances: Floats, tail: float, given: Ints | None = None
) -> Estimate:
    """The objective less that of lots with these chances. `given` is rows x lots, of actions."""
    goal, payoff = task.goal, task.goal.linearised(actions, task.weights)
    if given is None:
        given = np.broadcast_to(np.arange(len(chances)), payoff.shape)
    values, reach = chosen(payoff, actions), 0.0
    drawn = np.take_along_axis(_tangent_at_lottery(task, given, chances), given, axis=1) @ chances
    if ((given == actions[:, None]) @ chances < 1).any():
        reach = float(np.abs(np.subtract(goal.span(values, payoff), values.mean())).max())
    found = task.sampling.mean(values - drawn, task.weights, tail, (-reach, reach))
    return goal.with_guesses(found, actions, task.weights)


def _tangent_at_lottery(task: DecisionTask, given: Ints, chances: Floats) -> Floats:
    """A lottery is a rule on copies of the rows, one for each lot, weighted by its chance."""
    if task.goal.is_linear:
        return task.goal.linearised(given[:, 0], task.weights)
    lots = np.flatnonzero(chances)
    copies = task.goal.take(np.tile(np.arange(task.n_rows), len(lots)))
    weights = np.outer(chances[lots], task.weights).ravel()
    return copies.linearised(given[:, lots].T.ravel(), weights)[: task.n_rows]


def _given_by_lot(task: DecisionTask, means: Floats) -> Ints:
    """Rows x lots: the action drawn or, where that lacks evidence, the best one that has some."""
    drawn = np.broadcast_to(np.arange(len(means)), task.payoff.shape)
    if task.unsupported is None:
        return drawn
    ranked = np.lexsort((-means, ~task.has_evidence_for_all))
    stand_ins = ranked[task.unsupported[:, ranked].argmin(axis=1)]
    return np.where(task.unsupported, stand_ins[:, None], drawn)


def _lottery(chances: list[float], objective: Estimate, gain: Estimate) -> Lottery:
    return Lottery(
        chances=chances,
        objective=Figure(name="objective", **asdict(objective)),
        gain=Figure(name="gain", **asdict(gain)),
    )


def _best_chances(task: DecisionTask, given: Ints, means: Floats) -> Floats | None:
    """Under a constraint that is not linear in the chances, everyone gets one arm."""
    from scipy.optimize import linprog

    if any(requirement.is_quadratic for requirement in task.requirements):
        is_allowed = np.array([task.is_met_by(everyone) for everyone in given.T])
        best = np.where(is_allowed, means, -np.inf).argmax()
        return np.eye(len(means))[best] if is_allowed.any() else None
    shares = task.weights / task.weights.sum()
    conditions = (pair for r in task.requirements for pair in r.conditions(task.weights))
    lines = [
        [*shares @ np.take_along_axis(payoff, given, axis=1), floor] for payoff, floor in conditions
    ]
    limits = np.reshape(lines, (-1, len(means) + 1))
    limits /= np.maximum(np.abs(limits).max(axis=1, keepdims=True), 1e-300)
    found = linprog(
        (means.max() - means) / (np.ptp(means) or 1.0),
        A_ub=-limits[:, :-1],
        b_ub=-limits[:, -1],
        A_eq=np.ones((1, len(means))),
        b_eq=[1],
    )
    return np.abs(np.round(found.x, 12)) if found.success else None
