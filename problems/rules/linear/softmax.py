"""The smooth start for linear rules: softmax in place of argmax, under a falling ridge.

Row i loses `-log(sum_a p_ia exp(-aversion * regret_ia)) / aversion`. Near zero aversion that is
its expected regret, which shrugs off noise. At high aversion it is the logistic loss of the row's
best action, which is convex and still pulls on rows far on the wrong side.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal

import numpy as np
from scipy.optimize import minimize

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.channels import Channels, whitening
from hscop.core.clock import Clock
from hscop.core.family import searchable
from hscop.core.problem import HeavisideProblem
from hscop.core.run import Run

Loss = Literal["regret", "logistic"]
Schedule = Sequence[tuple[float, float]]

# Stages of (aversion, ridge). A larger ridge keeps the scores small: a wider soft margin.
RIDGE_STEP = 3.5
SCHEDULES: dict[Loss, Schedule] = {
    "regret": [(0.05, 0.1 / RIDGE_STEP**stage) for stage in range(8)],
    "logistic": [(5.0, 0.01 / RIDGE_STEP**stage) for stage in range(8)],
}
RANKING_STAGE = 3
_PRICE_UPDATES = 3
_SAMPLE_ROWS = 50_000


def sharpening(aversion: float = 30.0, ridge: float = 1e-4) -> Schedule:
    """From the logistic loss towards the step function: the closest fit to the training rows."""
    return list(zip(np.geomspace(aversion, 1, 10), np.geomspace(ridge, 1e-7, 10), strict=True))


def sparser_sizes(n_features: int) -> list[int]:
    """The numbers of features that elimination passes through, descending."""
    sizes = []
    while n_features > 1:
        n_features = n_features - 1 if n_features <= 6 else round(n_features * 0.65)
        sizes.append(n_features)
    return sizes


def closest_fits(run: Run) -> Iterator[Floats]:
    """Offer every point of two paths towards the training rows, and yield each path's last."""
    fit = SoftmaxFit(run.problem)
    columns = fit.support(searchable(run.problem).max_features, run.clock.share(0.5))
    for schedule, share, iterations in ((SCHEDULES["regret"], 0.5, 30), (sharpening(), 1, 100)):
        for x in fit.path(columns, schedule, run.clock.share(share), iterations):
            run.offer(x)
            if run.closed:
                break
        yield x
        if run.over:
            return


