"""Fitting one training set by any recipe of one family, under the user's bounds or tighter ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hscop.candidates.method import Method
from hscop.candidates.restarts import solve_with_restarts
from hscop.candidates.scoring import Scoring
from hscop.core.arrays import Floats
from hscop.core.method.line_up import LineUp
from hscop.core.method.solver import searched
from hscop.core.model.point import Point, rank_of
from hscop.core.model.result import Result, Status
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.progress import phase
from hscop.core.runtime.work import Meter
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import Requirement
from hscop.problems.rules.compiler import CompiledTask, compile_task
from hscop.problems.rules.family import Drafter
from hscop.problems.rules.recipe import Recipe, Size
from hscop.problems.rules.rounding import with_fewest_digits
from hscop.problems.rules.search.counted import CountedSearch
from hscop.problems.rules.stored import Rule
from hscop.solver import Solver

CONSTANT, FULL = Recipe(effort="constant"), Recipe(effort="full")
_FORM_SHARE = 0.5


@dataclass(frozen=True)
class Fitted:
    """A rule with its digits shortened, and the solver's account of it.

    `cut_short` says that the clock ended a search that was not meant to run by it.
    """

    rule: Rule
    result: Result
    recipe: Recipe
    cut_short: bool = False


class FamilyFitter:
    """`tightening` says by how much each requirement's bound is made stricter.

    If the task's goal stands in for a `stated` one, results give the figures of that.
    """

    def __init__(
        self, task: DecisionTask, method: Method, stated: Requirement | None = None
    ) -> None:
        self.task, self._method, self._family, self._stated = task, method, method.family, stated
        self.whole = compile_task(task, self._family, method.spec)
        self.size = Size(
            rows=task.n_rows,
            profiles=len(self.whole.profiles.sizes),
            features=task.features.shape[1],
            actions=task.n_classes,
            is_classifier=task.kind == "classifier",
            is_constrained=bool(task.requirements),
            conditions=len(self.whole.problem.floors),
        )
        self._fit = self._family.fitter(self.size)

    @property
    def has_constant_rules(self) -> bool:
        family = self.whole.problem.family
        return family is not None and not family.required and family.constant_point(0) is not None

    def fit_fold(
        self, recipe: Recipe, tightening: Sequence[float], meter: Meter
    ) -> tuple[Rule, Point]:
        """The rule, and how it fares on these rows under the user's own bounds.

        The full search runs here on one thread, and without PIP if it has any searches.
        """
        compiled, x = self._point(recipe, tightening, meter)
        meter.work += self._measuring_work
        return compiled.rule(x), compiled.problem.evaluate(x)

    def follow(self, recipe: Recipe, tightening: Sequence[float], clock: Clock) -> Fitted:
        """The rule of `fit_fold`. Its result is under the user's own bounds."""
        with phase("fitting the rule"):
            compiled, x = self._point(recipe, tightening, Meter(clock))
            result = self._bounded(compiled, x)
        spec, stricter = compiled.spec, self.task.tightened(tightening)
        is_exact = spec.required_lead or spec.min_leaf or spec.min_leaf_per_arm
        if is_exact or result.status != Status.FEASIBLE:
            return self._fitted(compiled, result, recipe)
        return self._fitted(
            compiled,
            result,
            recipe,
            lambda rule: stricter.is_met_by(rule.predict(stricter.features)),
        )

    def search(
        self,
        solver: Solver,
        clock: Clock,
        initial: Floats | None = None,
        tightening: Sequence[float] = (),
    ) -> Fitted:
        """The full search with PIP."""
        compiled = self.searched_task(clock.share(_FORM_SHARE)).tightened(tightening)
        if compiled.scope or (initial is not None and len(initial) != len(compiled.problem.lower)):
            initial = None  # It belongs to other conditions or features.
        result = solve_with_restarts(compiled, replace(self._method, solver=solver), clock, initial)
        return self._fitted(compiled, result, FULL)

    def searched_task(self, clock: Clock) -> CompiledTask:
        """What the full search works on."""
        return self._compiled_for(FULL, Meter(clock))

    def for_all_rules(self, compiled: CompiledTask, result: Result) -> Result:
        """With the status and the bound that hold for all the rules that the user allows."""
        if not compiled.is_part:
            return result
        free, tolerance = self._bounded(self.whole), self.whole.problem.tolerance
        return result.as_part_of(free, tolerance, compiled.scope or "of this shape")

    @property
    def _measuring_work(self) -> float:
        """Of compiling a candidate's bounds, and of measuring its rule on all rows."""
        problem, size = self.whole.problem, self.size
        n_conditions = len(problem.floors) + 8 * len(problem.ginis)
        per_row = 1e-4 * size.actions * (1 + n_conditions) + 5e-6 * size.features
        return 1.5 + 0.5 * len(self.task.requirements) + size.rows * per_row

    def _fitted(
        self,
        compiled: CompiledTask,
        result: Result,
        recipe: Recipe,
        allows: Callable[[Rule], bool] | None = None,
    ) -> Fitted:
        rule = with_fewest_digits(
            compiled.rule(result.x), self.task.features, compiled.spec, allows
        )
        return Fitted(rule, self.for_all_rules(compiled, result), recipe)

    def _bounded(self, compiled: CompiledTask, x: Floats | None = None) -> Result:
        problem = compiled.problem if self._stated is None else compiled.problem_for(self._stated)
        return self._method.solver.bound_only().solve(problem, Clock.unlimited(), x)

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring(self.whole, self._family.score_fitter(self.whole, self._drafter))

    @cached_property
    def _default_searches(self) -> LineUp:
        return Solver(strategy="none").line_up()

    @cached_property
    def _drafter(self) -> Drafter:
        return self._family.drafter(self.whole)

    def _compiled_for(self, recipe: Recipe, meter: Meter) -> CompiledTask:
        return self.whole if recipe == CONSTANT else self._drafter(recipe, meter)

    def _point(
        self, recipe: Recipe, tightening: Sequence[float], meter: Meter
    ) -> tuple[CompiledTask, Floats]:
        solver = self._method.solver
        search = CountedSearch(self._default_searches, solver.mip_solver(), solver.options, meter)
        if recipe.effort == "score":
            compiled, x = self.scoring.cut(recipe, tightening, meter.clock)
            if not compiled.problem.evaluate(x).feasible:
                x = search.meet_constraints(compiled.tightened(tightening).problem, x)
            return compiled, x
        compiled = self._compiled_for(recipe, meter)
        problem = compiled.tightened(tightening).problem
        family = problem.family
        assert family is not None
        if recipe == CONSTANT:
            constants = (family.constant_point(action) for action in range(family.n_actions))
            points = (problem.evaluate(x) for x in constants if x is not None)
            return compiled, min(points, key=rank_of).x
        if recipe == FULL:
            line_up, options = solver.line_up(), solver.options.changed(jobs=1)
            if line_up.start or line_up.suited(problem):
                line_up = replace(line_up, mip_methods=())
            return compiled, searched(problem, line_up, search.backend, options, meter.clock)
        *_, (_, x) = self._fit(recipe, compiled.problem, problem, search)
        return compiled, x
