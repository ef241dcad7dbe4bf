"""A model as MIP solvers hold it, and its translation into a problem file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hscop.core.arrays import Flags, Floats, Sparse, finite, owners, scaled_matrix
from hscop.core.errors import InputError
from hscop.core.model.scales import Rows, Scales
from hscop.problems.general.schema import (
    LARGEST_NUMBER,
    MOST_VARIABLES,
    Affine,
    Objective,
    ProblemFile,
    Restriction,
    Term,
    Variable,
)

# A step forgives nothing, so a row that becomes one may miss by this share of its size.
_ROW_TOLERANCE, _LARGEST_POWER = 1e-9, 5
_MOST_COUPLED = 3000
# Eigenvalues, where the diagonal is 1: up to the first is none, and down to minus the second is
# what the rounded numbers of a file leave of none.
_FLAT, _ROUNDED = 1e-13, 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearModel:
    """The objective is `constant + costs @ x + x @ hessian @ x / 2`. `source` is for messages.

    A row's label is its name, or else its position. A row in `indicators` counts only where those
    variables have those values. A variable that `may_be_zero` is semi-continuous. Each of the named
    `disjunctions` has sets of rows, and all rows of at least one set must hold.
    """

    source: str
    names: list[str]
    lower: Floats
    upper: Floats
    is_whole: Flags
    may_be_zero: Flags
    sense: Literal["maximise", "minimise"]
    costs: Floats
    constant: float
    hessian: Sparse
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    labels: list[str | int]
    indicators: dict[int, list[tuple[int, bool]]] = field(default_factory=dict)
    disjunctions: dict[str, list[list[int]]] = field(default_factory=dict)

    def as_problem(self, fewest_violations: bool) -> ProblemFile:
        """With `fewest_violations`, the objective is the number of rows that are given up."""
        self._check()
        rows = np.flatnonzero(np.isfinite(self.row_lower) | np.isfinite(self.row_upper)).tolist()
        counted = {"semi-continuous variables in their gap": list(self._gaps())}
        constraints = []
        if fewest_violations:
            terms = [term for row in rows for term in self._violations(row)]
            objective = Objective(sense="minimise", terms=terms)
        else:
            affine = self._affine(sparse.csr_array(self.costs[None]), 0, self.constant)
            objective = Objective(sense=self.sense, affine=affine, squares=list(self._squares()))
            optional = {row for sets in self.disjunctions.values() for own in sets for row in own}
            optional.update(self.indicators)
            constraints = [self._restriction(row) for row in rows if row not in optional]
            constraints += [
                Restriction(name=name, terms=list(map(self._all_hold, sets)), lower=1)
                for name, sets in self.disjunctions.items()
            ]
            counted["indicator constraints violated"] = [
                term for row in self.indicators for term in self._violations(row)
            ]
        constraints += [
            Restriction(name=n, terms=terms, upper=0) for n, terms in counted.items() if terms
        ]
        return ProblemFile.checked(
            f"{self.source} is no valid model",
            variables=list(self._variables()), objective=objective, constraints=constraints,
        )  # fmt: skip

    def best_met(self, disjunction: str, x: Floats) -> int:
        """The place of the set of rows that x misses least; among equals, the first."""
        totals = self.matrix[rows := [r for own in self.disjunctions[disjunction] for r in own]] @ x
        lacking = np.maximum(self.row_lower[rows] - totals, totals - self.row_upper[rows])
        misses = np.maximum(lacking / self._tolerances[rows], 0)
        ends = np.cumsum([len(own) for own in self.disjunctions[disjunction]])
        return int(np.argmin([own.max(initial=0) for own in np.split(misses, ends[:-1])]))

    def _check(self) -> None:
        if not 0 < len(self.names) <= MOST_VARIABLES:
            raise InputError(
                f"{self.source} has {len(self.names):,} variables, and hscop takes 1 to "
                f"{MOST_VARIABLES:,}. Check that it is the right model."
            )
        columns, rows = np.arange(len(self.names)), np.arange(len(self.labels))
        for kind, labels, places, values in (
            ("variable", self.names, np.tile(columns, 3), [self.lower, self.upper, self.costs]),
            ("row", self.labels, np.tile(rows, 2), [self.row_lower, self.row_upper]),
            ("row", self.labels, owners(self.matrix.indptr), [self.matrix.data]),
            ("variable", self.names, self.hessian.tocoo().row, [self.hessian.tocoo().data]),
            ("part", ["objective"], np.zeros(1, dtype=int), [[self.constant]]),
        ):
            numbers = np.concatenate(values)
            if len(at := np.flatnonzero(~np.isinf(numbers) & ~(np.abs(numbers) <= LARGEST_NUMBER))):
                raise InputError(
                    f"{self.source}: the {kind} {labels[places[at[0]]]!r} holds the number "
                    f"{numbers[at[0]]:g}, and hscop takes up to {LARGEST_NUMBER:g}. Rescale the "
                    "model, or leave out a bound that stands for infinity."
                )
        for kind, labels, lower, upper in (
            ("variable", self.names, self.lower, self.upper),
            ("row", self.labels, self.row_lower, self.row_upper),
        ):
            if len(at := np.flatnonzero((lower == np.inf) | (upper == -np.inf))):
                raise InputError(
                    f"{self.source}: no number meets the infinite limit of the {kind} "
                    f"{labels[at[0]]!r}. Check its sign."
                )
        for row, column in ((row, at) for row, own in self.indicators.items() for at, _ in own):
            if not (self.is_whole[column] and self.lower[column] >= 0 and self.upper[column] <= 1):
                raise InputError(
                    f"{self.source}: the indicator of the row {self.labels[row]!r} is "
                    f"{self.names[column]!r}, which is not binary. Declare it so."
                )

    def _variables(self) -> Iterator[Variable]:
        lower = np.where(self.may_be_zero, np.minimum(self.lower, 0), self.lower)
        upper = np.where(self.may_be_zero, np.maximum(self.upper, 0), self.upper)
        for at, name in enumerate(self.names):
            yield Variable.checked(
                f"{self.source}, variable {name!r}", name=name, lower=finite(lower[at]),
                upper=finite(upper[at]), integer=bool(self.is_whole[at]),
            )  # fmt: skip

    def _affine(self, matrix: Sparse, row: int, constant: float = 0.0, sign: float = 1.0) -> Affine:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        pairs = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        coefficients = {self.names[column]: sign * value for column, value in pairs if value}
        return Affine.checked(self.source, coefficients=coefficients, constant=constant)

    def _restriction(self, row: int) -> Restriction:
        label = self.labels[row]
        return Restriction.checked(
            f"{self.source}, row {label!r}", name=label if isinstance(label, str) else None,
            affine=self._affine(self.matrix, row),
            lower=finite(self.row_lower[row]), upper=finite(self.row_upper[row]),
        )  # fmt: skip

    @cached_property
    def _tolerances(self) -> Floats:
        """By each row's slightest term, as a power of ten, which `Scales` knows for a tolerance."""
        ends = [(1.0, self.row_lower), (-1.0, self.row_upper)]
        sides = Rows.joined(
            [
                Rows(side * self.matrix[np.isfinite(end)], -side * end[np.isfinite(end)])
                for side, end in ends
            ]
        )
        none, most = Rows(self.matrix[:0], np.zeros(0)), np.full(len(self.names), np.inf)
        lower = np.minimum(self.lower, self.upper)
        scales = Scales.of(none, sides, lower, self.upper, self.is_whole * 1.0, most)
        terms, least = (
            scaled_matrix(abs(self.matrix), 1.0, scales.magnitudes),
            np.full(len(self.labels), np.inf),
        )
        np.minimum.at(least, owners(terms.indptr), np.where(terms.data > 0, terms.data, np.inf))
        powers = np.floor(np.log10(np.where(np.isinf(least), 1, least)))
        return np.asarray(_ROW_TOLERANCE * 10 ** np.minimum(powers, _LARGEST_POWER))

    def _slacks(self, row: int) -> list[Affine]:
        """For each limit of the row, a function that is not negative where it is met."""
        span = slice(*self.matrix.indptr[row : row + 2])
        slopes, is_whole = self.matrix.data[span], self.is_whole[self.matrix.indices[span]]
        is_exact = np.abs(slopes).tolist() == [1.0] or (is_whole & (slopes % 1 == 0)).all()
        slacks = []
        for side, limit in ((1.0, self.row_lower[row]), (-1.0, self.row_upper[row])):
            if np.isfinite(limit):
                tolerance = max(_ROW_TOLERANCE * abs(limit), self._tolerances[row]) * (not is_exact)
                slacks.append(self._affine(self.matrix, row, tolerance - side * limit, side))
        return slacks

    def _all_hold(self, rows: list[int]) -> Term:
        lacking = [_negated(slack) for row in rows for slack in self._slacks(row)]
        return Term(minus_max=lacking or [Affine()])

    def _violations(self, row: int) -> list[Term]:
        """Steps of which one counts where the row is violated, and none elsewhere."""
        slacks = self._slacks(row)
        if row not in self.indicators:
            return [
                Term(max=[_negated(slack) for slack in slacks], open=True, row=self.labels[row])
            ]
        idle = [
            Affine(coefficients={self.names[column]: -1.0 if value else 1.0}, constant=value - 1)
            for column, value in self.indicators[row]
        ]
        return [Term(minus_max=[*idle, slack], open=True, row=self.labels[row]) for slack in slacks]

    def _gaps(self) -> Iterator[Term]:
        """Steps that count where a semi-continuous variable lies between zero and its range."""
        for at in np.flatnonzero(self.may_be_zero & ((self.lower > 0) | (self.upper < 0))):
            side, nearest = (1.0, self.lower[at]) if self.lower[at] > 0 else (-1.0, -self.upper[at])
            size = Affine(coefficients={self.names[at]: side})
            yield Term(
                minus_max=[_negated(size), size.changed(constant=-float(nearest))], open=True
            )

    def _squares(self) -> Iterator[Affine]:
        """From the eigenvectors of each set of variables that the Hessian couples."""
        curvature = sparse.csr_array(self.hessian * (0.5 if self.sense == "minimise" else -0.5))
        curved = np.unique(curvature.nonzero()[0])
        sets = connected_components(curvature[curved][:, curved] != 0, directed=False)[1]
        order = np.argsort(sets, kind="stable")
        for members in np.split(curved[order], np.flatnonzero(np.diff(sets[order])) + 1):
            if len(members) > _MOST_COUPLED:
                raise InputError(
                    f"{self.source}: the quadratic objective couples {len(members):,} variables, "
                    f"and hscop takes {_MOST_COUPLED:,}. Write it with sum_squares instead."
                )
            block = curvature[members][:, members].toarray()
            units = np.sqrt(np.abs(block.diagonal()))
            # A product of a variable that has no square bends both ways, however slight it is.
            bent = np.flatnonzero(units == 0)
            if not len(bent):
                values, vectors = np.linalg.eigh(block / np.outer(units, units))
                largest = np.abs(values).max(initial=0)
                bent = np.abs(vectors[:, values < -_ROUNDED * largest]).argsort(axis=0)[-1:].ravel()
            if len(bent):
                raise InputError(
                    f"{self.source}: the quadratic objective curves the wrong way in "
                    f"{self.names[members[bent[0]]]!r}. hscop can only minimise a convex one, or "
                    "maximise a concave one."
                )
            kept = values > _FLAT * largest
            for line in ((vectors[:, kept] * np.sqrt(values[kept])).T * units).tolist():
                names = (self.names[at] for at in members)
                yield Affine.checked(self.source, coefficients=dict(zip(names, line, strict=True)))


def _negated(affine: Affine) -> Affine:
    coefficients = {name: -value for name, value in affine.coefficients.items()}
    return Affine(coefficients=coefficients, constant=-affine.constant)
