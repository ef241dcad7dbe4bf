"""The smooth start for linear rules: softmax in place of argmax, under a falling ridge."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from hscop.core.arrays import Floats, Ints
from hscop.core.clock import Clock
from hscop.core.problem import HeavisideProblem
from hscop.strategies.channels import Channels, whitening

# A larger ridge keeps the scores small, so rows far from the boundary still count: a wider margin.
RIDGES = tuple(0.1 / 3.5**stage for stage in range(9))
_RANKING_STAGES = 4
_ITERATIONS = 30
_PENALTY = 10.0


def sparser_sizes(n_features: int) -> list[int]:
    """The numbers of features that elimination passes through, descending."""
    sizes = []
    while n_features > 1:
        n_features = n_features - 1 if n_features <= 6 else round(n_features * 0.65)
        sizes.append(n_features)
    return sizes


class SoftmaxFit:
    """Fits one problem on any subset of its features, remembering how they ranked."""

    def __init__(self, problem: HeavisideProblem, clock: Clock) -> None:
        assert problem.family is not None
        self._problem, self._family, self.clock = problem, problem.family, clock
        self._channels = Channels.of(problem, None)
        self._rankings: dict[int, Ints] = {}

    def support(self, size: int | None) -> Ints:
        """The `size` features that survive backward elimination."""
        columns: Ints = np.arange(self._family.n_slopes)
        if size is None or size >= len(columns):
            return columns
        for smaller in [*(s for s in sparser_sizes(len(columns)) if s > size), size]:
            if len(columns) not in self._rankings:
                for _ in zip(range(_RANKING_STAGES), self.path(columns), strict=False):
                    pass
            columns = np.sort(self._rankings[len(columns)][:smaller])
        return columns

    def path(self, columns: Ints) -> Iterator[Floats]:
        """One point for each of RIDGES, or for as many as the clock allows."""
        family = self._family
        transform, _ = whitening(family, columns)
        precision = np.float32 if family.features.size > 1e6 else np.float64
        features = (transform.T @ family.features.T).astype(precision)
        weights = np.zeros((family.n_actions, len(features)))
        surrogate = _Surrogate(features, self._channels)
        sharpness = 1.0
        for stage, ridge in enumerate(RIDGES):
            sharpness = max(sharpness, np.abs(weights @ transform.T).max(initial=0))
            surrogate.base = sharpness * family.base_scores
            for _ in range(3 if len(self._channels.floors) > 1 else 1):
                weights = surrogate.maximise(weights, ridge, self.clock)
                actions = surrogate.scores(weights).argmax(axis=0)
                if self._problem.ginis:
                    surrogate.use(Channels.of(self._problem, actions))
                surrogate.update_prices(weights, actions)
            original = weights @ transform.T
            if stage < _RANKING_STAGES:
                strength = (original - original.mean(axis=0))[:, columns]
                order = np.argsort(-np.square(strength).sum(axis=0), kind="stable")
                self._rankings[len(columns)] = columns[order]
            yield family.pack(original / sharpness, np.arange(family.n_actions))
            if self.clock.expired:
                return


class _Surrogate:
    """The augmented Lagrangian of the softened problem, per row."""

    def __init__(self, features: Floats, channels: Channels) -> None:
        self._features = features
        self.base: Floats = np.zeros(channels.payoff.shape[1])
        self._prices: Floats = np.zeros(len(channels.floors) - 1)
        # Hard totals minus soft totals: with it, the prices answer to the real constraints.
        self._offset: Floats = np.zeros(len(self._prices))
        self.use(channels)

    def use(self, channels: Channels) -> None:
        n_rows = len(channels.payoff)
        self._payoff = np.ascontiguousarray(channels.payoff.T, dtype=self._features.dtype) / n_rows
        self._floors = channels.floors[1:] / n_rows

    def scores(self, weights: Floats) -> Floats:
        dtype = self._features.dtype
        scores: Floats = weights.astype(dtype) @ self._features
        scores += self.base.astype(dtype)[:, None]
        return scores

    def maximise(self, weights: Floats, ridge: float, clock: Clock) -> Floats:
        def check_clock(_: object) -> None:
            if clock.expired:
                raise StopIteration

        if not weights.size:
            return weights
        found = minimize(
            self._loss, weights.ravel(), args=(ridge,), jac=True, method="L-BFGS-B",
            callback=check_clock, options={"maxiter": _ITERATIONS, "ftol": 1e-7, "gtol": 1e-7},
        )  # fmt: skip
        return np.reshape(found.x, weights.shape)

    def update_prices(self, weights: Floats, actions: Ints) -> None:
        if len(self._prices):
            hard = self._payoff[1:, actions, np.arange(len(actions))].sum(axis=1)
            self._offset = hard - self._totals(self._probabilities(weights))[1:]
            self._prices = np.maximum(0, self._prices + _PENALTY * (self._floors - hard))

    def _probabilities(self, weights: Floats) -> Floats:
        scores = self.scores(weights)
        scores -= scores.max(axis=0)
        # Without the floor, products with denormal numbers slow everything down.
        np.exp(np.maximum(scores, -30, out=scores), out=scores)
        scores /= scores.sum(axis=0)
        return scores

    def _totals(self, probabilities: Floats) -> Floats:
        return self._payoff.reshape(len(self._payoff), -1) @ probabilities.ravel()

    def _loss(self, flat: Floats, ridge: float) -> tuple[float, Floats]:
        probabilities = self._probabilities(flat.reshape(len(self.base), -1))
        totals = self._totals(probabilities)
        missed = self._floors - totals[1:] - self._offset
        prices = np.maximum(0, self._prices + _PENALTY * missed)
        mix = np.append(1.0, prices).astype(probabilities.dtype)
        pull = np.tensordot(mix, self._payoff, 1) * probabilities
        pull -= probabilities * pull.sum(axis=0)
        loss = ridge / 2 * flat @ flat - totals[0] + prices @ prices / (2 * _PENALTY)
        return float(loss), ridge * flat - (pull @ self._features.T).ravel()
