"""From a decision task to a Heaviside problem, and from its solution back to a rule."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse
from hscop.core.errors import InputError
from hscop.core.gini import GiniConstraint
from hscop.core.pieces import Pieces
from hscop.core.problem import HeavisideProblem
from hscop.problems.decision_task import DecisionTask
from hscop.problems.row_constraints import GiniRequirement
from hscop.problems.rules.linear.compiled import CompiledLinear
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule
from hscop.problems.rules.tree.compiled import CompiledTree

PAPER_MARGIN = 1e-3
_MOST_PAYOFFS = 1.5e8


@dataclass(frozen=True, eq=False)
class CompiledTask:
    task: DecisionTask
    spec: RuleSpec
    problem: HeavisideProblem
    family: CompiledLinear | CompiledTree
    varying: Ints
    centre: Floats
    scale: Floats

    def rule(self, x: Floats) -> Rule:
        """The rule at x, on the task's own features."""
        rule = self.family.to_rule(x, self.centre, self.scale)

        def widened(weights: list[float]) -> list[float]:
            line = np.zeros(self.task.features.shape[1])
            line[self.varying] = weights
            return [float(weight) for weight in line + 0.0]

        if rule.kind == "linear":
            return rule.changed(weights=[widened(line) for line in rule.weights])
        nodes = list(rule.nodes)
        for at, split in rule.splits():
            nodes[at] = split.changed(weights=widened(split.weights))
        return rule.changed(nodes=nodes)


def compile_task(task: DecisionTask, spec: RuleSpec) -> CompiledTask:
    """Rows with equal features become one profile, with one term for each action."""
    _check(task, spec)
    firsts, profiles = _equal_rows(task.features)
    merge = sparse.csr_array((task.weights, (profiles, np.arange(task.n_rows))))
    sizes, total = merge.sum(axis=1), task.weights.sum()
    features, varying, centre, scale = _standardised(task.features, firsts, sizes, spec)
    margin = spec.margin or (PAPER_MARGIN if spec.l1 or spec.one_sided else None)
    family = _family(features, sizes, len(task.actions), spec, margin or 0.0)

    payoff = merge @ task.row_payoff()
    # A row always gets one action, so its least payoff is a constant.
    least = np.zeros((len(payoff), 1)) if spec.one_sided else payoff.min(axis=1, keepdims=True)
    names, constraint_weights, floors = _conditions(task, merge)
    shares = task.weights / total
    ginis = tuple(
        GiniConstraint(r.outcomes.levels, r.outcomes.by_term(profiles, shares), r.bound, r.form)
        for r in task.requirements
        if isinstance(r, GiniRequirement)
    )
    groups = np.repeat(np.arange(len(sizes), dtype=np.int32), family.n_actions)
    problem = HeavisideProblem(
        lower=-np.ones(family.n_variables),
        upper=np.ones(family.n_variables),
        inner=family,
        strict=np.full(family.n_terms, margin is None),
        groups=np.full_like(groups, -1) if spec.one_sided else groups,
        weights=(payoff - least).ravel() / total,
        constant=float(least.sum() / total),
        constraint_weights=np.reshape(constraint_weights, (-1, len(groups))),
        floors=np.array(floors),
        constraint_names=tuple(names),
        theta=_l1_term(family, spec.l1),
        ginis=ginis,
        sparsity=family.sparsity(),
        margin=margin or 1e-4,
    )
    return CompiledTask(task, spec, problem, family, varying, centre, scale)


def with_leaf_labels(problem: HeavisideProblem, labels: tuple[int, ...]) -> HeavisideProblem:
    """One problem of the paper's decomposition: the tree with its leaves' actions fixed."""
    assert isinstance(problem.family, CompiledTree)
    family = replace(problem.family, fixed_labels=labels)
    label_scores = slice(-len(labels) * family.n_actions, None)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    fixed = family.random_point(np.random.default_rng(0))[label_scores]
    lower[label_scores] = upper[label_scores] = fixed
    return replace(problem, inner=family, lower=lower, upper=upper)


