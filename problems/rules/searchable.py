"""What the searches need from a family of rules, beyond what PIP does."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.method.run import Run
from hscop.core.model.family import CompiledFamily
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.work import Meter

# In standard deviations of a feature: two of a tree's thresholds that differ by less are one.
SAME_CUT = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class GridFamily(CompiledFamily):
    """A family whose variables take whole steps, and whose rows never tie. It searches itself."""

    @property
    @abstractmethod
    def steps(self) -> Floats: ...

    @abstractmethod
    def smooth_point(self, run: Run) -> Floats: ...

    @abstractmethod
    def search(self, run: Run, is_brief: bool) -> None:
        """Offer better points than the run's best, within its clock and its work budget."""


class Loads(NamedTuple):
    """Each row brings an amount of each kind to its cell, which is empty or has the `least` of all.

    The first kind is the row's size.
    """

    by_row: Floats
    least: Floats

    def shortfall(self, cells: Ints) -> float:
        """What the cells lack or must shed, whichever is less, as a share of all rows."""
        held = np.array([np.bincount(cells, kind) for kind in self.by_row.T]).T
        missed = np.minimum(held[:, 0], (self.least - held).max(axis=1))
        return float(missed[missed > 1e-9 * self.least.max()].sum() / held[:, 0].sum())


class Routing(NamedTuple):
    """How lines of weights send a row to a cell, whose label is the row's action.

    Without `levels`, the line with the highest score wins. With them, the lines are the splits of
    a full binary tree, in heap order. `base_scores` are added to the lines' scores.
    """

    base_scores: Floats
    levels: int = 0
    loads: Loads | None = None
    free_labels: bool = False

    def leaves(self, scores: Floats | Flags, top: int = 0) -> Ints:
        """The leaf that each row reaches from the node `top`, given rows x splits of scores."""
        nodes, rows = np.full(len(scores), top), np.arange(len(scores))
        for _ in range(self.levels + 1 - int(top + 1).bit_length()):
            nodes = 2 * nodes + 1 + (scores[rows, nodes] > 0)
        return np.asarray(nodes - len(self.base_scores))


class Cooling(NamedTuple):
    """What suits a family when it is annealed; temperatures are in a typical row's payoff.

    Restarts get `restart_share` of the work, and the rest goes to one long cooling of the best
    point, which with `reheats` starts hot again.
    """

    coldest: float
    restart_share: float
    reheats: bool


class Optimum(NamedTuple):
    """The best point found for some gains, and a bound on their total, which may be infinite."""

    x: Floats
    bound: float


class ExactSolver(Protocol):
    def optimum(
        self, gains: Floats, x: Floats, meter: Meter, most_work: float, slack: float, threads: int
    ) -> Optimum:
        """For a gain on each term and no constraints, within `slack`. x is a good point."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchableFamily(CompiledFamily):
    """A family that the compiled line search can walk: x starts with lines of weights."""

    @property
    @abstractmethod
    def routing(self) -> Routing: ...

    @property
    @abstractmethod
    def cooling(self) -> Cooling: ...

    @abstractmethod
    def unpack(self, x: Floats) -> tuple[Floats, Ints]:
        """The weights, one line per score or split, and each cell's action."""

    @abstractmethod
    def pack(self, weights: Floats, labels: Ints) -> Floats:
        """The inverse of `unpack`, scaled into the box."""

    @abstractmethod
    def smooth_points(self, run: Run) -> Iterator[Floats]:
        """Offer a smooth surrogate's points to `run`, and yield those worth searching from."""

    @abstractmethod
    def restart(
        self, problem: HeavisideProblem, chain: int, rng: np.random.Generator
    ) -> Floats | None:
        """A fresh point for the search's chain of this number, or None to stay near its origin."""

    @property
    def has_exact_solver(self) -> bool:
        return False

    def exact_solver(self) -> ExactSolver:
        raise NotImplementedError

    def faults(self, weights: Floats, labels: Ints) -> float:
        """The `shape_residual` of these, as they are."""
        return 0.0

    def movable_features(self, x: Floats) -> Ints:
        """The features that a search from x may use."""
        return np.arange(self.n_slopes)

    def weight_signs(self, transform: Floats | None = None) -> Floats:
        """Lines x features, or x the axes of a `whitening`: the sign of a weight, unless that is 0.

        Monotone features raise the favoured action's score, lower the others, and lead to the
        right of a split.
        """
        signs = np.zeros(self.features.shape[1])
        signs[: self.n_slopes] = 0 if self.signs is None else self.signs
        lines = np.arange(len(self.routing.base_scores))
        rises = (lines == self.favoured) | bool(self.routing.levels)
        return np.outer(2 * rises - 1, signs if transform is None else np.sign(signs @ transform))

    def bounds(self) -> tuple[Floats, Floats]:
        signs = self.weight_signs().ravel()
        signs = np.append(signs, np.zeros(self.n_variables - len(signs)))
        return np.where(signs > 0, 0.0, -1.0), np.where(signs < 0, 0.0, 1.0)

    def slopes(self) -> Ints:
        n_lines, n_features = len(self.routing.base_scores), self.features.shape[1]
        return np.arange(n_lines * n_features).reshape(n_lines, -1)[:, : self.n_slopes].ravel()


class Search(Protocol):
    """The searches that a family's recipes may use. Their work is counted, so they repeat.

    Each returns the best point that it saw, which may be x.
    """

    @property
    def meter(self) -> Meter:
        """The searches add their work to it, and a family should add its own."""

    @property
    def seed(self) -> int: ...

    def start(self, problem: HeavisideProblem, work: float) -> Floats:
        """The solver's own start, which suits any family."""

    def meet_constraints(
        self, problem: HeavisideProblem, x: Floats, columns: Ints | None = None
    ) -> Floats:
        """Shift thresholds and relabel cells; turn the rule, within `columns`, only if need be."""

    def anneal(
        self,
        problem: HeavisideProblem,
        x: Floats,
        work: float,
        afresh: bool = False,
        columns: Ints | None = None,
    ) -> Floats:
        """One cooling from x, within `columns`; `afresh`, so hot that x is forgotten."""


def searchable(problem: HeavisideProblem) -> SearchableFamily:
    assert isinstance(problem.inner, SearchableFamily)
    return problem.inner
