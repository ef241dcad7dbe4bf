"""The smooth start for linear rules: softmax in place of argmax, under a falling ridge.

Row i loses `-log(sum_a p_ia exp(-aversion * regret_ia)) / aversion`. Near zero aversion that is
its expected regret, which shrugs off noise. At high aversion it is the logistic loss of the row's
best action, which is convex and still pulls on rows far on the wrong side.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from scipy.optimize import minimize

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.clock import Clock
from hscop.core.problem import HeavisideProblem
from hscop.strategies.channels import Channels, whitening

Loss = Literal["regret", "logistic"]
Schedule = Sequence[tuple[float, float]]

# Stages of (aversion, ridge). A larger ridge keeps the scores small: a wider soft margin.
RIDGE_STEP = 3.5
SCHEDULES: dict[Loss, Schedule] = {
    "regret": [(0.05, 0.1 / RIDGE_STEP**stage) for stage in range(8)],
    "logistic": [(5.0, 0.01 / RIDGE_STEP**stage) for stage in range(8)],
}
_RANKING_STAGES = 4
_PRICE_UPDATES = 3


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


class SoftmaxFit:
    """Fits one problem on any subset of its features, remembering how they ranked."""

    def __init__(self, problem: HeavisideProblem) -> None:
        assert problem.family is not None
        self._problem, self._family = problem, problem.family
        self._channels = Channels.of(problem, None)
        self._rankings: dict[int, Ints] = {}

    def support(self, size: int | None, clock: Clock) -> Ints:
        """The `size` features that survive backward elimination."""
        columns: Ints = np.arange(self._family.n_slopes)
        if size is None or size >= len(columns):
            return columns
        for smaller in [*(s for s in sparser_sizes(len(columns)) if s > size), size]:
            if len(columns) not in self._rankings:
                *_, x = self.path(columns, SCHEDULES["regret"][:_RANKING_STAGES], clock)
                strength = self._family.unpack(x)[0][:, columns].var(axis=0)
                self._rankings[len(columns)] = columns[np.argsort(-strength, kind="stable")]
            columns = np.sort(self._rankings[len(columns)][:smaller])
        return columns

    def path(
        self, columns: Ints, schedule: Schedule, clock: Clock, iterations: int = 30
    ) -> Iterator[Floats]:
        """One point for each stage, or for as many as the clock allows; always at least one."""
        family, channels = self._family, self._channels
        transform, _ = whitening(family, columns)
        precision = np.float32 if family.features.size > 1e6 else np.float64
        features = (transform.T @ family.features.T).astype(precision, copy=False)
        weights = np.zeros((family.n_actions, len(features)))
        prices, sharpness = _Prices(len(channels.floors) - 1), 1.0
        for aversion, ridge in schedule:
            # Base scores fix the scale, so the weights are kept in their box by scaling those.
            sharpness = max(sharpness, np.abs(weights @ transform.T).max(initial=0))
            base = sharpness * family.base_scores
            for _ in range(_PRICE_UPDATES if len(prices.values) else 1):
                payoff = (
                    channels.payoff
                    @ np.append(1.0, prices.values)
                    / (1 + prices.values.sum()) ** 0.5
                )
                loss = _Loss(features, base, payoff.T, aversion, ridge)
                weights = loss.minimise(weights, iterations, clock)
                if clock.expired or not len(prices.values):
                    break
                actions = loss.scores(weights).argmax(axis=0)
                if self._problem.ginis:
                    channels = Channels.of(self._problem, actions)
                totals = channels.payoff[np.arange(len(actions)), actions].sum(axis=0)
                prices.update((totals < channels.floors)[1:])
            yield family.pack(weights @ transform.T / sharpness, np.arange(family.n_actions))
            if clock.expired:
                return


class _Prices:
    """Lagrange multipliers that rise while their constraint is missed, by self-adjusting steps."""

    def __init__(self, count: int) -> None:
        self.values: Floats = np.zeros(count)
        self._steps: Floats = np.zeros(count)

    def update(self, missed: Flags) -> None:
        sizes = np.where(self._steps == 0, 0.3, np.abs(self._steps))
        sizes *= np.where((self._steps > 0) == missed, 1.4, 0.5)
        sizes = np.clip(sizes, 0.02 * self.values, 0.3 + self.values)
        self._steps = np.where(missed, sizes, -sizes * (self.values > 0))
        self.values = np.clip(self.values + self._steps, 0, 1e3)


class _Loss:
    def __init__(
        self, features: Floats, base: Floats, payoff: Floats, aversion: float, ridge: float
    ) -> None:
        self._features, self._base, self._aversion, self._ridge = features, base, aversion, ridge
        payoff = np.ascontiguousarray(payoff)
        # The floors here and below keep products clear of slow denormal numbers.
        self._merit = np.exp(np.maximum(aversion * (payoff - payoff.max(axis=0)), -300))

    def scores(self, weights: Floats) -> Floats:
        scores: Floats = weights.astype(self._features.dtype) @ self._features + self._base[:, None]
        return scores

    def minimise(self, weights: Floats, iterations: int, clock: Clock) -> Floats:
        def check_clock(_: object) -> None:
            if clock.expired:
                raise StopIteration

        if not weights.size:
            return weights
        found = minimize(
            self._value_and_gradient, weights.ravel(), jac=True, method="L-BFGS-B",
            callback=check_clock, options={"maxiter": iterations, "ftol": 1e-9, "gtol": 1e-8},
        )  # fmt: skip
        return np.reshape(found.x, weights.shape)

    def _value_and_gradient(self, flat: Floats) -> tuple[float, Floats]:
        shares = self.scores(flat.reshape(len(self._base), -1))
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
