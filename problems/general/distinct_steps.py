"""The steps of a model, each once, with its weight in each total."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse
from hscop.core.errors import InputError, unknown_name
from hscop.core.model.pieces import Pieces
from hscop.problems.general.expression import StepSum
from hscop.problems.general.forms import Steps
from hscop.problems.general.schema import Affine, Term
from hscop.problems.general.step_blocks import block_pieces

_MOST_PIECES_IN_ALL = 2_000_000
_MOST_WEIGHTS = 5e7


class Total(NamedTuple):
    sign: float
    terms: list[Term]
    step_sums: tuple[StepSum, ...]


class DistinctSteps:
    """The single steps, then those of each block. `weights` has a line for each sum."""

    def __init__(self, sums: list[Total]) -> None:
        keyed = [
            [(t.model_dump_json(exclude={"weight", "row"}), t) for t in total.terms]
            for total in sums
        ]
        singles = {key: term for terms in keyed for key, term in terms}
        members: dict[Steps, Ints] = {}
        for block, cells, _ in (part for total in sums for part in total.step_sums):
            members[block] = np.union1d(members.get(block, cells), cells)
        self._terms, self._members = list(singles.values()) or [Term()] * (not members), members
        firsts = np.cumsum([len(self._terms), *map(len, members.values())])
        self._firsts = dict(zip(members, firsts.tolist(), strict=False))
        n_pieces = sum(len(term.max) * len(term.minus_max) for term in self._terms)
        n_pieces += sum(len(cells) * block.pieces.shape[-1] for block, cells in members.items())
        if n_pieces > _MOST_PIECES_IN_ALL or len(sums) * firsts[-1] > _MOST_WEIGHTS:
            raise InputError(
                f"The problem is too large: hscop takes {_MOST_PIECES_IN_ALL:,} affine pieces, and "
                f"{_MOST_WEIGHTS:,.0f} for steps times constraints. Use fewer steps."
            )
        opens = [[block.is_open] * len(cells) for block, cells in members.items()]
        self.is_open: Flags = np.concatenate([[t.open for t in self._terms], *opens]).astype(bool)
        self.weights: Floats = np.zeros((len(sums), firsts[-1]))
        places = {key: at for at, key in enumerate(singles)}
        for line, total, terms in zip(self.weights, sums, keyed, strict=True):
            for key, term in terms:
                line[places[key]] += total.sign * term.weight
            for block, cells, weights in total.step_sums:
                at = self._firsts[block] + np.searchsorted(members[block], cells)
                np.add.at(line, at, total.sign * weights)

    def pieces(self, chosen: Ints, columns: dict[str, int], is_opposite: bool) -> Iterator[Pieces]:
        if terms := [self._terms[at] for at in chosen[chosen < len(self._terms)]]:
            sides = [(t.minus_max, t.max) if is_opposite else (t.max, t.minus_max) for t in terms]
            yield differences(sides, columns)
        for block, members in self._members.items():
            places = chosen - self._firsts[block]
            if len(of_block := members[places[(places >= 0) & (places < len(members))]]):
                yield block_pieces(block, of_block, columns, is_opposite)


def affine_matrix(lines: Sequence[Affine], columns: dict[str, int]) -> tuple[Sparse, Floats]:
    try:
        indices = [columns[name] for line in lines for name in line.coefficients]
    except KeyError as error:
        raise unknown_name("variable", error.args[0], columns) from None
    data = np.array([value for line in lines for value in line.coefficients.values()], dtype=float)
    starts = np.cumsum([0, *(len(line.coefficients) for line in lines)])
    matrix = sparse.csr_array((data, np.array(indices, int), starts), (len(lines), len(columns)))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix, np.array([line.constant for line in lines], dtype=float)


def differences(forms: list[tuple[list[Affine], list[Affine]]], columns: dict[str, int]) -> Pieces:
    """`max(a) - max(b)` is the maximum over a of the minimum over b of `a - b`."""
    pairs = [(a, b) for plus, minus in forms for a in plus for b in minus]
    (first, first_offset), (second, second_offset) = (
        affine_matrix(lines, columns) for lines in zip(*pairs, strict=True)
    )
    clause_starts = np.cumsum([0, *(len(minus) for plus, minus in forms for _ in plus)])
    term_starts = np.cumsum([0, *(len(plus) for plus, _ in forms)])
    return Pieces(first - second, first_offset - second_offset, clause_starts, term_starts)
