"""What the solver asks of a problem's terms, and the answers of a family of rules."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints, Sparse, smallest
from hscop.core.model.pieces import Pieces
from hscop.core.model.point import Point

# A block's rows are drawn from this many times as many of the nearest.
_POOL = 16


class Sparsity(NamedTuple):
    """At most `most` lines of `variables` (a matrix of positions in x) hold a non-zero."""

    variables: Ints
    most: int

    def used(self, x: Floats) -> Flags:
        return np.asarray((x[self.variables] != 0).any(axis=1))


class Block(NamedTuple):
    """Some variables to move, and the terms that they switch first, nearest first."""

    variables: Ints
    terms: Ints


class Structure:
    """What the solver asks of a problem's terms. These are the answers for terms of no known kind.

    Where `theta_is_penalty`, theta only breaks ties among points with the same terms on. Where
    terms `are_homogeneous`, zero would switch them all on, so a MIP needs a margin. Terms that
    `are_dense` each hold most of the variables.
    """

    noun: ClassVar[str] = "point"
    theta_is_penalty: ClassVar[bool] = False
    are_homogeneous: ClassVar[bool] = False
    are_dense: ClassVar[bool] = False

    def random_point(self, rng: np.random.Generator) -> Floats | None:
        """None leaves it to the solver."""
        return None

    def leaders(self, values: Floats) -> Flags:
        return values >= 0

    def best_terms(self, gains: Floats, groups: Ints) -> Flags:
        """Those that collect the most gain, if each could be set freely."""
        chosen, order = (groups < 0) & (gains > 0), np.lexsort((-gains, groups))
        found, firsts = np.unique(groups[order], return_index=True)
        chosen[order[firsts[found >= 0]]] = True
        return chosen

    def action_limit(self) -> tuple[int, int] | None:
        """The actions of each group, and the fewer that all groups together may use."""
        return None

    def parts(self) -> Sequence[Ints | None]:
        """Sets of variables whose margins can be widened independently. None stands for all."""
        return [None]

    def block(
        self, point: Point, weights: Floats, size: int, rng: np.random.Generator
    ) -> Block | None:
        """Some variables that are worth moving alone, with at most `size` terms."""
        return None

    def shape_residual(self, x: Floats) -> float:
        """How far x is from limits that the MIP leaves out, such as the least leaf size."""
        return 0.0

    def homogeneous_system(self, terms: Ints) -> tuple[Sparse, Ints, Floats] | None:
        """Rows A, their terms, and 1 where strict: terms hold together only if `A x >= 0` can."""
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledFamily(Structure, ABC):
    """Inner functions in which term `row * n_actions + action` says "the row gets the action".

    Every variable lies in [-1, 1]. With `intercept`, the last feature is 1. A term's value is its
    action's lead, less `required_lead`. `tame_features` have no outliers, and are for
    fitting surrogates. The three abstract members are enough for PIP.

    A slope's feature that rises with a positive one of the `signs`, or falls with a negative one,
    never costs a row the `favoured` action. A rule uses some feature of each `required` set.
    """

    noun = "rule"
    theta_is_penalty = are_homogeneous = are_dense = True

    features: Floats
    tame_features: Floats
    row_sizes: Floats
    n_actions: int
    intercept: bool
    max_features: int | None = None
    required_lead: float = 0.0
    signs: Floats | None = None
    favoured: int = 1
    required: tuple[Ints, ...] = ()

    @property
    def n_terms(self) -> int:
        return len(self.features) * self.n_actions

    @property
    def n_slopes(self) -> int:
        """The number of features besides the intercept."""
        return int(self.features.shape[1]) - self.intercept

    @property
    def most_actions(self) -> int:
        """The most different actions that one rule gives."""
        return self.n_actions

    @property
    @abstractmethod
    def n_variables(self) -> int: ...

    @abstractmethod
    def values(self, x: Floats) -> Floats: ...

    @abstractmethod
    def pieces(self, terms: Ints) -> Pieces: ...

    def leaders(self, values: Floats) -> Flags:
        """The term of each row that has the highest value, however narrow its lead."""
        best = values.reshape(-1, self.n_actions).argmax(axis=1)
        return np.ravel(best[:, None] == np.arange(self.n_actions))

    def best_terms(self, gains: Floats, groups: Ints) -> Flags:
        # Under a margin no weight is negative, so leaving a row out would gain nothing.
        return self.leaders(gains)

    def action_limit(self) -> tuple[int, int] | None:
        return (self.n_actions, self.most_actions) if self.most_actions < self.n_actions else None

    def bounds(self) -> tuple[Floats, Floats]:
        """Of each variable. They hold the sign of a monotone feature's weight."""
        return -np.ones(self.n_variables), np.ones(self.n_variables)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return rng.uniform(-1, 1, self.n_variables)

    def constant_point(self, action: int) -> Floats | None:
        """The rule that gives everyone this action, if the family has it."""
        return None

    def slopes(self) -> Ints:
        """The variables whose size an L1 term penalises."""
        return np.arange(self.n_variables)

    def sparsity(self) -> tuple[Sparsity, ...]:
        """The limits that express `max_features`."""
        return ()

    def parts(self) -> list[Ints]:
        return [np.arange(self.n_variables)]

    def random_block(self, x: Floats, size: int, rng: np.random.Generator) -> Block | None:
        """One boundary of the rule, with at most `size` terms: two for each row, if it can."""
        return None

    def block(
        self, point: Point, weights: Floats, size: int, rng: np.random.Generator
    ) -> Block | None:
        """Half of its rows would gain by changing sides, and the others would lose the least."""
        block = self.random_block(point.x, _POOL * size, rng)
        if block is None:
            return None
        pairs, count = block.terms[: len(block.terms) // 2 * 2].reshape(-1, 2), (size + 1) // 2
        if not point.feasible or (np.ptp(pairs // self.n_actions, axis=1) > 0).any():
            return Block(block.variables, block.terms[:size])
        inner, weights = point.inner[pairs], weights[pairs]
        gains = (weights[:, 0] - weights[:, 1]) * np.where(inner[:, 0] < inner[:, 1], 1, -1)
        gains = np.where(point.on[pairs].any(axis=1), gains, weights.max(axis=1))
        distances, jitter = np.ptp(inner, axis=1), np.sqrt(rng.exponential(size=len(pairs)))
        good, bad = np.flatnonzero(gains > 0), np.flatnonzero(gains <= 0)
        n_good = max((count + 1) // 2, count - len(bad))
        good = good[smallest((distances * jitter)[good] / gains[good], n_good)]
        usual = np.median(distances[good]) if len(good) else 0.0
        bad = bad[smallest(((distances + usual) * jitter * -gains)[bad], count - len(good))]
        return Block(block.variables, pairs[np.append(bad, good)].ravel()[-size:])
