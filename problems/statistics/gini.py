"""The Gini constraint as a quadratic function of the indicators, evaluated by sorting."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hscop.core.arrays import Floats, Ints, Sparse
from hscop.core.model.problem import HeavisideProblem

GiniForm = Literal["normalized", "paper"]


def pairwise_minimum(levels: Floats, histogram: Floats) -> Floats:
    """For each ascending level y, the sum over levels t of `histogram[t] * min(y, t)`.

    A two-dimensional histogram holds one distribution per row.
    """
    survival = np.cumsum(histogram[..., ::-1], axis=-1)[..., ::-1]
    return np.cumsum(np.diff(levels, prepend=0.0) * survival, axis=-1)


class Quadratic(NamedTuple):
    """The slack `I + mass_mass m^2 + mass_total m E + total E + constant`.

    m is the outcome distribution's mass, E its total and I its pairwise-minimum sum.
    """

    mass_mass: float
    mass_total: float
    total: float
    constant: float


@dataclass(frozen=True, eq=False)
class GiniConstraint:
    """Caps the Gini index of the outcomes that the switched-on terms put together.

    Term k adds `masses[k, l]` of probability to outcome `levels[l]`; levels ascend from zero
    or above. `cap` is the paper's alpha, and its M is the largest level.
    """

    levels: Floats
    masses: Sparse
    cap: float
    form: GiniForm

    @cached_property
    def scale(self) -> float:
        return float(self.levels[-1]) or 1.0

    @cached_property
    def quadratic(self) -> Quadratic:
        if self.form == "paper":
            top = float(self.levels[-1])
            return Quadratic(top, -2.0, 1.0 + self.cap, -top)
        return Quadratic(0.0, self.cap - 1.0, 0.0, 0.0)

    def slack(self, on: Floats) -> float:
        """Not negative exactly when the constraint holds."""
        return self._expand(on)[0]

    def tangent(self, on: Floats) -> tuple[float, Floats]:
        """The slack at `on`, and its gradient with respect to each term."""
        slack, by_level = self._expand(on)
        return slack, self.masses @ by_level

    def curvature(self, terms: Ints) -> Floats:
        """The matrix Q with `slack(on + d) = slack + gradient d + d Q d`, for d on `terms`."""
        masses = self.masses[terms]
        used = np.unique(masses.indices)
        masses, levels = masses[:, used], self.levels[used]
        blocks = [
            masses @ pairwise_minimum(levels, masses[first : first + 128].toarray()).T
            for first in range(0, len(terms), 128)
        ]
        mass, total = masses.sum(axis=1), masses @ levels
        cross = self.quadratic.mass_total / 2 * np.outer(mass, total)
        matrix: Floats = np.hstack(blocks) + self.quadratic.mass_mass * np.outer(mass, mass)
        matrix += cross + cross.T
        return matrix

    def _expand(self, on: Floats) -> tuple[float, Floats]:
        histogram = self.masses.T @ on
        minima = pairwise_minimum(self.levels, histogram)
        mass, total, q = histogram.sum(), histogram @ self.levels, self.quadratic
        per_total = q.mass_total * mass + q.total
        slack = histogram @ minima + q.mass_mass * mass**2 + per_total * total + q.constant
        per_mass = 2 * q.mass_mass * mass + q.mass_total * total
        return float(slack), 2 * minima + per_mass + per_total * self.levels


def gini_caps(problem: HeavisideProblem) -> list[GiniConstraint]:
    """Those of its lazy constraints that are Gini caps."""
    return [cap for cap in problem.lazy if isinstance(cap, GiniConstraint)]
