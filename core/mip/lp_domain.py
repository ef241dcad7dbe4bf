"""The polyhedron and theta in a live LP, whose first variables are `x / scale`."""

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse, owners, row_norms, scaled_matrix
from hscop.core.mip.live_lp import LiveLp
from hscop.core.mip.sifted_lp import SiftedLp
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem

Lp = LiveLp | SiftedLp
# Sifting pays from so many variables on, and so many for each row.
_MANY, _MANY_PER_ROW = 3000, 20


def empty_lp(problem: HeavisideProblem) -> Lp:
    if problem.limits is None or problem.squares is not None:
        return LiveLp()
    n_rows = len(problem.limits.floors)
    if problem.theta is not None:
        n_rows += len(problem.theta.offset) - problem.theta.n_terms
    is_wide = len(problem.lower) >= max(_MANY, _MANY_PER_ROW * n_rows)
    return SiftedLp() if is_wide else LiveLp()


def add_soft_rows(lp: Lp, matrix: Sparse, slacks: Ints, floors: Floats) -> Ints:
    """Each row gets the help of its slack variable."""
    count, width = len(slacks), lp.n_variables
    matrix.resize(count, width)
    identity = sparse.csr_array((np.ones(count), slacks, np.arange(count + 1)), (count, width))
    return lp.add_rows(matrix + identity, floors)


def add_polyhedron(lp: Lp, problem: HeavisideProblem, scale: Floats) -> None:
    if problem.limits is not None:
        matrix, floors, ceilings, _ = problem.limits
        matrix = scaled_matrix(matrix, 1.0, scale)
        lengths = row_norms(matrix)
        lp.add_rows(scaled_matrix(matrix, 1 / lengths), floors / lengths, ceilings / lengths)


def add_theta(lp: Lp, problem: HeavisideProblem, scale: Floats) -> tuple[Floats, float]:
    """Give the costs that x must get, and the objective that a cost of 1 stands for.

    A minimum is its first piece, less the most by which another is lower.
    """
    count = len(scale)
    if not problem.has_theta:
        return np.zeros(count), problem.objective_unit
    theta = problem.theta or Pieces.regular(sparse.csr_array((1, count)), np.zeros(1), 1)
    matrix, firsts = scaled_matrix(theta.matrix, 1.0, scale), theta.clause_starts[:-1]
    owner, slopes = owners(theta.clause_starts), matrix[firsts].sum(axis=0)
    others = np.setdiff1d(np.arange(len(owner)), firsts)
    excess = matrix[others] - matrix[firsts[owner[others]]]
    kinked, place = np.unique(owner[others], return_inverse=True)
    sizes = np.zeros(len(kinked))
    np.maximum.at(sizes, place, row_norms(excess))
    hessian = sparse.csr_array((count, count))
    if (squares := problem.squares) is not None:
        hessian = scaled_matrix(squares.hessian, scale, scale)
        slopes = slopes - 2 * (squares.offset @ squares.matrix) * scale
    unit = float(np.abs([*slopes, *sizes, *hessian.diagonal()]).max()) or 1.0
    drops = lp.add_variables(-sizes / unit, 0, np.inf)
    floors = (theta.offset[firsts[owner[others]]] - theta.offset[others]) / sizes[place]
    add_soft_rows(lp, scaled_matrix(excess, 1 / sizes[place]), drops[place], floors)
    if hessian.nnz:
        assert isinstance(lp, LiveLp)
        lp.subtract_quadratic(hessian / unit)
    return slopes / unit, unit
