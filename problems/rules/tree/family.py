"""The family of trees."""

from typing import TYPE_CHECKING

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.rules.family import Drafter, Labelling, RuleFamily
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.recipe import Fitter, Recipe, Size
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.tree.rule import TreeRule

if TYPE_CHECKING:
    from hscop.core.problem import HeavisideProblem
    from hscop.core.work import Meter
    from hscop.problems.compiler import CompiledTask
    from hscop.problems.rules.tree.compiled import CompiledTree


class Trees(RuleFamily):
    stored = TreeRule
    settings = ("max_depth", "min_leaf", "min_leaf_per_arm")

    def compile(self, profiles: Profiles, spec: RuleSpec) -> "CompiledTree":
        from hscop.problems.rules.tree.compiled import CompiledTree
        from hscop.problems.rules.tree.leaves import leaf_loads

        if not spec.intercept or spec.base_scores is not None:
            raise InputError(
                "A tree needs its thresholds and has no base scores. Use a linear rule, or keep "
                "the intercept and drop the base scores."
            )
        loads = leaf_loads(profiles, spec)
        return CompiledTree(depth=spec.max_depth, loads=loads, **profiles.fields(spec))

    def rule(self, compiled: "CompiledTree", x: Floats, profiles: Profiles) -> TreeRule:
        from hscop.problems.rules.tree.finishing import tree_rule

        return tree_rule(compiled, x, profiles)

    def drafter(self, whole: "CompiledTask") -> Drafter:
        """A split with one feature may test a whole column instead."""
        from hscop.problems.rules.tree.derived import Derived

        plain, own, profiles = super().drafter(whole), whole.spec, whole.profiles
        # Where a split may have a few features, it is features that the user's limit counts.
        counts_features = own.max_features not in (None, 1) and own.max_terms is None
        if own.required_lead or counts_features or not (profiles.categories or profiles.flagged):
            return plain
        derived: dict[bool, Derived] = {}
        drafts: dict[tuple[RuleSpec, bool], CompiledTask] = {}

        def drafted(recipe: Recipe, meter: "Meter") -> "CompiledTask":
            is_full = recipe.effort == "full"
            if (spec := own if is_full else self.narrowed(own, recipe)).max_features != 1:
                return plain(recipe, meter)
            if is_full not in derived:
                derived[is_full] = Derived(whole, is_full, meter)
            if (spec, is_full) not in drafts:
                drafts[spec, is_full] = derived[is_full].compiled(spec)
            return drafts[spec, is_full]

        return drafted

    def load(self) -> None:
        from hscop.problems.rules.tree.exact import load_exact_kernel

        load_exact_kernel()

    def recipes(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        from hscop.problems.rules.tree.recipes import recipes

        return recipes(size, spec)

    def fitter(self, size: Size) -> Fitter:
        from hscop.problems.rules.tree.recipes import TreeFitter

        return TreeFitter(size)

    def within_terms(self, spec: RuleSpec, n_actions: int) -> RuleSpec:
        """As deep as the terms allow, which the splits then share."""
        terms = spec.max_terms or 1
        depth = min(spec.max_depth, (terms + 1).bit_length() - 1)
        most = terms // (2**depth - 1)
        return spec.changed(max_depth=depth, max_features=min(most, spec.max_features or most))

    def narrowed(self, spec: RuleSpec, recipe: Recipe) -> RuleSpec:
        return spec.changed(max_depth=recipe.depth, max_features=recipe.features)

    def describe(self, recipe: Recipe) -> str:
        is_greedy = recipe.effort == "smooth" and recipe.features == 1
        return "a greedy tree" if is_greedy else super().describe(recipe)

    def labellings(self, spec: RuleSpec, n_actions: int) -> list[Labelling]:
        from hscop.problems.rules.tree.labellings import leaf_labellings

        return leaf_labellings(spec.max_depth, n_actions)

    def with_labelling(self, problem: "HeavisideProblem", labels: Labelling) -> "HeavisideProblem":
        from hscop.problems.rules.tree.labellings import with_leaf_labels

        return with_leaf_labels(problem, labels)
