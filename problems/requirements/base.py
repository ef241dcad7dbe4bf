"""A metric on rows, with a bound or a sense: it can be compiled, measured and tested."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.statistics.gini import GiniConstraint
from hscop.problems.statistics.intervals import Estimate
from hscop.problems.statistics.outcomes import Outcomes
from hscop.problems.statistics.sampling import Sampling

# A payoff per row and action, and the least that its weighted mean may be.
LinearRow = tuple[Floats, float]
LONG_TAIL = "the largest values trail off so slowly that unseen ones could decide it"
# The tail of a normal distribution beyond one standard deviation.
ONE_ERROR = 0.1587


def chosen(table: Any, actions: Ints) -> Floats:
    """Each row's entry for its action."""
    return np.asarray(table[np.arange(len(actions)), actions], dtype=float)


def take_rows(record: Any, rows: Ints) -> Any:
    """A copy of a dataclass whose arrays are cut down to these rows."""
    parts = {part.name: getattr(record, part.name) for part in fields(record)}
    cut: dict[str, Any] = {n: p[rows] for n, p in parts.items() if isinstance(p, np.ndarray)}
    cut |= {n: p.take(rows) for n, p in parts.items() if isinstance(p, Outcomes | Sampling)}
    return replace(record, **cut)


def at_least_one(counted: Flags, weights: Floats) -> LinearRow:
    """Some row must get an action under which it counts."""
    # Small whole weights stand for repeated rows, and must give the very same condition.
    repeats = weights.max() <= 1000 and not (weights % 1).any()
    sizes = np.ones(len(weights)) if repeats else np.where(weights > 0, weights, np.inf)
    return counted / sizes[:, None], 1 / (weights.sum() or 1.0)


