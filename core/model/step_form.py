"""A big-M model as a sum of steps: a binary that switches rows is on wherever those rows hold."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse, owners
from hscop.core.model.pieces import Pieces, ranges
from hscop.core.model.polyhedron import Polyhedron
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.squares import Squares

# A MIP makes short work of fewer binaries.
_FEWEST = 20
# Constraints on steps are dense.
_MOST_CELLS = 5e6
# A row that the bounds imply, within this share of its big-M, says nothing while it is off.
_IMPLIED = 1e-9


@dataclass(frozen=True, eq=False)
class StepForm:
    """Each of the `switches` is a binary of the `stated` problem, and is `on` at this value.

    Being on costs it nothing but the rows that it enforces, in which no other switch occurs.
    """

    stated: HeavisideProblem
    switches: Ints
    on: Floats

    @classmethod
    def of(cls, problem: HeavisideProblem) -> Self | None:
        """None unless enough binaries are switches."""
        is_binary = problem.is_whole & (problem.lower == 0) & (problem.upper == 1)
        if not problem.is_general or problem.polyhedron is None or is_binary.sum() < _FEWEST:
            return None
        binaries = np.flatnonzero(is_binary & _are_linear(problem))
        matrix = sparse.csr_array(problem.polyhedron.matrix[:, binaries])
        matrix.eliminate_zeros()
        signs = _profitable_signs(matrix, _slopes(problem)[binaries])
        kept = _are_switches(matrix, signs)
        n_enforcing = (matrix @ sparse.diags_array(signs * kept)).minimum(0).count_nonzero(axis=0)
        if np.count_nonzero(n_enforcing) < _FEWEST or kept.sum() == len(problem.lower):
            return None
        form = cls(problem, binaries[kept], (signs[kept] > 0) * 1.0)
        n_constraints = len(problem.floors) + len(form._counting)
        return form if n_constraints * (problem.n_terms + kept.sum()) <= _MOST_CELLS else None

    @cached_property
    def kept(self) -> Ints:
        """The other variables, which are those of the form."""
        return np.setdiff1d(np.arange(len(self.stated.lower)), self.switches)

    @cached_property
    def exact(self) -> HeavisideProblem:
        """It has the same optimum, with a further term for each switch."""
        rows, (matrix, floors), kept = self._enforced.indices, self._while_off, self.kept
        least = ranges(
            matrix[rows], -floors[rows], self.stated.lower[kept], self.stated.upper[kept]
        )
        binding = rows[least[0] < _IMPLIED * self._enforced.data]
        if not len(binding):
            return self.hopeful
        return replace(self.hopeful, polyhedron=self._limits(np.append(self._plain, binding)))

    @cached_property
    def hopeful(self) -> HeavisideProblem:
        """The same if each big-M is large enough, so that a row says nothing while it is off."""
        stated, kept, count = self.stated, self.kept, len(self.switches)
        assert isinstance(stated.inner, Pieces)
        (matrix, floors), counting = self._while_off, self._counting
        own = replace(stated.inner, matrix=stated.inner.matrix[:, kept])
        theta, squares, slopes = stated.theta, stated.squares, _slopes(stated)[self.switches]
        own_slopes = stated.constraint_slopes
        if own_slopes is None:
            own_slopes = sparse.csr_array((len(stated.floors), len(stated.lower)))
        affine = sparse.vstack([own_slopes[:, kept], matrix[counting]], format="csr")
        weights = sparse.block_diag([stated.constraint_weights, self._changes[counting]])
        theta = theta and replace(theta, matrix=theta.matrix[:, kept])
        is_flat = theta is None or not theta.matrix.count_nonzero()
        return replace(
            stated,
            lower=stated.lower[kept],
            upper=stated.upper[kept],
            inner=Pieces.joined([own, self._terms]),
            strict=np.append(stated.strict, np.zeros(count, dtype=bool)),
            groups=np.append(stated.groups, np.full(count, -1)),
            weights=np.append(stated.weights, np.abs(slopes)),
            constant=stated.constant + float(slopes @ (1 - self.on)) + is_flat * _at_zero(theta),
            constraint_weights=weights.toarray(),
            floors=np.append(stated.floors, floors[counting]),
            constraint_names=(*stated.constraint_names, *(f"row {row}" for row in counting)),
            constraint_slopes=affine if affine.count_nonzero() else None,
            theta=None if is_flat else theta,
            squares=squares and Squares(squares.matrix[:, kept], squares.offset),
            polyhedron=self._limits(self._plain),
            steps=stated.steps[kept]
            if stated.steps is not None and stated.steps[kept].any()
            else None,
        )

    def restated(self, x: Floats, terms: Flags) -> Floats:
        """The stated problem's variables, from the form's and from the terms that are on there."""
        whole = np.zeros(len(self.stated.lower))
        whole[self.kept] = x
        whole[self.switches] = np.where(terms[self.stated.n_terms :], self.on, 1 - self.on)
        return whole

    def shares(self, x: Floats, terms: Floats) -> Floats:
        """How far each of the form's terms is on, from a relaxation of the stated problem."""
        return np.append(terms, 1 - np.abs(x[self.switches] - self.on))

    @property
    def _terms(self) -> Pieces:
        """A switch that enforces no row gets a piece that always holds."""
        (matrix, floors), enforced = self._while_off, self._enforced
        is_free = sparse.csr_array(np.diff(enforced.indptr)[:, None] == 0)
        rows = sparse.hstack([enforced, is_free], format="csr")
        matrix = sparse.vstack([matrix, sparse.csr_array((1, len(self.kept)))], format="csr")
        offset, starts = (
            rows.data - np.append(floors, 0)[rows.indices],
            rows.indptr.astype(np.int64),
        )
        return Pieces(matrix[rows.indices], offset, starts, np.arange(len(starts)))

    @cached_property
    def _changes(self) -> Sparse:
        """What each switch adds to each row by coming on."""
        assert self.stated.polyhedron is not None
        signs = sparse.diags_array(2 * self.on - 1)
        return sparse.csr_array(self.stated.polyhedron.matrix[:, self.switches] @ signs)

    @cached_property
    def _while_off(self) -> Polyhedron:
        assert self.stated.polyhedron is not None
        matrix, floors = self.stated.polyhedron
        return Polyhedron(matrix[:, self.kept], floors - matrix[:, self.switches] @ (1 - self.on))

    @cached_property
    def _enforced(self) -> Sparse:
        """For each switch, minus the big-M of each of its rows."""
        return sparse.csr_array(self._changes.minimum(0).T)

    @cached_property
    def _counting(self) -> Ints:
        return np.flatnonzero(self._changes.maximum(0).sum(axis=1))

    @property
    def _plain(self) -> Ints:
        return np.flatnonzero(abs(self._changes).sum(axis=1) == 0)

    def _limits(self, rows: Ints) -> Polyhedron | None:
        matrix, floors = self._while_off
        return Polyhedron(matrix[rows], floors[rows]) if len(rows) else None


