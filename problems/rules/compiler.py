"""From a decision task to a Heaviside problem, and from its solution back to a rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Sparse
from hscop.core.errors import InputError
from hscop.core.model.family import CompiledFamily
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import Requirement
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.searchable import GridFamily
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule

_MOST_PAYOFFS = 1.5e8
_ROUNDING = 1e-14


class Compilable(Protocol):
    """The part of a `RuleFamily` that leads to a problem and back."""

    def compile(self, profiles: Profiles, spec: RuleSpec) -> CompiledFamily: ...

    def rule(self, compiled: Any, x: Floats, profiles: Profiles) -> Rule: ...


@dataclass(frozen=True, eq=False)
class CompiledTask:
    """Each profile has one term for each action. `merge` sums weighted rows into profiles.

    If the problem holds only some of the family's rules, `scope` says which, after "No rule".
    """

    task: DecisionTask
    family: Compilable
    spec: RuleSpec
    profiles: Profiles
    merge: Sparse
    problem: HeavisideProblem
    scope: str | None = None

    @property
    def is_part(self) -> bool:
        """Whether the problem holds only some of the rules that the user allows."""
        return bool(self.scope) or self.spec.max_terms is not None

    def rule(self, x: Floats) -> Rule:
        """The rule at x, on the task's own features."""
        return self.family.rule(self.problem.inner, x, self.profiles)

    def reshaped(self, spec: RuleSpec) -> "CompiledTask":
        """The same task for rules of another depth or number of features."""
        return replace(self, spec=spec).with_inner(self.family.compile(self.profiles, spec))

    def with_inner(self, inner: CompiledFamily) -> "CompiledTask":
        return replace(self, problem=replace(self.problem, **_shape_fields(inner, self.spec)))

    def tightened(self, amounts: Sequence[float]) -> "CompiledTask":
        """With a problem in which each requirement is stricter by its amount."""
        if not any(amounts):
            return self
        task = self.task.tightened(amounts)
        fields = _constraint_fields(task, self.profiles, self.merge, self.spec.required_lead > 0)
        return replace(self, problem=replace(self.problem, **fields))

    def problem_for(self, goal: Requirement) -> HeavisideProblem:
        """The problem with this objective in place of the task's."""
        task, has_margin = replace(self.task, goal=goal), self.spec.required_lead > 0
        return replace(self.problem, **_objective_fields(task, self.merge, has_margin))


def compile_task(task: DecisionTask, family: Compilable, spec: RuleSpec) -> CompiledTask:
    profiles = Profiles.of(task.features, task.weights, len(task.actions), spec)
    profiles = profiles.with_columns(task.categories, task.flags, task.limits)
    if spec.min_leaf_per_arm and task.evidence is not None:
        counts = [np.bincount(profiles.of_row, shows) for shows in task.evidence.T]
        profiles = replace(profiles, arm_counts=np.column_stack(counts))
    inner = family.compile(profiles, spec)
    merge = sparse.csr_array((task.weights, (profiles.of_row, np.arange(task.n_rows))))
    has_margin = inner.required_lead > 0
    groups = np.repeat(np.arange(len(profiles.sizes), dtype=np.int32), inner.n_actions)
    problem = HeavisideProblem(
        strict=np.full(inner.n_terms, not has_margin and not isinstance(inner, GridFamily)),
        groups=np.full_like(groups, -1) if has_margin else groups,
        **_objective_fields(task, merge, has_margin),
        **_shape_fields(inner, spec),
        **_constraint_fields(task, profiles, merge, has_margin),
    )
    return CompiledTask(task, family, spec, profiles, merge, problem)


def _objective_fields(task: DecisionTask, merge: Sparse, has_margin: bool) -> dict[str, Any]:
    row_payoff, total = task.row_payoff(), task.weights.sum()
    payoff = merge @ row_payoff
    # Without a margin a row always gets one action, so its least payoff is a constant. Inside a
    # margin it earns nothing, or its least payoff where that is less.
    least = merge @ row_payoff.min(axis=1, initial=0) if has_margin else payoff.min(axis=1)
    gains = payoff - least[:, None]
    gains[gains < _ROUNDING * np.abs(least)[:, None]] = 0
    return {"weights": gains.ravel() / total, "constant": float(least.sum() / total)}


def _shape_fields(inner: CompiledFamily, spec: RuleSpec) -> dict[str, Any]:
    lower, upper = inner.bounds()
    return {
        "inner": inner,
        "lower": lower,
        "upper": upper,
        "theta": _l1_term(inner, spec.l1),
        "sparsity": inner.sparsity(),
        "steps": inner.steps if isinstance(inner, GridFamily) else None,
    }


def _constraint_fields(
    task: DecisionTask, profiles: Profiles, merge: Sparse, has_margin: bool
) -> dict[str, Any]:
    owners, tables, floors = _conditions(task, merge, has_margin)
    shares = task.weights / task.weights.sum()
    quadratics = (r.quadratic(profiles.of_row, shares) for r in task.requirements)
    ginis = tuple(filter(None, quadratics))
    by_leader = [not owner.counts_errors for owner in owners]
    # Only the paper's form rises with every indicator, so that a row left out counts against it.
    by_leader += [gini.form != "paper" or gini.masses.min() < 0 for gini in ginis]
    return {
        "by_leader": np.array(by_leader) if has_margin and any(by_leader) else None,
        "constraint_weights": np.reshape(tables, (-1, len(profiles.sizes) * profiles.n_actions)),
        "floors": np.array(floors),
        "constraint_names": tuple(owner.name for owner in owners),
        "ginis": ginis,
    }


def _conditions(
    task: DecisionTask, merge: Sparse, has_margin: bool
) -> tuple[list[Requirement], list[Floats], list[float]]:
    """The requirement, weights per profile and action, and floor of each linear condition."""
    owners, tables, floors = [], [], []
    for requirement in task.hard_limits:
        for payoff, floor in requirement.conditions(task.weights):
            if has_margin:
                worst = payoff.min(axis=1)
                payoff = payoff - worst[:, None]
                floor = floor - float(np.average(worst, weights=task.weights))
            owners.append(requirement)
            tables.append(merge @ payoff / task.weights.sum())
            floors.append(floor)
            if len(tables) * tables[0].size > _MOST_PAYOFFS:
                raise InputError(
                    f"The constraints need too much memory on {len(tables[0]):,} distinct rows. "
                    "Merge small groups, or fit on a sample of the rows."
                )
    return owners, tables, floors


def _l1_term(family: CompiledFamily, strength: float) -> Pieces | None:
    """Minus `strength` times each slope's size, as `min(-s w, s w)`."""
    if not strength or not family.n_slopes:
        return None
    slopes = family.slopes()
    count = 2 * len(slopes)
    entries = np.tile([-strength, strength], len(slopes)), (np.arange(count), np.repeat(slopes, 2))
    matrix = sparse.csr_array(entries, shape=(count, family.n_variables))
    return Pieces.regular(matrix, np.zeros(count), 2)
