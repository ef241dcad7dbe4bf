"""A rule as plain arithmetic, from which it is exported and explained.

Sums are taken term by term, in double precision, so any language gets the same last digit.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints

# A matrix product may differ from the sum in order by this share of its terms' sizes.
_ROUNDING = 1e-12


class Sum(NamedTuple):
    """Each term is a weight, times a feature or a condition that counts 1 or 0."""

    terms: "tuple[tuple[float, int | Comparison], ...]"
    constant: float = 0.0

    @classmethod
    def of(cls, weights: Sequence[float], constant: float = 0.0) -> "Sum":
        """With one weight for each feature."""
        return cls(tuple((weight, at) for at, weight in enumerate(weights) if weight), constant)

    def features(self) -> list[int]:
        parts = ([p] if isinstance(p, int) else p.total.features() for _, p in self.terms)
        return sorted({feature for part in parts for feature in part})

    def values(self, features: Floats) -> Floats:
        total = np.zeros(len(features))
        for weight, part in self.terms:
            total += weight * (features[:, part] if isinstance(part, int) else part.holds(features))
        return total + self.constant


class Comparison(NamedTuple):
    """The `total` is above the threshold, or else at most that."""

    total: Sum
    threshold: float
    is_above: bool = True

    @property
    def sign(self) -> str:
        return ">" if self.is_above else "<="

    def holds(self, features: Floats) -> Flags:
        return np.asarray((self.total.values(features) > self.threshold) == self.is_above)


class Highest(NamedTuple):
    """The action with the highest score. Ties go to the earlier one."""

    scores: tuple[Sum, ...]

    def values(self, features: Floats) -> Floats:
        return np.column_stack([score.values(features) for score in self.scores])

    def actions(self, features: Floats) -> Ints:
        return np.asarray(self.values(features).argmax(axis=1))


class Branch(NamedTuple):
    """Each side is another branch, or an action."""

    test: Comparison
    yes: "Branch | int"
    no: "Branch | int"


Formula = Highest | Branch | int


class ReferralBand(NamedTuple):
    """Three scores on one `total`: the third action lies above `low` and below `high`.

    The second action's score rises with twice the total, and the third one's with the total.
    """

    total: Sum
    low: float
    high: float

    @classmethod
    def of(cls, formula: Formula | None) -> "ReferralBand | None":
        if not isinstance(formula, Highest) or len(formula.scores) != 3:
            return None
        first, second, third = formula.scores
        doubled = tuple((2 * weight, part) for weight, part in third.terms)
        if first.terms or not doubled or second.terms != doubled:
            return None
        low, high = first.constant - third.constant, third.constant - second.constant
        ends = (low, high) if low < high else [(low + high) / 2] * 2
        return cls(Sum(third.terms), *(float(f"{end:.14g}") for end in ends))


def comparisons(formula: Formula) -> Iterator[Comparison]:
    """All of its tests. A score that weighs features counts as a test against the first score."""
    if isinstance(formula, Branch):
        yield from (formula.test, *comparisons(formula.yes), *comparisons(formula.no))
    elif isinstance(formula, Highest):
        for score in formula.scores:
            yield from (part for _, part in score.terms if isinstance(part, Comparison))
            if weighed := tuple(term for term in score.terms if isinstance(term[1], int)):
                yield Comparison(Sum(weighed), formula.scores[0].constant - score.constant)


def rounding_error(features: Floats, weights: Floats, constants: Floats) -> Floats:
    """For each line of weights, the most by which the order of its sum can matter in any row."""
    reach = max(features.max(initial=0), -features.min(initial=0))
    return np.asarray(_ROUNDING * (reach * np.abs(weights).sum(axis=1) + np.abs(constants)))
