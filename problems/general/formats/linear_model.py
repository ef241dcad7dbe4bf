"""A model as MIP solvers hold it, and its translation into a problem file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hscop.core.arrays import Flags, Floats, Sparse, finite, owners
from hscop.core.errors import InputError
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

# A step forgives nothing, so a row that becomes one may miss by this share of its limit, or of 1.
_ROW_TOLERANCE = 1e-9
_MOST_COUPLED, _FLAT = 3000, 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearModel:
    """The objective is `constant + costs @ x + x @ hessian @ x / 2`. `source` is for messages.

    A row's label is its name, or else its position. A row in `indicators` counts only where that
    variable has that value. A variable that `may_be_zero` is semi-continuous.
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
    indicators: dict[int, tuple[int, bool]] = field(default_factory=dict)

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
            constraints = [self._restriction(row) for row in rows if row not in self.indicators]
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
            ("part", ["objective"], np.zeros(1, dtype=int), [[self.constant]]),
        ):
            numbers = np.concatenate(values)
            if len(at := np.flatnonzero(~np.isinf(numbers) & ~(np.abs(numbers) <= LARGEST_NUMBER))):
                raise InputError(
                    f"{self.source}: the {kind} {labels[places[at[0]]]!r} holds the number "
                    f"{numbers[at[0]]:g}, and hscop takes up to {LARGEST_NUMBER:g}. Rescale the "
                    "model, or leave out a bound that stands for infinity."
                )
        for row, (column, _) in self.indicators.items():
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

    def _violations(self, row: int) -> list[Term]:
        """Steps of which one counts where the row is violated, and none elsewhere."""
        slopes = self.matrix.data[self.matrix.indptr[row] : self.matrix.indptr[row + 1]]
        tolerance = 0.0 if np.abs(slopes).tolist() == [1.0] else _ROW_TOLERANCE
        slacks = [
            self._affine(self.matrix, row, tolerance * max(abs(limit), 1) - side * limit, side)
            for side, limit in ((1.0, self.row_lower[row]), (-1.0, self.row_upper[row]))
            if np.isfinite(limit)
        ]
        if row not in self.indicators:
            return [
                Term(max=[_negated(slack) for slack in slacks], open=True, row=self.labels[row])
            ]
        column, value = self.indicators[row]
        idle = Affine(coefficients={self.names[column]: -1.0 if value else 1.0}, constant=value - 1)
        return [Term(minus_max=[idle, slack], open=True, row=self.labels[row]) for slack in slacks]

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
            values, vectors = np.linalg.eigh(curvature[members][:, members].toarray())
            flat = _FLAT * np.abs(values).max(initial=0)
            if (values < -flat).any():
                name = self.names[members[np.abs(vectors[:, 0]).argmax()]]
                raise InputError(
                    f"{self.source}: the quadratic objective curves the wrong way in {name!r}. "
                    "hscop can only minimise a convex one, or maximise a concave one."
                )
            for line in (vectors[:, values > flat] * np.sqrt(values[values > flat])).T.tolist():
                names = (self.names[at] for at in members)
                yield Affine.checked(self.source, coefficients=dict(zip(names, line, strict=True)))


def _negated(affine: Affine) -> Affine:
    coefficients = {name: -value for name, value in affine.coefficients.items()}
    return Affine(coefficients=coefficients, constant=-affine.constant)
