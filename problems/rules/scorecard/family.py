"""The family of scorecards."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.rules.family import COLUMN_SETTINGS, Drafter, RuleFamily, readable_size
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.recipe import Fitter, Recipe, Size, Step, sizes_up_to
from hscop.problems.rules.scorecard.rule import MOST_POINTS, Line, Scorecard
from hscop.problems.rules.spec import RuleSpec

if TYPE_CHECKING:
    from hscop.core.model.problem import HeavisideProblem
    from hscop.core.runtime.work import Meter
    from hscop.problems.rules.compiler import CompiledTask
    from hscop.problems.rules.scorecard.compiled import CompiledScorecard
    from hscop.problems.rules.searchable import Search

_FIRST_SIZE = 16
# A multiplier on a rare class's recall lets its few rows choose the terms, which on a small table
# fits noise. So the largest scorecards come first at a stage that heeds the objective alone.
_UNCONSTRAINED, _UNCONSTRAINED_SIZES = 1, 3
_SCOPE = f"with these conditions and up to {MOST_POINTS} points each"


class Scorecards(RuleFamily):
    stored = Scorecard
    settings = COLUMN_SETTINGS

    def compile(self, profiles: Profiles, spec: RuleSpec) -> "CompiledScorecard":
        """Without terms; the drafter brings those."""
        from hscop.problems.rules.scorecard.building import without_terms

        if not spec.intercept or spec.base_scores is not None or spec.required_lead:
            raise InputError(
                "A scorecard has whole points and its own constants, so it takes no margin, L1 "
                "term or base scores, and keeps the intercept. Drop those, or use a linear rule."
            )
        return without_terms(profiles, spec)

    def rule(self, compiled: "CompiledScorecard", x: Floats, profiles: Profiles) -> Scorecard:
        """All points are positive, and as small as their ratios allow."""
        points = compiled.fewest_terms(compiled.points(x)).astype(int)
        constants, lines = points[: compiled.n_actions].tolist(), []
        needed = points[compiled.n_actions :].tolist()
        for (action, (_, features, threshold), *_), is_needed in zip(
            compiled.fit.terms, needed, strict=True
        ):
            constants[action] += min(is_needed, 0)
            line = Line(
                action=action, points=abs(is_needed), features=list(features), threshold=threshold,
                is_above=is_needed > 0,
            )  # fmt: skip
            lines += [line] * bool(is_needed)
        if compiled.n_actions == 2 and (divisor := math.gcd(*needed)):
            constants = [(constants[0] - constants[1]) // divisor, 0]
            lines = [line.changed(points=line.points // divisor) for line in lines]
        strength = {tuple(line.features): 0 for line in lines}
        for line in lines:
            strength[tuple(line.features)] += line.points
        lines.sort(key=lambda o: (o.action, -strength[tuple(o.features)], o.features, o.threshold))
        return Scorecard(lines=lines, constants=(np.array(constants) - min(constants)).tolist())

    def within_terms(self, spec: RuleSpec, n_actions: int) -> RuleSpec:
        return spec

    def drafter(self, whole: "CompiledTask") -> Drafter:
        from hscop.problems.rules.scorecard.building import with_terms
        from hscop.problems.rules.scorecard.selection import ForwardSelection, Sampled

        most = whole.spec.max_terms or readable_size(len(whole.task.actions))
        selection = cache(partial(ForwardSelection, whole, Sampled.of(whole), most))
        is_constrained = bool(len(whole.problem.floors) or whole.problem.ginis)
        scorecards: dict[tuple[int, bool], CompiledTask] = {}

        def drafted(recipe: Recipe, meter: "Meter") -> "CompiledTask":
            size, heeds_constraints = (
                max(recipe.features or most, len(whole.task.limits.required)),
                is_constrained and recipe.stage != _UNCONSTRAINED,
            )
            if (size, heeds_constraints) not in scorecards:
                fit = selection(heeds_constraints).fit(size, meter)
                meter.work += 1.5 + whole.task.n_rows * (3e-4 + 2e-5 * len(fit.terms))
                scorecards[size, heeds_constraints] = replace(with_terms(whole, fit), scope=_SCOPE)
            return scorecards[size, heeds_constraints]

        return drafted

    def recipes(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """Smaller ones come free with the first. A policy's scores are too noisy to search."""
        sizes = sizes_up_to(spec.max_terms or readable_size(size.actions))
        sizes.sort(key=lambda count: -count if count <= _FIRST_SIZE else count)
        smooth = [Recipe(effort="smooth", features=count) for count in sizes]
        if not size.is_classifier:
            return smooth
        brief = [recipe.changed(effort="brief") for recipe in smooth]
        largest = smooth[:_UNCONSTRAINED_SIZES]
        if not size.is_constrained:
            return list(dict.fromkeys([*largest, brief[0], *smooth, *brief]))
        free = [recipe.changed(stage=_UNCONSTRAINED) for recipe in largest]
        return list(dict.fromkeys([free[0], *largest, *free, *smooth, *brief]))

    def close_fits(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        return [recipe.changed(effort="brief") for recipe in self.recipes(size, spec)]

    def fitter(self, size: Size) -> Fitter:
        return _fit

    def describe(self, recipe: Recipe) -> str:
        return "a rounded smooth fit" if recipe.effort == "smooth" else super().describe(recipe)


def _fit(
    recipe: Recipe, problem: "HeavisideProblem", stricter: "HeavisideProblem", search: "Search"
) -> Iterator[Step]:
    from hscop.problems.rules.scorecard.compiled import CompiledScorecard
    from hscop.problems.rules.scorecard.points import descended, rounded_fit

    scorecard = stricter.family
    assert isinstance(scorecard, CompiledScorecard)
    yield "smooth", (x := rounded_fit(stricter, scorecard, search.meter))
    if recipe.effort == "brief":
        yield "search", descended(stricter, scorecard, x, search.meter).x
