"""Arrays of affine functions, of variables and of steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Variables:
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Steps:
    """One step for each line of `pieces`: of their largest if `is_max`, else of their least."""

    pieces: "Forms"
    is_max: bool
    is_open: bool


Block = Variables | Steps


@dataclass(frozen=True, eq=False)
class Forms:
    """Cell i is `offset[i]`, plus row `index[i]` of each block's matrix times that block.

    So slices and broadcasts copy no coefficients. Without blocks, the index means nothing.
    """

    parts: dict[Block, Sparse]
    index: Ints
    offset: Floats

    @classmethod
    def constant(cls, values: Floats) -> "Forms":
        return cls({}, np.zeros(values.shape, dtype=np.int64), values)

    @classmethod
    def of(cls, block: Block, shape: tuple[int, ...]) -> "Forms":
        """The block's own members."""
        size = int(np.prod(shape))
        identity = sparse.eye_array(size, format="csr")
        return cls({block: identity}, np.arange(size).reshape(shape), np.zeros(shape))

    @classmethod
    def joined(cls, several: Sequence["Forms"]) -> "Forms":
        """Along the last axis."""
        widths = {
            block: matrix.shape[1] for forms in several for block, matrix in forms.parts.items()
        }
        heights = [next(iter(f.parts.values())).shape[0] if f.parts else 1 for f in several]
        pairs = list(zip(several, heights, strict=True))
        parts = {
            block: sparse.vstack(
                [f.parts.get(block, sparse.csr_array((h, width))) for f, h in pairs], format="csr"
            )
            for block, width in widths.items()
        }
        firsts = np.cumsum([0, *heights])
        index = np.concatenate([f.index + at for f, at in zip(several, firsts, strict=False)], -1)
        return cls(parts, index, np.concatenate([forms.offset for forms in several], -1))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.offset.shape

    @property
    def has_steps(self) -> bool:
        return any(isinstance(block, Steps) for block in self.parts)

    def arranged(self, arrange: Callable[[Any], Any]) -> "Forms":
        """By anything that only moves an array's cells about."""
        return Forms(self.parts, np.asarray(arrange(self.index)), np.asarray(arrange(self.offset)))

    def broadcast(self, shape: tuple[int, ...]) -> "Forms":
        return self.arranged(lambda cells: np.broadcast_to(cells, shape))

    def rows(self) -> dict[Block, Sparse]:
        """Each block's coefficients, one row for each cell."""
        return {block: matrix[self.index.ravel()] for block, matrix in self.parts.items()}

    def plus(self, other: "Forms") -> "Forms":
        offset = self.offset + other.offset
        first, second = (form.broadcast(np.shape(offset)) for form in (self, other))
        if not (self.parts and other.parts):
            return replace(first if self.parts else second, offset=np.asarray(offset))
        parts = first.rows()
        for block, matrix in second.rows().items():
            parts[block] = parts[block] + matrix if block in parts else matrix
        return _in_order(parts, offset)

    def times(self, factors: Floats) -> "Forms":
        offset = np.asarray(self.offset * factors)
        if not factors.ndim:
            parts = {block: matrix * float(factors) for block, matrix in self.parts.items()}
            return Forms(parts, self.index, offset)
        by_cell = sparse.diags_array(np.broadcast_to(factors, offset.shape).ravel())
        return self.broadcast(offset.shape).mapped(by_cell, offset.shape)

    def mapped(self, matrix: Sparse, shape: tuple[int, ...]) -> "Forms":
        """The matrix times the cells, which are taken in order."""
        parts = {block: sparse.csr_array(matrix @ part) for block, part in self.rows().items()}
        return _in_order(parts, np.reshape(matrix @ self.offset.ravel(), shape))


def _in_order(parts: dict[Block, Sparse], offset: Floats) -> Forms:
    return Forms(parts, np.arange(np.size(offset)).reshape(np.shape(offset)), np.asarray(offset))
