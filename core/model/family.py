"""What PIP needs from a family of rules, once it is laid over some rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints, Sparse
from hscop.core.model.pieces import Pieces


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


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledFamily(ABC):
    """Inner functions in which term `row * n_actions + action` says "the row gets the action".

    Every variable lies in [-1, 1]. With `intercept`, the last feature is 1. A term's value is its
    action's lead, less `required_lead`. `tame_features` have no outliers, and are for
    fitting surrogates. The three abstract members are enough for PIP.

    A slope's feature that rises with a positive one of the `signs`, or falls with a negative one,
    never costs a row the `favoured` action. A rule uses some feature of each `required` set.
    """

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
        """Sets of variables whose margins can be widened independently."""
        return [np.arange(self.n_variables)]

    def random_block(self, x: Floats, size: int, rng: np.random.Generator) -> Block | None:
        """One boundary of the rule, with at most `size` terms: two for each row, if it can."""
        return None

    def shape_residual(self, x: Floats) -> float:
        """How far x is from limits that the MIP leaves out, such as the least leaf size."""
        return 0.0

    def homogeneous_system(self, terms: Ints) -> tuple[Sparse, Ints, Floats] | None:
        """Rows A, their terms, and 1 where strict: terms hold together only if `A x >= 0` can."""
        return None
