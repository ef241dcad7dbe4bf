"""The data of a fit, by role."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.errors import InputError, warn
from hscop.problems.labels import Label
from hscop.study.settings import Roles
from hscop.tables import Column, Table, as_column, as_table
from hscop.tables.frames import is_frame

_CODED = ("table", "target", "treatment", "event", "controls")
# Counts are written out up to so many rows. Beyond that, each copy stands for several people.
MOST_COPIES = 1_000_000


class Names(tuple[str, ...]):
    """Names of columns, even if there happen to be as many of them as rows."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """`arm_scores` are ready scores, and `arm_propensities` those of all arms, one column per arm.

    `controls` are values to adjust for that are not in the table. `kept` marks these rows among
    those that the user passed, and `copies` has each row's place among the kept ones.
    """

    table: Table
    target: Column | None = None
    treatment: Column | None = None
    propensity: Column | None = None
    event: Column | None = None
    weight: Column | None = None
    counts: Column | None = None
    cluster: Column | None = None
    current: Column | None = None
    time: Column | None = None
    groups: tuple[Column, ...] = ()
    by: tuple[Column, ...] = ()
    controls: Table | None = None
    arm_scores: Table | None = None
    arm_propensities: Table | None = None
    role_columns: frozenset[str] = frozenset()
    kept: Flags | None = None
    copies: Ints | None = None

    @classmethod
    def of(
        cls, table: Table, group: Any = None, controls: Any = None, by: Any = None, **roles: Any
    ) -> Self:
        """Each role is the name of a column of `table`, one value per row, or a table.

        `group`, `controls` and `by` may also be several of those.
        """
        groups, further = several(group, table.n_rows), several(controls, table.n_rows)
        given = [*roles.values(), *groups, *further]
        names = [table.resolve(name) for name in given if isinstance(name, str)]
        target = roles.get("target")
        if isinstance(target, str) and names.count(table.resolve(target)) > 1:
            raise InputError(f"The column {target!r} has two roles. Give each role its own column.")
        found: dict[str, Any] = {role: _role(table, role, given) for role, given in roles.items()}
        found["groups"] = tuple(dict.fromkeys(_columns(table, "group", groups)))
        found["by"] = tuple(dict.fromkeys(_columns(table, "by", several(by, table.n_rows))))
        if extra := _columns(table, "control", further):
            found["controls"] = Table({column.name: column for column in extra}, table.n_rows)
        return cls(table, role_columns=frozenset(names), **found)

    def columns(self) -> dict[str, Column]:
        """Those of the roles that take one column."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return {role: part for role, part in parts.items() if isinstance(part, Column)}

    def roles(self) -> Roles:
        groups = [column.name for column in self.groups]
        return Roles(
            **{role: column.name for role, column in self.columns().items()},
            group=groups[0] if len(groups) == 1 else groups or None,
            by=[column.name for column in self.by] or None,
        )

    def with_missing(self, codes: Sequence[Label] | None) -> Self:
        """A group or a cluster may be called "unknown", so those stay as they are."""
        if not codes:
            return self
        parts = {name: getattr(self, name) for name in _CODED}
        return replace(self, **{n: p and p.with_missing(codes) for n, p in parts.items()})

    def weights(self) -> Floats:
        if self.weight is None:
            return np.ones(self.table.n_rows)
        weights = self.weight.complete().numbers()
        if (weights < 0).any():
            raise self.weight.fault(weights < 0, "the weight is negative. Use zero or more.")
        return weights

    def people(self) -> Self:
        """Without the rows of weight zero, and with one row for each person who was counted."""
        weights, counts = self.weights(), self._counts()
        if not (kept := weights * counts > 0).any():
            raise InputError("All sample weights are zero. Give some rows a positive weight.")
        if kept.all() and self.counts is None:
            return self
        rows, thinning = np.flatnonzero(kept), min(MOST_COPIES / counts[kept].sum(), 1)
        n_copies = np.ceil(counts[kept] * thinning).astype(int)
        copies = np.repeat(np.arange(len(rows)), n_copies)
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            name: part.take(rows[copies])
            for name, part in parts.items()
            if isinstance(part, Column | Table)
        }
        if (n_copies < counts[kept]).any():
            warn(
                f"The counts add up to {counts.sum():,.0f} people. Every figure is exact, but the "
                f"intervals are as wide as for {len(copies):,}."
            )
            scaled = (weights * counts)[kept] / n_copies
            taken["weight"] = Column("weight", scaled[copies], taken["counts"].row_numbers)
        for name in ("groups", "by"):
            taken[name] = tuple(column.take(rows[copies]) for column in parts[name])
        return replace(self, kept=kept, copies=copies, **taken)

    def fingerprint(self, feature_columns: list[str]) -> str:
        digest = hashlib.sha256()
        features = (self.table[name] for name in feature_columns)
        for column in [*self.columns().values(), *self.groups, *features]:
            digest.update(repr((column.name, column.levels)).encode())
            digest.update(np.ascontiguousarray(column.values).data)
        return digest.hexdigest()[:16]

    def _counts(self) -> Floats:
        if self.counts is None:
            return np.ones(self.table.n_rows)
        counts = self.counts.complete().numbers()
        if (wrong := (counts < 0) | (counts % 1 != 0)).any():
            cause = "a count must be a whole number, zero or more. For weights, use --weight."
            raise self.counts.fault(wrong, cause)
        return counts


def several(given: Any, n_rows: int) -> list[Any]:
    """The columns, or names of columns, in what may be one column or many."""
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    if isinstance(given, list | tuple) and (len(given) != n_rows or isinstance(given, Names)):
        # Texts that repeat are the values of one column, of the wrong length.
        names = {item for item in given if isinstance(item, str)}
        if len(names) + sum(np.ndim(item) == 1 for item in given) == len(given):
            return list(given)
    if not is_frame(given) and np.ndim(given) < 2:
        return [given]
    table = as_table(given)
    return [
        table[name] if table.named else np.asarray(given)[:, at]
        for at, name in enumerate(table.names)
    ]


def _columns(table: Table, role: str, given: Sequence[Any]) -> list[Column]:
    """Unnamed ones are numbered, if there are several."""
    names = (f"{role} {at + 1}" if len(given) > 1 else role for at in range(len(given)))
    found = [_role(table, name, values) for name, values in zip(names, given, strict=True)]
    return [column for column in found if isinstance(column, Column)]


def _role(table: Table, role: str, given: Any) -> Column | Table | None:
    if isinstance(given, str):
        return table[given]
    if given is None:
        return None
    name = getattr(given, "name", None)
    found: Column | Table = given
    if not isinstance(given, Table | Column):
        found = as_column(given, name if isinstance(name, str) and name else role)
    if (n_rows := found.n_rows if isinstance(found, Table) else len(found.values)) != table.n_rows:
        raise InputError(
            f"The {role} has {n_rows} rows but the features have {table.n_rows}: "
            "inconsistent numbers of samples. Give one value for each row."
        )
    return found
