"""Ratios of two means. Under a bound they are linear, and Dinkelbach's method maximises them."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.requirements.base import (
    LinearRow,
    Requirement,
    at_least_one,
    chosen,
)
from hscop.problems.statistics.intervals import Estimate


@dataclass(frozen=True, eq=False)
class Fraction(Requirement):
    heeds_clusters = tangent_proves = True

    @property
    @abstractmethod
    def parts(self) -> tuple[Floats | Flags, Floats | Flags]:
        """What each row and action adds above the line, and below it."""

    @property
    def is_linear(self) -> bool:
        below = self.parts[1]
        return bool((below == below[:, :1]).all())

    def linear_rows(self, weights: Floats) -> list[LinearRow]:
        above, below = self.parts
        excess = above - self.bound * below
        rows: list[LinearRow] = [(-excess if self.at_most else excess, 0.0)]
        if not below[weights > 0].all(axis=1).any():
            rows.append(at_least_one(below > 0, weights))
        return rows

    def tangent(self, actions: Ints, weights: Floats) -> Floats:
        (above, below), total = self.parts, weights.sum() or 1.0
        if not (size := (weights * chosen(below, actions)).sum() / total):
            return np.asarray(above / (weights @ below.max(axis=1) / total or 1.0))
        value = 0.0 if self.is_linear else weights @ chosen(above, actions) / total / size
        return np.asarray(value + (above - value * below) / size)

    def strata(self, n_rows: int) -> Ints:
        return np.asarray(self.parts[1].any(axis=1), dtype=np.int64)

    def obstacle(self, actions: Ints, weights: Floats) -> str | None:
        is_defined = weights @ chosen(self.parts[1], actions)
        return None if is_defined else "none of them counts towards it"


@dataclass(frozen=True, eq=False)
class RateRequirement(Fraction):
    """The share of `hits` among the `counted` rows; both are rows x actions."""

    hits: Flags
    counted: Flags

    @property
    def parts(self) -> tuple[Floats, Flags]:
        return np.multiply(self.hits, self.counted, dtype=float), self.counted

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        counted = weights * chosen(self.counted, actions)
        return self.sampling.rate(chosen(self.hits, actions), counted, tail)


@dataclass(frozen=True, eq=False)
class RatioRequirement(Fraction):
    """The mean of `numerator[row, action]` over that of the `denominator`, within `range`."""

    numerator: Floats
    denominator: Floats
    range: tuple[float, float]

    @property
    def parts(self) -> tuple[Floats, Floats]:
        return self.numerator, self.denominator

    @property
    def limits(self) -> tuple[float, float]:
        return self.range

    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        if not (size := weights @ chosen(self.denominator, actions)):
            return Estimate(None)
        value = float(weights @ chosen(self.numerator, actions) / size)
        swings = (self.numerator - value * self.denominator) * weights[:, None] / size
        one_more = float(swings.min()), float(swings.max())
        found = self.sampling.interval(value, chosen(swings, actions), tail, one_more)
        return found.within(*self.range)
