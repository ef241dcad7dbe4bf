"""Smooth fits: a rule gives each action with a probability p, and constraints have multipliers.

Row i loses `-log(sum_a p_ia exp(-aversion * regret_ia)) / aversion`. Near zero aversion that is
its expected regret, which shrugs off noise. At high aversion it is the logistic loss of the row's
best action, which is convex and still pulls on rows far on the wrong side.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.optimize import minimize

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.model.payoff_columns import PayoffColumns
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.work import Meter
from hscop.problems.rules.recipe import Loss, Size

# On more rows than this a sample finds the way, and only a last fit sees them all.
SAMPLE_ROWS = 50_000
# Exponents stop here, which keeps products clear of slow denormal numbers.
LEAST_EXPONENT = -300
_FIRST_PRICE_STEP = 0.3
# The most refits in search of the multipliers, from those of a like fit and from afar.
_NEAR_PRICE_FITS, _FAR_PRICE_FITS = 2, 7
_REPRICING_ITERATIONS = 8
_BLENDS = 7
# Per unit of aversion: the regret of noisy scores is nearly flat around its least.
_TOLERANCE = 2e-7
# Each loss's aversion, and its usual ridge at one feature per row.
_LOSSES = {"logistic": (5.0, 0.02), "regret": (0.05, 0.2)}

Likelihood = Callable[[Floats], tuple[float, Floats]]


class Smoothing(NamedTuple):
    """A larger ridge keeps the scores small: a wider soft margin.

    High aversion makes all mistakes alike. If `weighted`, it applies to each row's regrets as
    shares of its largest, and rows count by that largest, so multipliers keep their effect.
    """

    aversion: float
    ridge: float
    weighted: bool = False


def usual_stage(size: Size, loss: Loss, ridge_factor: float) -> Smoothing:
    """The ridge that does best on new rows grows with the features and falls with the rows."""
    aversion, ridge = _LOSSES[loss]
    return Smoothing(
        aversion, ridge_factor * ridge * max(size.features, 1) / size.rows, weighted=True
    )


class Surrogate(Protocol):
    """A family's soft rules on some rows, with their weights as one vector."""

    @property
    def features(self) -> Floats:
        """Features x rows."""

    @property
    def n_cells(self) -> int:
        """The actions or leaves that a row has a probability for."""

    def likelihood(self, rows: slice, merit: Floats, counts: Floats) -> Likelihood:
        """The sum over the rows of `counts * log(sum_a p_a merit_a)`, and its gradient."""

    def actions(self, weights: Floats) -> Ints:
        """What the hard rule gives each row."""

    def point(self, weights: Floats) -> Floats:
        """The hard rule, as a point of the problem."""

    def rescaled(self, weights: Floats) -> Self:
        """The surrogate for a next stage that starts from these weights."""


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Lagrange multipliers that rise while their constraint is missed, by self-adjusting steps."""

    values: Floats
    steps: Floats

    @classmethod
    def zeros(cls, count: int) -> "Multipliers":
        return cls(np.zeros(count), np.zeros(count))

    @property
    def mix(self) -> Floats:
        """Each figure's weight in a smooth fit."""
        return np.asarray(np.append(1.0, self.values) / (1 + self.values.sum()) ** 0.5)

    def updated(self, missed: Flags) -> "Multipliers":
        sizes = np.where(self.steps == 0, _FIRST_PRICE_STEP, np.abs(self.steps))
        sizes *= np.where((self.steps > 0) == missed, 1.4, 0.5)
        sizes = np.clip(sizes, 0.02 * self.values, _FIRST_PRICE_STEP + self.values)
        steps = np.where(missed, sizes, -sizes * (self.values > 0))
        return Multipliers(np.clip(self.values + steps, 0, 1e3), steps)

    def loosened(self) -> "Multipliers":
        """Ready to move again, after the steps have shrunk around an old balance."""
        return Multipliers(self.values, np.maximum(np.abs(self.steps), 0.2 * self.values))


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """Where a fit stands. `missed` marks the constraints that its hard rule misses."""

    problem: HeavisideProblem
    surrogate: Surrogate
    weights: Floats
    payoffs: PayoffColumns
    multipliers: Multipliers
    missed: Flags

    @classmethod
    def at(cls, problem: HeavisideProblem, surrogate: Surrogate, weights: Floats) -> "SmoothFit":
        payoffs = PayoffColumns.of(problem, None)
        multipliers = Multipliers.zeros(len(payoffs.floors) - 1)
        return cls(problem, surrogate, weights, payoffs, multipliers, multipliers.values > 0)

    @property
    def point(self) -> Floats:
        return self.surrogate.point(self.weights)

    @property
    def is_priced(self) -> bool:
        return bool(self.multipliers.values.any())

    def rescaled(self) -> "SmoothFit":
        return replace(self, surrogate=self.surrogate.rescaled(self.weights))

    def refitted(
        self, stage: Smoothing, iterations: int, meter: Meter, all_rows: bool = False
    ) -> "SmoothFit":
        """One fit at the present multipliers, which then move by what its hard rule misses."""
        n_rows = len(self.payoffs.payoff)
        rows = slice(None, None, 1 if all_rows else -(-n_rows // SAMPLE_ROWS))
        multipliers = self.multipliers.values
        payoff = np.ascontiguousarray((self.payoffs.payoff[rows] @ self.multipliers.mix).T)
        regret, counts = payoff.max(axis=0) - payoff, np.ones(payoff.shape[1])
        if stage.weighted and (largest := regret.max(axis=0)).any():
            regret, counts = regret / np.maximum(largest, 1e-300), largest / largest.mean()
        merit = np.exp(np.maximum(-stage.aversion * regret, LEAST_EXPONENT))
        likelihood = self.surrogate.likelihood(rows, merit, counts)
        scale = stage.aversion * len(counts)
        evaluation_work = (
            0.09
            + 0.015 * self.surrogate.n_cells
            + len(counts) * (2e-7 * self.weights.size + 1.8e-5 * self.surrogate.n_cells)
        )
        atoms = sum(gini.masses.nnz for gini in self.problem.ginis)
        meter.work += 0.5 + 2 * evaluation_work + 2e-5 * (self.payoffs.payoff.size + atoms)

        def loss(weights: Floats) -> tuple[float, Floats]:
            meter.work += evaluation_work
            value, slope = likelihood(weights)
            penalty = stage.ridge / 2 * weights @ weights
            return float(penalty - value / scale), stage.ridge * weights - slope / scale

        tolerance = 1e-9 if self.surrogate.features.dtype == np.float64 else 1e-6
        if stage.weighted:
            tolerance = _TOLERANCE * stage.aversion
        fitted = replace(self, weights=_minimised(loss, self.weights, iterations, tolerance, meter))
        return (
            fitted._repriced(self.problem)
            if len(multipliers) and not meter.clock.expired
            else fitted
        )

    def settled(self, stage: Smoothing, iterations: int, meter: Meter) -> "SmoothFit":
        """Refit until two fits lie either side of a constraint, and take the best between them."""
        fit = replace(self.rescaled(), multipliers=self.multipliers.loosened())
        fit = fit.refitted(stage, iterations, meter)
        if not (self.is_priced or fit.is_priced):
            return fit
        return fit._balanced(stage, meter, _NEAR_PRICE_FITS if self.is_priced else _FAR_PRICE_FITS)

    def under(self, problem: HeavisideProblem, stage: Smoothing, meter: Meter) -> "SmoothFit":
        """The same stage, settled for a problem with other bounds and on all of its rows."""
        fit = self
        if problem is not self.problem:
            fit = replace(self, multipliers=self.multipliers.loosened())._repriced(problem)
            fit = fit._balanced(stage, meter, _FAR_PRICE_FITS) if fit.missed.any() else fit
        if len(fit.payoffs.payoff) > SAMPLE_ROWS:
            fit = fit.refitted(stage, 3 * _REPRICING_ITERATIONS, meter, all_rows=True)
        return fit

    def _repriced(self, problem: HeavisideProblem) -> "SmoothFit":
        actions, payoffs = self.surrogate.actions(self.weights), self.payoffs
        if problem.ginis or problem is not self.problem:
            payoffs = PayoffColumns.of(problem, actions)
        missed = payoffs.missed(actions)
        multipliers = self.multipliers.updated(missed)
        return replace(
            self, problem=problem, payoffs=payoffs, multipliers=multipliers, missed=missed
        )

    def _balanced(self, stage: Smoothing, meter: Meter, most_fits: int) -> "SmoothFit":
        fit = self
        for _ in range(most_fits):
            before, fit = fit, fit.refitted(stage, _REPRICING_ITERATIONS, meter)
            if (before.missed != fit.missed).any():
                return fit._blended(before.weights)
            if meter.clock.expired or not fit.is_priced:
                break
        return fit

    def _blended(self, other: Floats) -> "SmoothFit":
        def rank(weights: Floats) -> tuple[float, float]:
            totals = self.payoffs.totals(self.surrogate.actions(weights))
            return float(np.maximum(self.payoffs.floors - totals, 0)[1:].sum()), -float(totals[0])

        return replace(self, weights=min(np.linspace(self.weights, other, _BLENDS), key=rank))


def _minimised(
    loss: Likelihood, start: Floats, iterations: int, tolerance: float, meter: Meter
) -> Floats:
    def check_clock(_: object) -> None:
        if meter.clock.expired:
            raise StopIteration

    if not start.size:
        return start
    options = {"maxiter": iterations, "ftol": tolerance, "gtol": 1e-8}
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", callback=check_clock, options=options
    )
    return np.asarray(found.x)


def transformed(features: Floats, transform: Floats, single: bool) -> Floats:
    """Features x rows; `single` precision halves the time that a large table takes."""
    shape = (transform.shape[1], len(features))
    columns: Floats = np.empty(shape, dtype=np.float32 if single else np.float64)
    for first in range(0, len(features), SAMPLE_ROWS):
        block = slice(first, first + SAMPLE_ROWS)
        columns[:, block] = transform.T @ features[block].T
    return columns
