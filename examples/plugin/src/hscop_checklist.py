"""A rule family: the second of two actions goes to the rows that pass a mark on every feature."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import hscop
from hscop.rules import CompiledFamily, Pieces, Profiles, Rule, RuleFamily, RuleSpec, Wording

Array = NDArray[Any]
# Variables lie in [-1, 1], so a pass mark lies within this many standard deviations of the mean.
REACH = 5.0


class Checklist(Rule):
    kind: Literal["checklist"] = "checklist"
    marks: dict[int, float]

    def predict(self, features: Array) -> Array:
        passes = features[:, list(self.marks)] > list(self.marks.values())
        return np.asarray(passes.all(axis=1), dtype=int)

    def used_features(self) -> Array:
        return np.array(list(self.marks), dtype=int)

    def fits(self, n_features: int, n_actions: int) -> bool:
        return n_actions == 2 and all(0 <= feature < n_features for feature in self.marks)

    def describe(self, wording: Wording) -> str:
        tests = (f"{wording.features[feature]} > {mark}" for feature, mark in self.marks.items())
        return f"{wording.order(1)} if {' and '.join(tests)}, else {wording.order(0)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledChecklist(CompiledFamily):
    """Action 1 needs all marks passed: a minimum. Action 0 needs one missed: a maximum."""

    @property
    def n_variables(self) -> int:
        return self.n_slopes

    def values(self, x: Array) -> Array:
        closest = (self.features[:, : self.n_slopes] - REACH * x).min(axis=1)
        return np.ravel(np.column_stack([-closest, closest]) - self.required_lead)

    def pieces(self, terms: Array) -> Pieces:
        rows, actions = np.divmod(terms, 2)
        signs, n_marks = (2.0 * actions - 1)[:, None], self.n_slopes
        matrix = sparse.csr_array(sparse.kron(-REACH * signs, sparse.eye_array(n_marks)))
        offset = (signs * self.features[rows, :n_marks]).ravel() - self.required_lead
        starts_clause = (actions[:, None] == 0) | (np.arange(n_marks) == 0)
        clause_starts = np.append(np.flatnonzero(starts_clause), len(offset))
        term_starts = np.append(0, np.cumsum(starts_clause.sum(axis=1)))
        return Pieces(matrix, offset, clause_starts, term_starts)


class Checklists(RuleFamily):
    stored = Checklist

    def compile(self, profiles: Profiles, spec: RuleSpec) -> CompiledChecklist:
        if profiles.n_actions != 2:
            raise hscop.InputError("A checklist decides between two actions. Choose another rule.")
        return CompiledChecklist(**profiles.fields(spec))

    def rule(self, compiled: CompiledChecklist, x: Array, profiles: Profiles) -> Checklist:
        marks = profiles.centre + profiles.scale * REACH * x
        return Checklist(marks=dict(zip(profiles.varying.tolist(), marks.tolist(), strict=True)))


@hscop.hookimpl
def hscop_rules() -> list[hscop.Component[RuleFamily]]:
    return [hscop.Component("checklist", lambda _: Checklists(), "a pass mark on every feature")]
