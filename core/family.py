"""The extra structure of decision problems, which the fast starts and `adaptive` exploit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Floats, Ints, Sparse
from hscop.core.pieces import Pieces


class Block(NamedTuple):
    """Some variables to move, and the terms that they switch first, nearest first."""

    variables: Ints
    terms: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledFamily(ABC):
    """Inner functions in which term `row * n_actions + action` says "the row gets the action".

    x starts with a matrix of weights on `features`: one line per action for a linear rule
    (`depth` 0), one per split, in heap order, for a tree. With `intercept`, the last feature is 1.
    """

    features: Floats
    row_sizes: Floats
    n_actions: int
    intercept: bool
    base_scores: Floats
    depth: int = 0
    max_features: int | None = None
    min_leaf: float = 0.0
    fixed_labels: tuple[int, ...] | None = None

    @property
    def n_terms(self) -> int:
        return len(self.features) * self.n_actions

    @property
    def n_slopes(self) -> int:
        """The number of features besides the intercept."""
        return int(self.features.shape[1]) - self.intercept

    @abstractmethod
    def values(self, x: Floats) -> Floats: ...

    @abstractmethod
    def pieces(self, terms: Ints) -> Pieces: ...

    @abstractmethod
    def unpack(self, x: Floats) -> tuple[Floats, Ints]:
        """The weight matrix, and the action of each leaf (of each score, for a linear rule)."""

    @abstractmethod
    def pack(self, weights: Floats, labels: Ints) -> Floats:
        """The inverse of `unpack`, scaled into the box."""

    @abstractmethod
    def random_point(self, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def constant_point(self, action: int) -> Floats | None:
        """The rule that gives everyone this action, if the family has it."""

    @abstractmethod
    def parts(self) -> list[Ints]:
        """Sets of variables whose margins can be widened independently."""

    @abstractmethod
    def random_block(self, x: Floats, size: int, rng: np.random.Generator) -> Block:
        """One boundary of the rule, with at most `size` terms."""

    def shape_residual(self, x: Floats) -> float:
        """How far x is from limits that the MIP leaves out, such as the least leaf size."""
        return 0.0

    def homogeneous_system(self, terms: Ints) -> tuple[Sparse, Ints, Floats] | None:
        """Rows A, their terms, and 1 where strict: the terms hold together iff `A x >= 0` can."""
        return None