class SoftmaxFit:
    """Fits one problem on any subset of its features, remembering the fits."""

    def __init__(self, problem: HeavisideProblem) -> None:
        self._problem, self._family = problem, searchable(problem)
        self._channels = Channels.of(problem, None)
        self._paths: dict[tuple[bytes, Loss], tuple[list[Floats], Iterator[Floats]]] = {}

    def support(self, size: int | None, clock: Clock) -> Ints:
        """The `size` features that survive backward elimination."""
        columns: Ints = np.arange(self._family.n_slopes)
        if size is None or size >= len(columns):
            return columns
        for smaller in [*(s for s in sparser_sizes(len(columns)) if s > size), size]:
            x = self.point(columns, "regret", RANKING_STAGE, clock)
            strength = self._family.unpack(x)[0][:, columns].var(axis=0)
            columns = np.sort(columns[np.argsort(-strength, kind="stable")[:smaller]])
        return columns

    def point(self, columns: Ints, loss: Loss, stage: int, clock: Clock) -> Floats:
        """The point at this stage of a path, which is followed only as far as anyone asks."""
        key = (columns.tobytes(), loss)
        if key not in self._paths:
            self._paths[key] = [], self.path(columns, SCHEDULES[loss], clock)
        points, ahead = self._paths[key]
        points += islice(ahead, max(stage + 1 - len(points), 0))
        return points[: stage + 1][-1]

    def path(
        self, columns: Ints, schedule: Schedule, clock: Clock, iterations: int = 30
    ) -> Iterator[Floats]:
        """One point for each stage, or for as many as the clock allows; always at least one."""
        family, channels = self._family, self._channels
        transform, _ = whitening(family, columns)
        features = _whitened(family.features, transform)
        # On many rows a sample finds the way, and only the last fit sees them all.
        sample = slice(None, None, -(-len(family.features) // _SAMPLE_ROWS))
        weights: Floats = np.zeros((family.n_actions, len(features)))
        prices, sharpness = _Prices(len(channels.floors) - 1), 1.0
        n_fits = _PRICE_UPDATES if len(prices.values) else 1
        for stage, (aversion, ridge) in enumerate(schedule, start=1):
            # Base scores fix the scale, so the weights are kept in their box by scaling those.
            sharpness = max(sharpness, np.abs(weights @ transform.T).max(initial=0))
            base = sharpness * family.routing.base_scores
            for fit in range(n_fits if prices.idle else 1, n_fits + 1):
                rows = slice(None) if (stage, fit) == (len(schedule), n_fits) else sample
                mix = np.append(1.0, prices.values) / (1 + prices.values.sum()) ** 0.5
                loss = _Loss(
                    features[:, rows], base, (channels.payoff[rows] @ mix).T, aversion, ridge
                )
                weights = loss.minimise(weights, iterations, clock)
                if clock.expired or not len(prices.values):
                    break
                actions = _scores(weights, features, base).argmax(axis=0)
                if self._problem.ginis:
                    channels = Channels.of(self._problem, actions)
                totals = channels.payoff[np.arange(len(actions)), actions].sum(axis=0)
                prices.update((totals < channels.floors)[1:])
            yield family.pack(weights @ transform.T / sharpness, np.arange(family.n_actions))
            if clock.expired:
                return


def _whitened(features: Floats, transform: Floats) -> Floats:
    """Features x rows, in single precision where that saves real time."""
    precision = np.float32 if features.size > 1e6 else np.float64
    whitened: Floats = np.empty((transform.shape[1], len(features)), dtype=precision)
    for first in range(0, len(features), _SAMPLE_ROWS):
        block = slice(first, first + _SAMPLE_ROWS)
        whitened[:, block] = transform.T @ features[block].T
    return whitened


def _scores(weights: Floats, features: Floats, base: Floats) -> Floats:
    scores: Floats = weights.astype(features.dtype) @ features + base[:, None]
    return scores


class _Prices:
    """Lagrange multipliers that rise while their constraint is missed, by self-adjusting steps."""

    def __init__(self, count: int) -> None:
        self.values: Floats = np.zeros(count)
        self._steps: Floats = np.zeros(count)
        self.idle = False

    def update(self, missed: Flags) -> None:
        sizes = np.where(self._steps == 0, 0.3, np.abs(self._steps))
        sizes *= np.where((self._steps > 0) == missed, 1.4, 0.5)
        sizes = np.clip(sizes, 0.02 * self.values, 0.3 + self.values)
        self._steps = np.where(missed, sizes, -sizes * (self.values > 0))
        self.values = np.clip(self.values + self._steps, 0, 1e3)
        self.idle = not self.values.any()


class _Loss:
    def __init__(
        self, features: Floats, base: Floats, payoff: Floats, aversion: float, ridge: float
    ) -> None:
        self._features, self._base = np.ascontiguousarray(features), base
        self._aversion, self._ridge = aversion, ridge
        self._tolerance = 1e-9 if features.dtype == np.float64 else 1e-6
        payoff = np.ascontiguousarray(payoff)
        # The floors here and below keep products clear of slow denormal numbers.
        self._merit = np.exp(np.maximum(aversion * (payoff - payoff.max(axis=0)), -300))

    def minimise(self, weights: Floats, iterations: int, clock: Clock) -> Floats:
        def check_clock(_: object) -> None:
            if clock.expired:
                raise StopIteration

        if not weights.size:
            return weights
        found = minimize(
            self._value_and_gradient,
            weights.ravel(),
            jac=True,
            method="L-BFGS-B",
            callback=check_clock,
            options={"maxiter": iterations, "ftol": self._tolerance, "gtol": 1e-8},
        )
        return np.reshape(found.x, weights.shape)

    def _value_and_gradient(self, flat: Floats) -> tuple[float, Floats]:
        shares = _scores(flat.reshape(len(self._base), -1), self._features, self._base)
        shares -= shares.max(axis=0)
        np.exp(np.maximum(shares, -300, out=shares), out=shares)
        shares /= shares.sum(axis=0)
        pull = shares * self._merit
        merit = pull.sum(axis=0)
        pull /= merit
        pull -= shares
        scale = self._aversion * len(merit)
        value = self._ridge / 2 * flat @ flat - np.log(merit).sum() / scale
        slope = pull.astype(self._features.dtype, copy=False) @ self._features.T
        return float(value), self._ridge * flat - slope.ravel() / scale
