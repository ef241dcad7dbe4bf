"""A linear rule, as it is stored and printed."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.text import table
from hscop.problems.rules.formula import Comparison, Highest, ReferralBand, Sum, rounding_error
from hscop.problems.rules.round_numbers import Typical, shortened
from hscop.problems.rules.stored import Rule
from hscop.problems.rules.wording import Wording, exact, if_else, sum_terms, wrapped


class LinearRule(Rule):
    """The action with the highest score `weights[action] @ features + intercepts[action]`.

    Ties go to the earlier action.
    """

    kind: Literal["linear"] = "linear"
    weights: list[list[float]]
    intercepts: list[float]

    def fits(self, n_features: int, n_actions: int) -> bool:
        right_lengths = all(len(line) == n_features for line in self.weights)
        return right_lengths and len(self.weights) == len(self.intercepts) == n_actions

    def used_features(self) -> Ints:
        return np.flatnonzero(np.any(self.weights, axis=0))

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.weights[2] if self._band else self.weights))

    @property
    def _band(self) -> ReferralBand | None:
        return ReferralBand.of(self.formula())

    def formula(self) -> Highest:
        return Highest(tuple(map(Sum.of, self.weights, self.intercepts)))

    def predict(self, features: Floats) -> Ints:
        weights, intercepts = np.array(self.weights), np.array(self.intercepts)
        scores = weights @ features.T + intercepts[:, None]
        doubt = 2 * rounding_error(features, weights, intercepts).max()
        actions: Ints = scores.argmax(axis=0)
        if (close := (scores >= scores.max(axis=0) - doubt).sum(axis=0) > 1).any():
            actions[close] = self.formula().actions(features[close])
        return actions

    def leads(self, features: Floats) -> Floats:
        scores = np.sort(features @ np.transpose(self.weights) + self.intercepts, axis=1)
        return np.asarray(scores[:, -1] - scores[:, -2])

    def shifted(self, offsets: Sequence[float], digits: int) -> "LinearRule":
        moved = np.add(self.intercepts, offsets) - offsets[0]
        pairs = zip(moved.tolist(), self.intercepts, strict=True)
        kept = [old if new == old else shortened(new, digits) for new, old in pairs]
        return self.changed(intercepts=kept)

    def coarsened(self, digits: int, typical: Typical) -> "LinearRule":
        if self.tests_single_columns:
            return self
        error = max(map(typical.reach, self.weights)) / 10**digits
        lines = zip(self.weights, self.intercepts, strict=True)
        weights, intercepts = zip(*(typical.coarse(*line, error) for line in lines), strict=True)
        if not self._band:
            return LinearRule(weights=list(weights), intercepts=list(intercepts))
        # The band's upper end moves as its lower one does.
        high = typical.coarse(self.weights[2], self.intercepts[1] - self.intercepts[2], error)[1]
        return LinearRule(
            weights=[weights[0], [2 * weight for weight in weights[2]], weights[2]],
            intercepts=[intercepts[0], high + intercepts[2], intercepts[2]],
        )

    @property
    def tests_single_columns(self) -> bool:
        return len(self.weights) == 2 and self.size == np.abs(self.weights).sum() == 1

    def describe(self, wording: Wording) -> str:
        used = self.used_features()
        if not len(used):
            return f"always {wording.order(self.intercepts.index(max(self.intercepts)))}"
        if len(self.weights) == 2:
            weights = [second - first for first, second in zip(*self.weights, strict=True)]
            threshold = self.intercepts[0] - self.intercepts[1]
            test = wording.test(Comparison(Sum.of(weights), threshold))
            return if_else(test, f"    {wording.order(1)}", f"    {wording.order(0)}")
        if band := self._band:
            total = wrapped(["total =", *sum_terms(self.weights[2], wording.features)])
            ends = f"at most {exact(band.low)}", f"at least {exact(band.high)}"
            return f"{total}\n{wording.of_band(*ends)}"
        rows = [[wording.features[f], *(exact(line[f]) for line in self.weights)] for f in used]
        rows += [["(constant)", *map(exact, self.intercepts)]] * any(self.intercepts)
        scores = table(["weight of", *wording.actions], rows)
        return f"{wording.best_by('the highest score')}\n\n{scores}"
