"""The data of a fit, by role."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.errors import InputError, warn
from hscop.study.records import Roles
from hscop.tables import Column, Table, as_column


@dataclass(frozen=True, eq=False)
class Inputs:
    """`arm_scores` are ready scores, and `arm_propensities` those of all arms, one column per arm.

    `kept` marks these rows among those that the user passed.
    """

    table: Table
    target: Column | None = None
    treatment: Column | None = None
    propensity: Column | None = None
    weight: Column | None = None
    group: Column | None = None
    arm_scores: Table | None = None
    arm_propensities: Table | None = None
    role_columns: frozenset[str] = frozenset()
    kept: Flags | None = None

    @classmethod
    def of(cls, table: Table, **roles: Any) -> Self:
        """Each role is the name of a column of `table`, one value per row, or a table."""
        found: dict[str, Any] = {}
        names = [table.resolve(given) for given in roles.values() if isinstance(given, str)]
        for role, given in roles.items():
            if isinstance(given, str):
                given = table[given]
            elif given is not None and not isinstance(given, Table | Column):
                name = getattr(given, "name", None)
                given = as_column(given, name if isinstance(name, str) and name else role)
            n_rows = given.n_rows if isinstance(given, Table) else given and len(given.values)
            if n_rows not in (None, table.n_rows):
                raise InputError(
                    f"The {role} has {n_rows} rows but the features have {table.n_rows}: "
                    "inconsistent numbers of samples. Give one value for each row."
                )
            found[role] = given
        target = roles.get("target")
        if isinstance(target, str) and names.count(table.resolve(target)) > 1:
            raise InputError(f"The column {target!r} has two roles. Give each role its own column.")
        return cls(table, role_columns=frozenset(names), **found)

    def columns(self) -> dict[str, Column]:
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return {role: part for role, part in parts.items() if isinstance(part, Column)}

    def roles(self) -> Roles:
        return Roles(**{role: column.name for role, column in self.columns().items()})

    def weights(self) -> Floats:
        if self.weight is None:
            return np.ones(self.table.n_rows)
        weights = self.weight.complete().numbers()
        if (weights < 0).any():
            raise self.weight.fault(weights < 0, "the weight is negative. Use zero or more.")
        return weights

    def weighted_rows(self) -> Self:
        """Without the rows of weight zero."""
        rows = self.weights() > 0
        if not rows.any():
            raise InputError("All sample weights are zero. Give some rows a positive weight.")
        return self._take(rows)

    def complete_rows(self) -> Self:
        """Without the rows that lack an outcome, a class or a treatment; it warns of them."""
        rows = np.ones(self.table.n_rows, dtype=bool)
        for column in filter(None, (self.target, self.treatment)):
            if column.missing.all():
                raise InputError(f"The column {column.name!r} is empty. Choose another.")
            if column.missing.any():
                warn(
                    str(
                        column.fault(
                            column.missing, "the value is missing, so the row is left out."
                        )
                    )
                )
            rows &= ~column.missing
        return self._take(rows)

    def fingerprint(self, feature_columns: list[str]) -> str:
        digest = hashlib.sha256()
        for column in [*self.columns().values(), *(self.table[name] for name in feature_columns)]:
            digest.update(repr((column.name, column.levels)).encode())
            digest.update(np.ascontiguousarray(column.values).data)
        return digest.hexdigest()[:16]

    def _take(self, rows: Flags) -> Self:
        if rows.all():
            return self
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        cut: dict[str, Any] = {
            name: part.take(rows)
            for name, part in parts.items()
            if isinstance(part, Column | Table)
        }
        kept = np.ones(len(rows), dtype=bool) if self.kept is None else self.kept.copy()
        kept[np.flatnonzero(kept)] = rows
        return replace(self, kept=kept, **cut)
