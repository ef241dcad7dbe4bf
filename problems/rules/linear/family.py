"""The family of linear rules."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.rules.family import COLUMN_SETTINGS, Drafter, RuleFamily
from hscop.problems.rules.linear.rule import LinearRule
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.recipe import Fitter, Recipe, Size
from hscop.problems.rules.score import ScoreFitter
from hscop.problems.rules.spec import RuleSpec

if TYPE_CHECKING:
    from hscop.problems.rules.compiler import CompiledTask
    from hscop.problems.rules.linear.compiled import CompiledLinear


class LinearRules(RuleFamily):
    stored = LinearRule
    annealed = "scores"
    settings = COLUMN_SETTINGS

    def compile(self, profiles: Profiles, spec: RuleSpec) -> "CompiledLinear":
        from hscop.problems.rules.linear.compiled import CompiledLinear

        if spec.base_scores is not None and len(spec.base_scores) != profiles.n_actions:
            raise InputError(f"Give {profiles.n_actions} base scores, one for each action.")
        base_scores = np.array(spec.base_scores or [0.0] * profiles.n_actions)
        return CompiledLinear(
            base_scores=base_scores, categories=profiles.categories, **profiles.fields(spec)
        )

    def rule(self, compiled: "CompiledLinear", x: Floats, profiles: Profiles) -> LinearRule:
        return compiled.to_rule(x, profiles)

    def path(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """Cut-offs need an intercept, and a margin or base scores fix the weights' scale."""
        from hscop.problems.rules.linear.scores import path

        is_free = spec.intercept and not spec.required_lead and spec.base_scores is None
        return path(size, spec) if is_free else []

    def score_fitter(self, whole: "CompiledTask", drafter: Drafter) -> ScoreFitter:
        from hscop.problems.rules.linear.scores import fit_scores

        return partial(fit_scores, whole)

    def recipes(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        from hscop.problems.rules.linear.recipes import recipes

        return recipes(size, spec, bool(self.path(size, spec)))

    def close_fits(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        from hscop.problems.rules.linear.scores import close_fits

        return close_fits(size, spec) if self.path(size, spec) else super().close_fits(size, spec)

    def fitter(self, size: Size) -> Fitter:
        from hscop.problems.rules.linear.recipes import LinearFitter

        return LinearFitter(size)

    def within_terms(self, spec: RuleSpec, n_actions: int) -> RuleSpec:
        if not (most := (spec.max_terms or 0) // (n_actions - 1)):
            raise InputError(
                f"A linear rule for {n_actions} actions takes {n_actions - 1} terms for each "
                "feature. Allow that many, or choose a scorecard or a tree."
            )
        return spec.changed(max_features=min(most, spec.max_features or most))