def _check(task: DecisionTask, spec: RuleSpec) -> None:
    if spec.rule == "tree" and (not spec.intercept or spec.base_scores is not None):
        raise InputError(
            "A tree needs its thresholds and has no base scores. Use a linear rule, or keep the "
            "intercept and drop the base scores."
        )
    if spec.base_scores is not None and len(spec.base_scores) != len(task.actions):
        raise InputError(f"Give {len(task.actions)} base scores, one for each action.")
    if spec.rule == "tree" and spec.min_leaf > task.weights.sum():
        raise InputError(
            f"The least leaf size {spec.min_leaf:g} exceeds the {task.weights.sum():g} rows. "
            "Lower it."
        )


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


def _equal_rows(features: Floats) -> tuple[Ints, Ints]:
    """One row of each profile, and each row's profile; their order ignores the rows' order."""
    keys = np.zeros(len(features), dtype=np.uint64)
    for first in range(0, len(features), 8192):
        block = keys[first : first + 8192]
        for column in (features[first : first + 8192] + 0.0).T:
            block ^= column.view(np.uint64)
            block ^= block >> np.uint64(32)
            block *= np.uint64(0x9E3779B97F4A7C15)
            block ^= block >> np.uint64(29)
    _, firsts, profiles = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, profiles


def _standardised(
    features: Floats, rows: Ints, sizes: Floats, spec: RuleSpec
) -> tuple[Floats, Ints, Floats, Floats]:
    highest, lowest = features.max(axis=0), features.min(axis=0)
    peak = np.maximum(highest, -lowest)
    varying = np.flatnonzero(highest > lowest if spec.intercept else peak > 0)
    if not len(varying) and not spec.intercept:
        raise InputError("Every feature is zero, so a rule needs an intercept. Keep the intercept.")
    table = np.ones((len(rows), len(varying) + spec.intercept))
    slopes = table[:, : len(varying)]
    for first in range(0, len(rows), 65536):
        slopes[first : first + 65536] = features[rows[first : first + 65536]][:, varying]
    centre, scale = np.zeros(len(varying)), np.ones(len(varying))
    if spec.standardise:
        # Dividing by a power of two first is exact, and keeps the squares from overflowing.
        size = 2.0 ** np.floor(np.log2(peak[varying]))
        slopes /= size
        shares = sizes / sizes.sum()
        centre = shares @ slopes * spec.intercept
        slopes -= centre
        scale = np.sqrt(np.einsum("i,ij,ij->j", shares, slopes, slopes))
        slopes /= scale
        centre, scale = centre * size, scale * size
    return table, varying, centre, scale


def _family(
    features: Floats, sizes: Floats, n_actions: int, spec: RuleSpec, lead: float
) -> CompiledLinear | CompiledTree:
    binds = (spec.max_features or np.inf) < features.shape[1] - spec.intercept
    shared: dict[str, Any] = {
        "features": features,
        "row_sizes": sizes,
        "n_actions": n_actions,
        "intercept": spec.intercept,
        "max_features": spec.max_features if binds else None,
        "required_lead": lead,
    }
    if spec.rule == "linear":
        return CompiledLinear(base_scores=np.array(spec.base_scores or [0.0] * n_actions), **shared)
    return CompiledTree(
        depth=spec.max_depth,
        min_leaf=spec.min_leaf if spec.min_leaf > sizes.min() else 0.0,
        **shared,
    )


def _l1_term(family: CompiledLinear | CompiledTree, strength: float) -> Pieces | None:
    """Minus `strength` times each slope's size, as `min(-s w, s w)`."""
    if not strength or not family.n_slopes:
        return None
    slopes = family.slopes()
    count = 2 * len(slopes)
    entries = np.tile([-strength, strength], len(slopes)), (np.arange(count), np.repeat(slopes, 2))
    matrix = sparse.csr_array(entries, shape=(count, family.n_variables))
    return Pieces.regular(matrix, np.zeros(count), 2)
