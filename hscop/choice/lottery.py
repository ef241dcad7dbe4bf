"""The rule to beat: actions drawn by lot, with the best chances that meet the constraints."""

from dataclasses import asdict

import numpy as np

from hscop.choice.records import Figure, Lottery
from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.row_constraints import GiniRequirement
from hscop.problems.statistics.intervals import Estimate


def best_lottery(task: DecisionTask, actions: Ints, tail: float) -> Lottery:
    if task.ratio is not None:
        return _against_the_base_rate(task, actions, tail)
    shares, payoff = task.weights / task.weights.sum(), task.row_payoff()
    given = _given_by_lot(task, shares @ payoff)
    means = shares @ np.take_along_axis(payoff, given, axis=1)
    if (chances := _best_chances(task, given, means)) is None:
        return _lottery([], Estimate(None), Estimate(None))
    gain = task.gain(actions, chances, tail, given)
    return _lottery(chances.tolist(), Estimate(float(means @ chances)), gain)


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
    """The Gini index is not linear in the chances, so under a cap everyone gets one arm."""
    from scipy.optimize import linprog

    if any(isinstance(requirement, GiniRequirement) for requirement in task.requirements):
        is_allowed = np.array([task.is_met_by(everyone) for everyone in given.T])
        best = np.where(is_allowed, means, -np.inf).argmax()
        return np.eye(len(means))[best] if is_allowed.any() else None
    shares = task.weights / task.weights.sum()
    conditions = (pair for r in task.requirements for pair in r.conditions(task.weights))
    lines = [[*shares @ np.take_along_axis(own, given, axis=1), floor] for own, floor in conditions]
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


def _against_the_base_rate(task: DecisionTask, actions: Ints, tail: float) -> Lottery:
    """Any lottery has the precision of predicting that class for all."""
    assert task.ratio is not None
    positive = int(task.ratio.counted.any(axis=0).argmax())
    own, base = (task.objective(a, tail / 2) for a in (actions, np.full(task.n_rows, positive)))
    pairs = ((own.value, base.value), (own.low, base.high), (own.high, base.low))
    value, low, high = (None if a is None or b is None else a - b for a, b in pairs)
    chances = np.bincount(actions, task.weights, len(task.actions)) / task.weights.sum()
    return _lottery(chances.tolist(), Estimate(base.value), Estimate(value, low, high))
