"""Fitting one training set by any recipe of the families that may supply the rule."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby

from hscop.candidates.effort import counted_work, with_overtime
from hscop.candidates.family_fitter import CONSTANT, FULL, FamilyFitter, Fitted
from hscop.candidates.method import Method
from hscop.candidates.shrunk import ShrunkFitter, shrinkage_of
from hscop.core.arrays import Floats
from hscop.core.method.band import Step
from hscop.core.method.run import Run, Strategy
from hscop.core.model.point import rank_of
from hscop.core.model.result import StopReason
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.lagrangian import needs_multipliers
from hscop.problems.rules.recipe import Recipe, Size
from hscop.problems.rules.score import Score
from hscop.problems.rules.stored import Rule
from hscop.problems.statistics.shrinkage import Shrinkage
from hscop.solver import Solver

__all__ = ["CONSTANT", "FULL", "Fitted", "RecipeFitter"]

# In less time than this, a search does next to nothing.
A_MOMENT = 0.02
# On so few terms, a search that must repeat also gets this many short MIPs.
_FEW_TERMS, _MIPS, _NODES = 200, 2, 100
# No count of work bounds a MIP's time, so it is guarded even without a time limit.
_MIP_GUARD_SECONDS = 60.0
_PRELIMINARY = ("first point", "bound", "smooth", "polish", "cuts")


class RecipeFitter:
    """`tightening` says by how much each requirement's bound is made stricter."""

    def __init__(self, task: DecisionTask, method: Method) -> None:
        members = method.members(task.n_classes if method.for_new_data else len(task.actions))
        self.task, self.method = task, method
        self._methods = {member.spec.rule if method.is_auto else None: member for member in members}
        self._fitters: dict[str | None, FamilyFitter] = {}

    @property
    def size(self) -> Size:
        return self._fitter(None).size

    @property
    def has_constant_rules(self) -> bool:
        return self._fitter(None).has_constant_rules

    @cached_property
    def shrinkage(self) -> Shrinkage | None:
        return shrinkage_of(self.task)

    def paths(self) -> list[Recipe]:
        """The scores of all families."""
        return [
            recipe.changed(family=name)
            for name, one in self._methods.items()
            for recipe in one.family.path(self.size, one.spec)
        ]

    def recipes(self) -> list[Recipe]:
        """The direct fits. They make up for the wrong family, so an automatic choice needs them
        only from families that have no scores. So does a referral, which is a band of a score."""
        prefers_scores = self.method.is_auto or self.task.refers
        return [
            recipe.changed(family=name)
            for name, one in self._methods.items()
            if not (prefers_scores and one.family.path(self.size, one.spec))
            for recipe in one.family.recipes(self.size, one.spec)
        ]

    def scores(self, recipes: Sequence[Recipe], clock: Clock, payoff: Floats | None) -> list[Score]:
        return [
            score
            for name, own in groupby(recipes, lambda recipe: recipe.family)
            for score in self._fitter(name).scoring.scores([*own], clock, payoff)
        ]

    def lagrangian(self, recipe: Recipe, clock: Clock) -> Floats | None:
        if not needs_multipliers(self.task):
            return None
        return self._fitter(recipe.family).scoring.lagrangian(recipe, clock)

    def fit_fold(
        self, recipe: Recipe, tightening: Sequence[float], meter: Meter
    ) -> tuple[Rule, bool]:
        """The rule, and whether it meets the user's own bounds on these rows."""
        if recipe.shrunk:
            _, rule, point = self._shrunk.best(tightening, meter)
            return rule, point.feasible
        found, names = [], list(self._methods) if recipe == FULL else [recipe.family]
        for done, name in enumerate(names):
            share = Meter(_share(meter.clock, len(names) - done))
            found.append(self._fitter(name).fit_fold(recipe, tightening, share))
            meter.work += share.work
        rule, point = min(found, key=lambda f: (rank_of(f[1]), f[0].size))
        return rule, point.feasible

    def fit(
        self,
        recipe: Recipe,
        clock: Clock,
        tightening: Sequence[float] = (),
        initial: Floats | None = None,
    ) -> Fitted:
        """In the full search the families share the time. A lone one sets out from `initial`."""
        if recipe.shrunk:
            return self._shrunk.fit(tightening, clock)
        if recipe != FULL:
            return self._fitter(recipe.family).follow(recipe, tightening, clock)
        solver, names = self.searcher(), list(self._methods)
        guard = clock.within(_MIP_GUARD_SECONDS) if self.method.for_new_data else clock
        initial = initial if len(names) == 1 and not self.method.for_new_data else None
        found = [
            self._fitter(name).search(solver, _share(guard, len(names) - done), initial, tightening)
            for done, name in enumerate(names)
        ]
        best = min(found, key=lambda f: (rank_of(f.result), f.rule.size))
        return self._at_least_fitted(best, tightening, clock)

    def fit_quickly(self, clock: Clock, tightening: Sequence[float] = ()) -> Fitted:
        """By the most useful recipe, even if the time is over."""
        return self.fit([*self.paths(), *self.recipes()][0], with_overtime(clock), tightening)

    def searcher(self) -> Solver:
        """For new data, the full search has counted work and one chain, so that it repeats."""
        solver = self.method.solver
        if not self.method.for_new_data:
            return solver
        is_small = self.size.profiles * self.size.actions <= _FEW_TERMS
        is_small &= solver.strategy != "none"
        strategy = partial(_few_short_mips, solver.line_up().strategy) if is_small else "none"
        work = solver.options.work_budget or counted_work(self.size.profiles)
        return solver.changed(strategy=strategy).with_options(work_budget=work, jobs=1)

    def _at_least_fitted(
        self, searched: Fitted, tightening: Sequence[float], clock: Clock
    ) -> Fitted:
        """A search whose time was over before it began has a point that was never fitted."""
        result, reason = searched.result, searched.result.stop_reason
        stages = [stage for stage in result.stages if stage.name not in _PRELIMINARY]
        is_late = reason == StopReason.TIME_LIMIT and self.method.for_new_data
        is_cut = reason in (StopReason.TIME_LIMIT, StopReason.INTERRUPTED)
        # The quick fit runs the built-in searches, so it stands in only for those.
        solver = self.method.solver
        is_default = solver.start == "search" and not solver.without
        if (
            not is_cut
            or any(s.gain for s in stages)
            or not (is_default or self.method.for_new_data)
        ):
            return replace(searched, cut_short=is_late)
        quick = self.fit_quickly(clock, tightening)
        best = min(searched, quick, key=lambda fit: rank_of(fit.result))
        is_late |= best is quick or all(stage.seconds <= A_MOMENT for stage in stages)
        return replace(best, result=replace(best.result, stop_reason=reason), cut_short=is_late)

    @cached_property
    def _shrunk(self) -> ShrunkFitter:
        """Shrunken payoffs are linear in the features, so no other family follows them better."""
        name = "linear" if "linear" in self._methods else next(iter(self._methods))
        return ShrunkFitter(self.task, self.shrinkage, self._methods[name], name)

    def _fitter(self, name: str | None) -> FamilyFitter:
        name = name or next(iter(self._methods))
        if name not in self._fitters:
            self._fitters[name] = FamilyFitter(self.task, self._methods[name])
        return self._fitters[name]


def _share(clock: Clock, left: int) -> Clock:
    return clock if left == 1 else clock.share(1 / left)


def _few_short_mips(strategy: Strategy, run: Run) -> Step | None:
    step = strategy(run) if len(run.history) < _MIPS else None
    return step and replace(step, nodes=min(step.nodes or _NODES, _NODES))
