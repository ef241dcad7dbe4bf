"""What a task's score is fitted to: its classes, its payoffs, or their Lagrangian.

A constraint that treats all rows of a class alike only moves the best rule's cut-offs. Any other,
such as parity, changes which rows rank first, so its multiplier has to enter the score.
"""

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.payoff_columns import PayoffColumns


def loss_of(task: DecisionTask, payoff: Floats | None = None) -> ProperLoss:
    """For rows x actions of `payoff`, or else for the task without its constraints."""
    is_logistic = task.kind == "classifier"
    if payoff is None and is_logistic and _follows_the_classes(task):
        payoff, weights = task.payoff, task.sampling.weighed(task.weights)
    else:
        payoff, weights = task.row_payoff() if payoff is None else payoff, task.weights
    return ProperLoss.of(payoff[:, : task.n_classes], weights, is_logistic)


def needs_multipliers(task: DecisionTask) -> bool:
    """Whether moving the cut-offs of that score is not enough."""
    weights, limits = task.sampling.weighed(task.weights), task.hard_limits
    if any(limit.is_quadratic for limit in limits):
        return True
    # Any further conditions of a limit are like its first, or only keep it defined.
    firsts = (next(iter(limit.linear_rows(weights)), None) for limit in limits)
    tables = [payoff for payoff, _ in filter(None, firsts)]
    if tables and task.kind == "classifier":
        tables.append(task.goal.tangent(task.anchor_actions, weights))
    return any(_by_class(task, table) is None for table in tables)


def payoff_columns(task: DecisionTask, actions: Ints) -> PayoffColumns:
    """For the task's own rows. A Gini cap is taken by its tangent at these actions."""
    found = [(task.row_payoff(), 0.0)]
    for limit in task.hard_limits:
        found += limit.conditions(task.weights)
        if limit.is_quadratic:
            found.append((-limit.linearised(actions, task.weights), -limit.bound))
    shares = task.weights[:, None] / task.weights.sum()
    return PayoffColumns.scaled([shares * table for table, _ in found], [own for _, own in found])


def _follows_the_classes(task: DecisionTask) -> bool:
    """Whether the goal wants the likelier class, up to a cut-off."""
    weights = task.sampling.weighed(task.weights)
    table = _by_class(task, task.sign * task.goal.tangent(task.anchor_actions, weights))
    if table is None or table.shape[0] != table.shape[1]:
        return table is not None
    if len(table) == 2:
        return bool(table[0, 0] + table[1, 1] >= table[0, 1] + table[1, 0])
    # Among more classes, no cut-offs can say that some errors cost more than others.
    is_cost = ((table >= np.diag(table)[:, None]).sum(axis=1) == 1).all()
    return not (is_cost and task.goal.is_linear)


def _by_class(task: DecisionTask, table: Floats) -> Floats | None:
    """The one line of each class that occurs, if its rows are alike. A policy has one class."""
    classes = task.observed * (task.kind == "classifier")
    _, firsts, places = np.unique(classes, return_index=True, return_inverse=True)
    return table[firsts] if np.allclose(table, table[firsts][places], 1e-9, 0) else None
