"""Smooth fits of linear rules: softmax in place of argmax."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.method.run import Run
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.linear.elimination import sparser_sizes, strongest
from hscop.problems.rules.payoff_columns import whitening
from hscop.problems.rules.searchable import SearchableFamily, searchable
from hscop.problems.rules.smooth import (
    LEAST_EXPONENT,
    Likelihood,
    SmoothFit,
    Smoothing,
    transformed,
)

_REGRET = [Smoothing(0.05, 0.1 / 3.5**step) for step in range(8)]
# The stages up to the one whose weights rank the features.
_RANKING = _REGRET[:4]
# From the logistic loss towards the step function: the closest fit to the training rows.
_SHARPENING = list(map(Smoothing, np.geomspace(30, 1, 10), np.geomspace(1e-4, 1e-7, 10)))


@dataclass(frozen=True, eq=False)
class Softmax:
    """Base scores fix a rule's scale, so `sharpness` scales them to keep the weights in the box."""

    family: SearchableFamily
    transform: Floats
    features: Floats
    sharpness: float = 1.0

    @classmethod
    def on(
        cls, family: SearchableFamily, columns: Ints, single: bool, floor: float = 0.0
    ) -> "Softmax":
        transform, _ = whitening(family, columns, floor)
        return cls(family, transform, transformed(family.tame_features, transform, single))

    @property
    def n_cells(self) -> int:
        return self.family.n_actions

    @property
    def signs(self) -> Floats:
        return self.family.weight_signs(self.transform).ravel()

    def zeros(self) -> Floats:
        return np.zeros(self.family.n_actions * len(self.features))

    def lines(self, weights: Floats) -> Floats:
        """Each action's weights on the family's own features."""
        return weights.reshape(self.family.n_actions, -1) @ self.transform.T

    def likelihood(self, rows: slice, merit: Floats, counts: Floats) -> Likelihood:
        features = np.ascontiguousarray(self.features[:, rows])

        def value_and_gradient(weights: Floats) -> tuple[float, Floats]:
            shares = self._scores(weights, features)
            shares -= shares.max(axis=0)
            np.exp(np.maximum(shares, LEAST_EXPONENT, out=shares), out=shares)
            shares /= shares.sum(axis=0)
            pull = shares * merit
            expected = pull.sum(axis=0)
            pull /= expected
            pull -= shares
            pull *= counts
            slope = pull.astype(features.dtype, copy=False) @ features.T
            return float(np.log(expected) @ counts), slope.ravel()

        return value_and_gradient

    def actions(self, weights: Floats) -> Ints:
        actions: Ints = self._scores(weights, self.features).argmax(axis=0)
        return actions

    def point(self, weights: Floats) -> Floats:
        labels = np.arange(self.family.n_actions)
        return self.family.pack(self.lines(weights) / self.sharpness, labels)

    def rescaled(self, weights: Floats) -> Self:
        return replace(self, sharpness=np.abs(self.lines(weights)).max(initial=self.sharpness))

    def _scores(self, weights: Floats, features: Floats) -> Floats:
        base = self.sharpness * self.family.routing.base_scores
        scores: Floats = weights.reshape(len(base), -1).astype(features.dtype) @ features
        return scores + base[:, None]


def closest_fits(run: Run) -> Iterator[Floats]:
    """Offer every point of two paths towards the training rows, and yield each path's last."""
    columns = _support(run.problem, run.clock.share(0.5))
    for stages, share, iterations in ((_REGRET, 0.5, 30), (_SHARPENING, 1, 100)):
        for x in _path(run.problem, columns, stages, run.clock.share(share), iterations):
            run.offer(x)
            if run.closed:
                break
        yield x
        if run.over:
            return


def _support(problem: HeavisideProblem, clock: Clock) -> Ints:
    """As many features as the family allows, by backward elimination."""
    family = searchable(problem)
    columns: Ints = np.arange(family.n_slopes)
    if (most := family.max_features) is None:
        return columns
    for size in [*(size for size in sparser_sizes(len(columns)) if size > most), most]:
        *_, x = _path(problem, columns, _RANKING, clock, 30)
        columns = strongest(family.unpack(x)[0], columns, size, family.required)
    return columns


def _path(
    problem: HeavisideProblem,
    columns: Ints,
    stages: Sequence[Smoothing],
    clock: Clock,
    iterations: int,
) -> Iterator[Floats]:
    """One point for each stage, or for as many as the clock allows; always at least one."""
    family = searchable(problem)
    softmax = Softmax.on(family, columns, single=family.features.size > 1e6)
    fit = SmoothFit.at(problem, softmax, softmax.zeros())
    meter = Meter(clock)
    for stage in stages:
        fit = fit.settled(stage, iterations, meter, refits=0)
        fit = fit.under(problem, stage, meter) if stage is stages[-1] else fit
        yield fit.point
        if clock.expired:
            return
