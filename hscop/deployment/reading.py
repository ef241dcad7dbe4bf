"""A model's formula, with its features traced back to the user's columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.model.file import Model
from hscop.problems.rules.formula import Comparison, Formula, Highest, Sum, comparisons
from hscop.study.encoding import CategoryColumn, Encoder, NumberColumn, feature_origins


class Value(NamedTuple):
    """A number column's value or, if it `is_mark`, whether that is missing, or is the `code`."""

    column: NumberColumn
    is_mark: bool
    code: float | None = None


class Lookup(NamedTuple):
    """One of the `values` for each of the column's known levels.

    Any other level gets the value `unseen`, or else that of the commonest one.
    """

    column: CategoryColumn
    values: list[float]
    unseen: float | None = None


@dataclass(frozen=True)
class Reading:
    """`origins` has each feature's column, and its place among that column's features."""

    model: Model
    formula: Formula
    origins: list[tuple[Encoder, int]]

    @classmethod
    def of(cls, model: Model) -> "Reading":
        if (formula := model.rule.formula()) is None:
            raise InputError(
                f"A rule of the kind {model.rule.kind!r} cannot be exported or explained, since it "
                "has no formula. Ask its plugin's author for one, or use plain predictions."
            )
        if isinstance(formula, Highest) and not len(model.rule.used_features()):
            formula = int(formula.actions(np.zeros((1, 0)))[0])
        return cls(model, formula, feature_origins(model.encoders))

    def columns(self) -> list[Encoder]:
        """Those that the rule uses."""
        used = (self.origins[feature][0] for feature in self.model.rule.used_features())
        return list({column.name: column for column in used}.values())

    def categories(self) -> list[CategoryColumn]:
        return [column for column in self.columns() if isinstance(column, CategoryColumn)]

    def terms(self, total: Sum) -> Iterator[tuple[float, Value | Lookup | Comparison]]:
        """Marks that exclude each other merge into one term, which leaves the sum exact."""
        for column, run in groupby(total.terms, lambda term: self._category(term[1])):
            terms = list(run)
            if column is not None:
                for some in [[term] for term in terms] if column.has_steps else [terms]:
                    yield 1.0, Lookup(column, self._by_level(column, Sum(tuple(some))))
                continue
            for weight, part in terms:
                if isinstance(part, Comparison):
                    yield weight, part
                    continue
                number, place = self.origins[part]
                assert isinstance(number, NumberColumn)
                yield weight, Value(number, place > 0, [None, None, *number.codes][place])

    def as_lookup(self, test: Comparison) -> Lookup | None:
        """1 for the levels that pass, if the test reads one category alone."""
        (_, first), *others = list(self.terms(test.total)) or [(0.0, test)]
        if others or not isinstance(first, Lookup):
            return None
        totals = np.array(first.values) + test.total.constant
        return Lookup(first.column, (((totals > test.threshold) == test.is_above) * 1.0).tolist())

    def typical_row(self) -> Floats:
        """The features of a row with each median and each commonest level."""
        return np.array([
            column.fill * (not place) if isinstance(column, NumberColumn)
            else float(column.commonest in [column.known[at] for at in column.marked_by(place)])
            for column, place in self.origins
        ])  # fmt: skip

    def cases_of(self, column: Encoder) -> Floats:
        """Rows of features in which the column passes and fails the tests in every possible way."""
        own = [at for at, (origin, _) in enumerate(self.origins) if origin is column]
        if isinstance(column, NumberColumn):
            tests = (test for test in comparisons(self.formula) if own[0] in test.total.features())
            cuts = np.array([column.fill, *(test.threshold for test in tests)])
            values = np.append(cuts, np.nextafter(cuts, np.inf))
            cells = [[value, *[0.0] * len(column.marks)] for value in values]
            # A code is a kind of missing value, so it has the first mark too.
            marks = range(len(column.marks))
            cells += [[column.fill, *(mark in (0, kind) for mark in marks)] for kind in marks]
        else:
            marked = [column.marked_by(place) for place in range(len(own))]
            cells = [[level in some for some in marked] for level in range(len(column.known))]
        rows = np.zeros((len(cells), len(self.origins)))
        rows[:, own] = cells
        return rows

    def _category(self, part: int | Comparison) -> CategoryColumn | None:
        column = self.origins[part][0] if isinstance(part, int) else None
        return column if isinstance(column, CategoryColumn) else None

    def _by_level(self, column: CategoryColumn, total: Sum) -> list[float]:
        values = [0.0] * len(column.known)
        for weight, part in total.terms:
            assert isinstance(part, int)
            for at in column.marked_by(self.origins[part][1]):
                values[at] += weight
        return values
