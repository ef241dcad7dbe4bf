"""The family of scorecards."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.problems.rules.family import COLUMN_SETTINGS, Drafter, RuleFamily, readable_size
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.recipe import Fitter, Recipe, Size, sizes_up_to
from hscop.problems.rules.score import ScoreFitter
from hscop.problems.rules.scorecard.rule import Line, Scorecard
from hscop.problems.rules.spec import RuleSpec

if TYPE_CHECKING:
    from hscop.core.runtime.work import Meter
    from hscop.problems.rules.compiler import CompiledTask
    from hscop.problems.rules.scorecard.compiled import CompiledScorecard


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
        size, drafts = max(most, len(whole.task.limits.required)), list["CompiledTask"]()

        def drafted(recipe: Recipe, meter: "Meter") -> "CompiledTask":
            if not drafts:
                fit = ForwardSelection(whole, Sampled.of(whole), most).fit(size, meter)
                drafts.append(with_terms(whole, fit))
            return drafts[0]

        return drafted

    def path(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        sizes = sizes_up_to(spec.max_terms or readable_size(size.actions))
        return [Recipe(effort="score", features=count) for count in reversed(sizes)]

    def score_fitter(self, whole: "CompiledTask", drafter: Drafter) -> ScoreFitter:
        from hscop.problems.rules.scorecard.scores import fit_scores
        from hscop.problems.rules.scorecard.selection import Sampled

        return partial(fit_scores, whole, Sampled.of(whole, for_new_data=True))

    def recipes(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        return []

    def close_fits(self, size: Size, spec: RuleSpec) -> list[Recipe]:
        """Only a search can split the rows that tie finely enough to use a budget up."""
        return [*self.path(size, spec), Recipe(effort="brief")]

    def fitter(self, size: Size) -> Fitter:
        from hscop.problems.rules.scorecard.points import fit_directly

        return fit_directly
