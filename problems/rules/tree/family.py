"""The family of trees."""

from typing import TYPE_CHECKING

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.rules.family import (
    COLUMN_SETTINGS,
    TREE_SETTINGS,
    Drafter,
    Labelling,
    RuleFamily,
)
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.recipe import Fitter, Recipe, Size
from hscop.problems.rules.score import ScoreFitter
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.tree.rule import TreeRule
from hscop.problems.rules.tree.shapes import full_shape

if TYPE_CHECKING:
    from hscop.core.model.problem import HeavisideProblem
    from hscop.problems.rules.compiler import CompiledTask
    from hscop.problems.rules.tree.compiled import CompiledTree

_DEEPEST_READABLE = 5


class Trees(RuleFamily):
    stored = TreeRule
    annealed = "splits"
    settings = (*TREE_SETTINGS, *COLUMN_SETTINGS)

    def compile(self, profiles: Profiles, spec: RuleSpec) -> "CompiledTree":
        from hscop.problems.rules.tree.compiled import CompiledTree
        from hscop.problems.rules.tree.leaves import leaf_loads

        if not spec.intercept or spec.base_scores is not None:
            raise InputError(
                "A tree needs its thresholds and has no base scores. Use a linear rule, or keep "
                "the intercept and drop the base scores."
            )
        return CompiledTree(
            depth=spec.max_depth,
            most_splits=spec.max_terms,
            loads=leaf_loads(profiles, spec),
            **profiles.fields(spec),
        )

    def rule(self, compiled: "CompiledTree", x: Floats, profiles: Profiles) -> TreeRule:
        from hscop.problems.rules.tree.finishing import tree_rule

        return tree_rule(compiled, x, profiles)

    def drafter(self, whole: "CompiledTask") -> Drafter:
        from hscop.problems.rules.tree.derived import TreeDrafter

        return TreeDrafter(whole)

    def load(self) -> None:
        from hscop.problems.rules.tree.exact import load_exact_kernel

        load_exact_kernel()

    def recipes(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        from hscop.problems.rules.tree.recipes import recipes
        from hscop.problems.rules.tree.scores import rivals

        return (rivals(size, spec) if self.path(size, spec) else []) + recipes(size, spec)

    def path(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """A margin fixes the scale of the splits, so their thresholds cannot move alone."""
        from hscop.problems.rules.tree.scores import path

        return [] if spec.required_lead else path(size, spec)

    def score_fitter(self, whole: "CompiledTask", drafter: Drafter) -> ScoreFitter:
        from hscop.problems.rules.tree.scores import TreeScores

        return TreeScores(whole, drafter)

    def close_fits(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """Shrunken payoffs are linear, so one oblique split may follow them best."""
        from hscop.problems.rules.tree.recipes import recipes

        return self.path(size._replace(is_constrained=False), spec) + recipes(size, spec)[:1]

    def fitter(self, size: Size) -> Fitter:
        from hscop.problems.rules.tree.recipes import TreeFitter

        return TreeFitter(size)

    def within_terms(self, spec: RuleSpec, n_actions: int) -> RuleSpec:
        return spec.changed(max_depth=min(spec.max_depth, spec.max_terms or 1))

    def readable(self, spec: RuleSpec, n_actions: int) -> RuleSpec | None:
        depth = spec.max_depth if "max_depth" in spec.model_fields_set else _DEEPEST_READABLE
        return super().readable(spec.changed(max_depth=depth, max_features=1), n_actions)

    def labellings(self, spec: RuleSpec, n_actions: int) -> list[Labelling]:
        from hscop.problems.rules.tree.labellings import leaf_labellings

        return leaf_labellings(full_shape(spec).max_depth, n_actions)

    def with_labelling(self, problem: "HeavisideProblem", labels: Labelling) -> "HeavisideProblem":
        from hscop.problems.rules.tree.labellings import with_leaf_labels

        return with_leaf_labels(problem, labels)
