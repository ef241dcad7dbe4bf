"""Smooth fits: a rule gives each action with a probability p, and constraints have multipliers.

Row i loses `-log(sum_a p_ia exp(-aversion * regret_ia)) / aversion`. Near zero aversion that is
its expected regret, which shrugs off noise. At high aversion it is the logistic loss of the row's
best action, which is convex and still pulls on rows far on the wrong side.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.optimize import Bounds, minimize

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.multipliers import Multipliers, dual_ascent
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.recipe import Loss, Size
from hscop.problems.statistics.gini import gini_caps

# On more rows than this a sample finds the way, and only a last fit sees them all.
SAMPLE_ROWS = 50_000
# Exponents stop here, which keeps products clear of slow denormal numbers.
LEAST_EXPONENT = -300
# From this many cells on, single precision is worth its rounding.
MANY_CELLS = 5e4
# The most refits in search of the multipliers, from those of a like fit and from afar.
_NEAR_REFITS, _FAR_REFITS = 2, 7
_REFIT_ITERATIONS, _BLENDS = 8, 7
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

    @property
    def signs(self) -> Floats:
        """The sign that each weight must have, or 0."""

    def likelihood(self, rows: slice, merit: Floats, counts: Floats) -> Likelihood:
        """The sum over the rows of `counts * log(sum_a p_a merit_a)`, and its gradient."""

    def actions(self, weights: Floats) -> Ints:
        """What the hard rule gives each row."""

    def point(self, weights: Floats) -> Floats:
        """The hard rule, as a point of the problem."""

    def rescaled(self, weights: Floats) -> Self:
        """The surrogate for a next stage that starts from these weights."""


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """Where a fit stands. A Gini cap's payoffs are its tangent at the fit's hard rule."""

    problem: HeavisideProblem
    surrogate: Surrogate
    weights: Floats
    payoffs: PayoffColumns
    multipliers: Multipliers

    @classmethod
    def at(cls, problem: HeavisideProblem, surrogate: Surrogate, weights: Floats) -> "SmoothFit":
        payoffs = PayoffColumns.of(problem, None)
        return cls(problem, surrogate, weights, payoffs, Multipliers.zeros(len(payoffs.floors) - 1))

    @property
    def point(self) -> Floats:
        return self.surrogate.point(self.weights)

    def settled(
        self, stage: Smoothing, iterations: int, meter: Meter, refits: int | None = None
    ) -> "SmoothFit":
        """Fit, and refit until two fits lie either side of a constraint."""
        if refits is None:
            refits = _NEAR_REFITS if self.multipliers.values.any() else _FAR_REFITS
        fit = replace(self, surrogate=self.surrogate.rescaled(self.weights))
        counts = [iterations, *[_REFIT_ITERATIONS] * refits]
        return fit._ascended(self.multipliers.loosened(), stage, counts, meter)

    def under(self, problem: HeavisideProblem, stage: Smoothing, meter: Meter) -> "SmoothFit":
        """The same stage, settled for a problem with other bounds and on all of its rows."""
        fit = self
        if problem is not self.problem:
            actions = self.surrogate.actions(self.weights)
            fit = replace(self, problem=problem, payoffs=PayoffColumns.of(problem, actions))
            if (missed := fit.payoffs.missed(actions)).any():
                raised = self.multipliers.loosened().updated(missed)
                fit = fit._ascended(raised, stage, [_REFIT_ITERATIONS] * _FAR_REFITS, meter, missed)
        if len(fit.payoffs.payoff) > SAMPLE_ROWS:
            weights = fit._refitted(fit.multipliers, stage, 3 * _REFIT_ITERATIONS, meter, 1)
            fit = replace(fit, weights=weights)
        return fit

    def _ascended(
        self,
        multipliers: Multipliers,
        stage: Smoothing,
        iterations: list[int],
        meter: Meter,
        missed: Flags | None = None,
    ) -> "SmoothFit":
        """At most one fit for each number of `iterations`; then the best between the last two."""
        fit, counts, stride = self, iter(iterations), -(-len(self.payoffs.payoff) // SAMPLE_ROWS)

        def solve(multipliers: Multipliers) -> tuple[Floats, Flags]:
            nonlocal fit
            fit = replace(
                fit, weights=fit._refitted(multipliers, stage, next(counts), meter, stride)
            )
            if not len(multipliers.values):
                return fit.weights, np.zeros(0, dtype=bool)
            actions = fit.surrogate.actions(fit.weights)
            if fit.problem.ginis:
                fit = replace(fit, payoffs=PayoffColumns.of(fit.problem, actions))
            return fit.weights, fit.payoffs.missed(actions)

        def rank(weights: Floats) -> tuple[float, float]:
            totals = fit.payoffs.totals(fit.surrogate.actions(weights))
            return float(np.maximum(fit.payoffs.floors - totals, 0)[1:].sum()), -float(totals[0])

        found, last = dual_ascent(solve, multipliers, len(iterations), meter.clock, missed=missed)
        if len(found := [*[self.weights] * (missed is not None), *found]) > 1:
            fit = replace(fit, weights=min(np.linspace(found[-1], found[-2], _BLENDS), key=rank))
        return replace(fit, multipliers=last)

    def _refitted(
        self, multipliers: Multipliers, stage: Smoothing, iterations: int, meter: Meter, stride: int
    ) -> Floats:
        """The weights that minimise the Lagrangian's loss on every so many rows."""
        rows = slice(None, None, stride)
        payoff = np.ascontiguousarray((self.payoffs.payoff[rows] @ multipliers.damped_weights).T)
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
        atoms = sum(gini.masses.nnz for gini in gini_caps(self.problem))
        meter.work += 0.5 + 2 * evaluation_work + 2e-5 * (self.payoffs.payoff.size + atoms)

        def loss(weights: Floats) -> tuple[float, Floats]:
            meter.work += evaluation_work
            value, slope = likelihood(weights)
            penalty = stage.ridge / 2 * weights @ weights
            return float(penalty - value / scale), stage.ridge * weights - slope / scale

        tolerance = 1e-9 if self.surrogate.features.dtype == np.float64 else 1e-6
        if stage.weighted:
            tolerance = _TOLERANCE * stage.aversion
        bounds = sign_bounds(self.surrogate.signs)
        return minimised(loss, self.weights, bounds, iterations, tolerance, meter.clock)


def sign_bounds(signs: Floats) -> tuple[Floats, Floats]:
    """The lower and upper bounds that keep weights to their signs, where 0 leaves one free."""
    return np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)


def minimised(
    loss: Likelihood,
    start: Floats,
    bounds: tuple[Floats, Floats],
    iterations: int,
    tolerance: float,
    clock: Clock,
) -> Floats:
    def check_clock(_: object) -> None:
        if clock.expired:
            raise StopIteration

    if not start.size:
        return start
    options = {"maxiter": iterations, "ftol": tolerance, "gtol": 1e-8}
    box = Bounds(*bounds) if np.isfinite(bounds).any() else None
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=box, callback=check_clock, options=options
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