@dataclass(frozen=True, eq=False)
class Requirement(ABC):
    """A figure of the rule must be at most, or else at least, `bound`. Arrays run over rows.

    As an objective it is minimised if `at_most`. A form says what a rule's figure is (`estimate`),
    what keeps it within the bound (`linear_rows`), and how each row moves it (`tangent`).

    If it `counts_errors`, a row inside a rule's margin counts against it. Callers use
    `conditions`, `linearised`, `figure` and `error`, which add what the `sampling` asks for. An
    `estimate` that allows for clusters says so in `heeds_clusters`; others get no interval there.
    """

    name: str
    bound: float
    at_most: bool
    counts_errors: bool = field(default=False, kw_only=True)
    sampling: Sampling = field(default_factory=Sampling, kw_only=True)
    heeds_clusters: ClassVar[bool] = False
    # Whether only a `quadratic` constraint, and no linear rows, can hold it.
    is_quadratic: ClassVar[bool] = False
    # Whether a rule that is the best for its own tangent is the best of all.
    tangent_proves: ClassVar[bool] = False

    @abstractmethod
    def linear_rows(self, weights: Floats) -> Iterable[LinearRow]:
        """Linear conditions that all hold exactly when the requirement does."""

    @abstractmethod
    def estimate(self, actions: Ints, weights: Floats, tail: float) -> Estimate:
        """The figure; each end of its interval is wrong with probability at most `tail`."""

    def tangent(self, actions: Ints, weights: Floats) -> Floats:
        """Rows x actions: payoffs whose mean is the figure here, and follows it to first order."""
        raise InputError(f"The {self.name} has no tangent, so it can only be a constraint.")

    @property
    def is_linear(self) -> bool:
        """Whether its tangent is the same at every rule."""
        return False

    def region(self, actions: Ints, weights: Floats) -> Iterable[LinearRow]:
        """Conditions without which a step along the tangent would pass a kink."""
        return ()

    def quadratic(self, profiles: Ints, shares: Floats) -> GiniConstraint | None:
        """Where row i counts for `shares[i]` within profile `profiles[i]`."""
        return None

    def bounded(self, bound: float, at_most: bool) -> Self:
        """The same figure, under this bound."""
        return replace(self, bound=bound, at_most=at_most)

    def span(self, values: Floats, payoff: Floats) -> tuple[float, float]:
        """What one more row might add to a mean of these `values`, taken from the `payoff`."""
        return float(payoff.min()), float(payoff.max())

    def with_guesses(self, found: Estimate, actions: Ints, weights: Floats) -> Estimate:
        """Widened for the rows that get an action without evidence."""
        return found

    def caveat(self, weights: Floats) -> str | None:
        """What the user should know of it on these rows, whatever the rule."""
        return None

    def standard_error(self, actions: Ints, weights: Floats) -> float:
        """How far the population's figure may lie on the wrong side of the rows' figure."""
        found = self.estimate(actions, weights, ONE_ERROR)
        far = found.high if self.at_most else found.low
        return np.inf if far is None or found.value is None else abs(far - found.value)

    def strata(self, n_rows: int) -> Ints:
        """Sets of rows that enter the figure alike, so that one might have another's weight."""
        return np.zeros(n_rows, dtype=np.int64)

    def obstacle(self, actions: Ints, weights: Floats) -> str | None:
        """Why these rows can give no sound bound, if they cannot."""
        return None

    def sampled(self, sampling: Sampling, weights: Floats) -> Self:
        """Tied to how the rows of the whole table came about."""
        strata, weights = self.strata(len(weights)), sampling.weighed(weights)
        if np.ptp(weights) > 0:
            heaviest = np.zeros(strata.max() + 1)
            np.maximum.at(heaviest, strata, weights)
            sampling = replace(sampling, heaviest=heaviest[strata])
        return replace(self, sampling=sampling)

    def conditions(self, weights: Floats) -> Iterator[LinearRow]:
        """The `linear_rows`, for all rows of the task."""
        for payoff, floor in self.linear_rows(self.sampling.weighed(weights)):
            yield self.sampling.over_all_rows(payoff, weights), floor

    def linearised(self, actions: Ints, weights: Floats) -> Floats:
        """The `tangent`, for all rows of the task."""
        payoff = self.tangent(actions, self.sampling.weighed(weights))
        return self.sampling.over_all_rows(payoff, weights)

    def figure(self, actions: Ints, weights: Floats, tail: float = 0.5) -> Estimate:
        """The `estimate`; `actions` and `weights` have one entry per row."""
        found = self.estimate(actions, self.sampling.weighed(weights), tail)
        if self._overlooks_clusters:
            return Estimate(found.value)
        return found if self.sampling.observed is None else replace(found, exact=False)

    def error(self, actions: Ints, weights: Floats) -> float:
        """The `standard_error`, or infinity if it would overlook clusters."""
        if self._overlooks_clusters:
            return np.inf
        return self.standard_error(actions, self.sampling.weighed(weights))

    @property
    def _overlooks_clusters(self) -> bool:
        return self.sampling.clusters is not None and not self.heeds_clusters

    @property
    def headroom(self) -> float:
        """The most by which the bound can be tightened."""
        lowest, highest = self.limits
        return self.bound - lowest if self.at_most else highest - self.bound

    @property
    def limits(self) -> tuple[float, float]:
        """The values that the figure can take."""
        return 0.0, 1.0

    def take(self, rows: Ints) -> Self:
        """On the rows at these positions."""
        taken: Self = take_rows(self, rows)
        return taken

    def slack(self, value: float | None) -> float:
        """How far this value lies within the bound, in its units."""
        if value is None:
            return -np.inf
        return self.bound - value if self.at_most else value - self.bound

    def is_met_by(self, value: float | None) -> bool:
        """Up to rounding. An undefined value meets no bound."""
        return self.slack(value) >= -1e-10 * (abs(self.bound) or 1.0)

    def tightened(self, amount: float) -> Self:
        """With a bound that is stricter by this amount, as far as the figure can go."""
        bound = self.bound - amount if self.at_most else self.bound + amount
        reach = (*self.limits, self.bound)
        return replace(self, bound=float(np.clip(bound, min(reach), max(reach))))
