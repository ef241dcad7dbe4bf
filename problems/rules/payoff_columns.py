"""A decision problem as payoffs per row, action and figure, in units of a typical row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.model.family import CompiledFamily
from hscop.core.model.problem import HeavisideProblem

# In a typical row's payoff; sums of many rows are not exact.
_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class PayoffColumns:
    """Figure 0 is the objective; each other figure's total must reach its floor.

    The last payoffs are tangents of the Gini caps. `units` converts back to the problem's scale.
    With a `price`, a shortfall costs so much objective; without, it outweighs any.
    """

    payoff: Floats
    floors: Floats
    units: Floats
    price: float | None = None

    @classmethod
    def of(cls, problem: HeavisideProblem, actions: Ints | None) -> "PayoffColumns":
        """Take the tangents at `actions`, or at an even mix of all actions."""
        family = problem.family
        assert family is not None
        shape = (len(family.features), family.n_actions)
        lines, floors = [problem.weights, *problem.constraint_weights], [0.0, *problem.floors]
        for gini in problem.ginis:
            on = np.full(shape, 1 / shape[1]) if actions is None else np.eye(shape[1])[actions]
            slack, gradient = gini.tangent(on.ravel())
            lines.append(gradient)
            floors.append(gradient @ on.ravel() - slack)
        return cls.scaled([line.reshape(shape) for line in lines], floors)

    @classmethod
    def following(cls, problem: HeavisideProblem) -> "Callable[[Ints], PayoffColumns]":
        """For a search that asks at each rule it passes. Only a Gini cap's payoffs change."""
        fixed = None if problem.ginis else cls.of(problem, None)
        return lambda actions: fixed or cls.of(problem, actions)

    @classmethod
    def scaled(cls, tables: list[Floats], floors: list[float]) -> "PayoffColumns":
        """From each figure's rows x actions."""
        payoff, units = np.empty((*tables[0].shape, len(tables))), np.ones(len(tables))
        for figure, table in enumerate(tables):
            middle = table.mean(axis=1, keepdims=True)
            spread = np.ptp(table, axis=1)
            units[figure] = spread[spread > 0].mean() if spread.any() else 1.0
            payoff[:, :, figure] = (table - middle) / units[figure]
            floors[figure] -= middle.sum()
        return cls(payoff, np.array(floors) / units, units)

    def take(self, rows: slice) -> "PayoffColumns":
        """Payoffs are centred, so a sample's totals shrink as its floors do."""
        payoff = self.payoff[rows]
        return PayoffColumns(payoff, self.floors * len(payoff) / len(self.payoff), self.units)

    def totals(self, actions: Ints) -> Floats:
        n_rows, n_actions, n_payoffs = self.payoff.shape
        terms = np.arange(n_rows) * n_actions + actions
        return np.asarray(np.ones(n_rows) @ self.payoff.reshape(-1, n_payoffs).take(terms, axis=0))

    def missed(self, actions: Ints) -> Flags:
        """The constraints whose floors these actions do not reach."""
        return (self.totals(actions) < self.floors)[1:]

    def best_among(self, totals: Floats, is_barred: Flags | bool = False) -> Flags:
        """For `totals` of figures x options: the least shortfall, then the most objective."""
        floors = self.floors[1:].reshape(-1, *[1] * (totals.ndim - 1))
        missed = np.maximum(floors - totals[1:] - _ROUNDING, 0).sum(axis=0)
        missed = np.where(is_barred, np.inf, missed)
        if self.price is None:
            merit = np.where(missed <= missed.min(), totals[0], -np.inf)
        else:
            merit = totals[0] - self.price * missed
        return np.asarray(merit >= merit.max() - _ROUNDING)


def whitening(family: CompiledFamily, columns: Ints, floor: float = 0.0) -> tuple[Floats, Floats]:
    """Matrices (T, inverse) such that `features @ T` is uncorrelated and uses only `columns`.

    Weights V on the new features equal weights `V @ T.T` on the old. Any intercept stays last.
    `floor` times the mean variance is added to each axis's, so that slight ones are not inflated.
    A monotone feature keeps an axis of its own, so that its weight's sign stays a bound.
    """
    n_features = family.features.shape[1]
    sample = family.tame_features[:: max(1, len(family.features) // 50_000), columns]
    centre = sample.mean(axis=0) * family.intercept
    covariance = (sample - centre).T @ (sample - centre) / len(sample)
    is_free = np.ones(len(columns), bool) if family.signs is None else family.signs[columns] == 0
    variances, axes, free = np.diag(covariance).copy(), np.eye(len(columns)), np.ix_(*[is_free] * 2)
    variances[is_free], axes[free] = np.linalg.eigh(covariance[free])
    kept = variances > 1e-10 * variances.max(initial=0)
    roots = np.sqrt(variances[kept] + floor * variances.sum() / max(len(columns), 1))
    axes = axes[:, kept]
    forward = np.zeros((n_features, len(roots) + family.intercept))
    inverse = np.zeros(forward.shape[::-1])
    forward[columns, : len(roots)] = axes / roots
    inverse[: len(roots), columns] = (axes * roots).T
    if family.intercept:
        forward[-1] = np.append(-centre @ (axes / roots), 1.0)
        inverse[-1, columns], inverse[-1, -1] = centre, 1.0
    return forward, inverse
