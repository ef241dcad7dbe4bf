"""From a decision task to a Heaviside problem, and from its solution back to a rule."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Sparse
from hscop.core.errors import InputError
from hscop.core.family import CompiledFamily
from hscop.core.gini import GiniConstraint
from hscop.core.pieces import Pieces
from hscop.core.problem import HeavisideProblem
from hscop.problems.decision_task import DecisionTask
from hscop.problems.row_constraints import GiniRequirement, Requirement
from hscop.problems.rules.family import RuleFamily
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule

_MOST_PAYOFFS = 1.5e8
# By this much a MIP clears a strict inequality, where the user asks for no margin.
_STRICT_MARGIN = 1e-4


@dataclass(frozen=True, eq=False)
class CompiledTask:
    """Each profile has one term for each action. `merge` sums weighted rows into profiles."""

    task: DecisionTask
    family: RuleFamily
    spec: RuleSpec
    profiles: Profiles
    merge: Sparse
    problem: HeavisideProblem

    def rule(self, x: Floats) -> Rule:
        """The rule at x, on the task's own features."""
        return self.family.rule(self.problem.inner, x, self.profiles)

    def reshaped(self, spec: RuleSpec) -> "CompiledTask":
        """The same task for rules of another depth or number of features."""
        shape = _shape_fields(self.family.compile(self.profiles, spec), spec)
        return replace(self, spec=spec, problem=replace(self.problem, **shape))

    def problem_under(self, requirements: tuple[Requirement, ...]) -> HeavisideProblem:
        """The problem with these requirements in place of the task's."""
        task = replace(self.task, requirements=requirements)
        return replace(self.problem, **_constraint_fields(task, self.profiles, self.merge))


def compile_task(task: DecisionTask, family: RuleFamily, spec: RuleSpec) -> CompiledTask:
    profiles = Profiles.of(task.features, task.weights, len(task.actions), spec)
    inner = family.compile(profiles, spec)
    merge = sparse.csr_array((task.weights, (profiles.of_row, np.arange(task.n_rows))))
    payoff, total = merge @ task.row_payoff(), task.weights.sum()
    # A row always gets one action, so its least payoff is a constant.
    least = np.zeros((len(payoff), 1)) if spec.one_sided else payoff.min(axis=1, keepdims=True)
    groups = np.repeat(np.arange(len(payoff), dtype=np.int32), inner.n_actions)
    problem = HeavisideProblem(
        strict=np.full(inner.n_terms, not inner.required_lead),
        groups=np.full_like(groups, -1) if spec.one_sided else groups,
        weights=(payoff - least).ravel() / total,
        constant=float(least.sum() / total),
        margin=inner.required_lead or _STRICT_MARGIN,
        **_shape_fields(inner, spec),
        **_constraint_fields(task, profiles, merge),
    )
    return CompiledTask(task, family, spec, profiles, merge, problem)


def _shape_fields(inner: CompiledFamily, spec: RuleSpec) -> dict[str, Any]:
    return {
        "inner": inner,
        "lower": -np.ones(inner.n_variables),
        "upper": np.ones(inner.n_variables),
        "theta": _l1_term(inner, spec.l1),
        "sparsity": inner.sparsity(),
    }


def _constraint_fields(task: DecisionTask, profiles: Profiles, merge: Sparse) -> dict[str, Any]:
    names, tables, floors = _conditions(task, merge)
    shares = task.weights / task.weights.sum()
    ginis = tuple(
        GiniConstraint(
            r.outcomes.levels, r.outcomes.by_term(profiles.of_row, shares), r.bound, r.form
        )
        for r in task.requirements
        if isinstance(r, GiniRequirement)
    )
    return {
        "constraint_weights": np.reshape(tables, (-1, len(profiles.sizes) * profiles.n_actions)),
        "floors": np.array(floors),
        "constraint_names": tuple(names),
        "ginis": ginis,
    }


def _conditions(task: DecisionTask, merge: Sparse) -> tuple[list[str], list[Floats], list[float]]:
    """The name, weights per profile and action, and floor of each linear condition."""
    names, tables, floors = [], [], []
    for requirement in task.requirements:
        for payoff, floor in requirement.linear_rows(task.weights):
            names.append(requirement.name)
            tables.append(merge @ payoff / task.weights.sum())
            floors.append(floor)
            if len(tables) * tables[0].size > _MOST_PAYOFFS:
                raise InputError(
                    f"The constraints need too much memory on {len(tables[0]):,} distinct rows. "
                    "Merge small groups, or fit on a sample of the rows."
                )
    return names, tables, floors


def _l1_term(family: CompiledFamily, strength: float) -> Pieces | None:
    """Minus `strength` times each slope's size, as `min(-s w, s w)`."""
    if not strength or not family.n_slopes:
        return None
    slopes = family.slopes()
    count = 2 * len(slopes)
    entries = np.tile([-strength, strength], len(slopes)), (np.arange(count), np.repeat(slopes, 2))
    matrix = sparse.csr_array(entries, shape=(count, family.n_variables))
    return Pieces.regular(matrix, np.zeros(count), 2)