def _are_linear(problem: HeavisideProblem) -> Flags:
    """The variables that occur only in linear limits and in the objective's linear part."""
    assert isinstance(problem.inner, Pieces)
    parts = [problem.inner.matrix, problem.constraint_slopes]
    if (theta := problem.theta) is not None:
        is_kinked = (np.diff(theta.clause_starts) > 1)[owners(theta.clause_starts)]
        parts.append(theta.matrix[np.flatnonzero(is_kinked)])
    if problem.squares is not None:
        parts.append(problem.squares.matrix)
    return np.asarray(sum(abs(part).sum(axis=0) for part in parts if part is not None) == 0)


def _slopes(problem: HeavisideProblem) -> Floats:
    theta = problem.theta
    return np.zeros(len(problem.lower)) if theta is None else np.asarray(theta.matrix.sum(axis=0))


def _at_zero(theta: Pieces | None) -> float:
    return 0.0 if theta is None else float(theta.values(np.zeros(theta.matrix.shape[1])).sum())


def _profitable_signs(matrix: Sparse, slopes: Floats) -> Floats:
    """The way in which each binary serves the objective, or else its row with most binaries."""
    lengths, signs = np.diff(matrix.indptr)[owners(matrix.indptr)], np.zeros(len(slopes))
    order = np.argsort(lengths, kind="stable")
    signs[matrix.indices[order]] = np.sign(matrix.data[order])
    return np.where(slopes != 0, np.sign(slopes), signs)


def _are_switches(matrix: Sparse, signs: Floats) -> Flags:
    """Where binaries share a row that one would enforce, it goes to that with the fewest rows."""
    rows, columns, count = owners(matrix.indptr), matrix.indices, len(signs)
    enforces = matrix.data * signs[columns] < 0
    ranks = np.bincount(columns, minlength=count)[columns]
    least = np.full(matrix.shape[0], len(rows))
    np.minimum.at(least, rows, ranks)
    is_least = ranks == least[rows]
    owns = is_least & (np.bincount(rows, is_least)[rows] == 1)
    is_switch = signs != 0
    is_switch &= np.bincount(columns, enforces & ~owns, count) == 0
    is_taken = np.bincount(rows, enforces & is_switch[columns], matrix.shape[0]) > 0
    return np.asarray(is_switch & (np.bincount(columns, is_taken[rows] & ~enforces, count) == 0))
