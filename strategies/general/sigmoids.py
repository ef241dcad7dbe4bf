"""A general model with each step replaced by a sigmoid, and each kink rounded off."""

import numpy as np
from scipy.special import expit

from hscop.core.arrays import Floats, Sparse, owners, row_norms, scaled_matrix
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem

# Rows whose lengths lie within this factor of the median are taken to share their units.
_SAME_UNITS = 4.0
_DENSE = 0.15


class ScaledRows:
    """Affine rows of `u = x / magnitudes`, each divided by its entry in `units`."""

    def __init__(
        self, matrix: Sparse, offset: Floats, magnitudes: Floats, alike: float = 1
    ) -> None:
        matrix = scaled_matrix(matrix, 1.0, magnitudes)
        lengths = row_norms(matrix)
        self.units = lengths / np.clip(lengths / np.median(lengths), 1 / alike, alike)
        matrix, self._offset = scaled_matrix(matrix, 1 / self.units), offset / self.units
        self._matrix = matrix.toarray() if matrix.nnz > _DENSE * np.prod(matrix.shape) else matrix
        self.work = 0.02 + 1e-6 * matrix.nnz + 2e-5 * len(offset)

    def at(self, u: Floats) -> Floats:
        return np.asarray(self._matrix @ u + self._offset)

    def gradient(self, weights: Floats) -> Floats:
        """Of the rows' weighted sum."""
        return np.asarray(weights @ self._matrix)


class SmoothSteps:
    """A clause is the product of its pieces' sigmoids, and a term fails only if all clauses do."""

    def __init__(self, problem: HeavisideProblem) -> None:
        pieces = problem.inner
        assert isinstance(pieces, Pieces)
        self.rows = ScaledRows(pieces.matrix, pieces.offset, problem.magnitudes, _SAME_UNITS)
        self._pieces, self._is_plain = pieces, len(pieces.offset) == pieces.n_terms
        self._clause_of, self._term_of = owners(pieces.clause_starts), owners(pieces.term_starts)
        self.piece_terms = pieces.piece_terms()

    def at(self, u: Floats, width: float) -> tuple[Floats, Floats]:
        """Each term's value, and its slope in each of its pieces."""
        holds = expit(np.clip(self.rows.at(u) / width, -30, 30))
        if self._is_plain:
            return holds, holds * (1 - holds) / width
        clauses = np.multiply.reduceat(holds, self._pieces.clause_starts[:-1])
        fails = np.multiply.reduceat(1 - clauses, self._pieces.term_starts[:-1])
        sway = clauses * fails[self._term_of] / (1 - clauses)
        return 1 - fails, sway[self._clause_of] * (1 - holds) / width

    def gradient(self, weights: Floats, slopes: Floats) -> Floats:
        return self.rows.gradient(weights[self.piece_terms] * slopes)


class SmoothTheta:
    """Each minimum becomes a soft one."""

    def __init__(self, problem: HeavisideProblem) -> None:
        self._theta = theta = problem.theta
        self._squares, self._scale = problem.squares and problem.squares.compact, problem.magnitudes
        self.work = 0.0
        if theta is not None:
            self._rows = ScaledRows(theta.matrix, theta.offset, problem.magnitudes)
            self._starts, self._owner = theta.clause_starts[:-1], owners(theta.clause_starts)
            self._sizes = np.maximum.reduceat(self._rows.units, self._starts)
            self.work = self._rows.work

    def at(self, u: Floats, width: float) -> tuple[float, Floats]:
        """Its value and its gradient."""
        value, gradient = self._minima(u, width)
        if self._squares is None:
            return value, gradient
        residuals = self._squares.residuals(u * self._scale)
        slopes = 2 * (self._squares.matrix.T @ residuals) * self._scale
        return value - float(residuals @ residuals), gradient - slopes

    def _minima(self, u: Floats, width: float) -> tuple[float, Floats]:
        if self._theta is None:
            return 0.0, np.zeros(len(u))
        values, softness = self._rows.at(u) * self._rows.units, width * self._sizes
        least = np.minimum.reduceat(values, self._starts)
        shares = np.exp((least[self._owner] - values) / softness[self._owner])
        totals = np.add.reduceat(shares, self._starts)
        gradient = self._rows.gradient(shares / totals[self._owner] * self._rows.units)
        return float((least - softness * np.log(totals)).sum()), gradient
