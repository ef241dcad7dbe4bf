"""Blocks of steps: straight to a problem's arrays, or written out as a file's terms."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from hscop.core.arrays import Ints
from hscop.core.errors import InputError, unknown_name
from hscop.core.model.pieces import Pieces
from hscop.problems.general.array import affine_cells
from hscop.problems.general.expression import StepSum, as_affine
from hscop.problems.general.forms import Steps, Variables
from hscop.problems.general.schema import LARGEST_NUMBER, Term


def block_pieces(
    block: Steps, members: Ints, columns: Mapping[str, int], is_opposite: bool
) -> Pieces:
    forms = block.pieces.arranged(lambda cells: cells[members])
    matrix = sparse.csr_array((forms.offset.size, len(columns)))
    for variables, part in forms.rows().items():
        assert isinstance(variables, Variables)
        if unknown := [name for name in variables.names if name not in columns]:
            raise unknown_name("variable", unknown[0], columns)
        places = np.array([columns[name] for name in variables.names], dtype=np.int64)
        matrix += sparse.csr_array((part.data, places[part.indices], part.indptr), matrix.shape)
    matrix.sort_indices()
    if (
        max(np.abs(numbers).max(initial=0) for numbers in (matrix.data, forms.offset))
        > LARGEST_NUMBER
    ):
        raise InputError(f"A step holds a number beyond {LARGEST_NUMBER:g}. Rescale the model.")
    sign, width = -1.0 if is_opposite else 1.0, forms.shape[-1]
    shape = (1, width) if block.is_max != is_opposite else (width, 1)
    return Pieces.regular(sign * matrix, sign * forms.offset.ravel(), *shape)


def written_out(sums: tuple[StepSum, ...]) -> Iterator[Term]:
    for block, members, weights in sums:
        width = block.pieces.shape[-1]
        cells = affine_cells(block.pieces.arranged(lambda array, at=members: array[at]))  # type: ignore[misc]
        side, sign = ("max", 1.0) if block.is_max or width == 1 else ("minus_max", -1.0)
        for at, weight in enumerate(weights.tolist()):
            lines = [as_affine(cell.line, sign) for cell in cells[at * width : (at + 1) * width]]
            yield Term.checked("Invalid step", weight=weight, open=block.is_open, **{side: lines})
