"""Fitting one training set by any recipe of one family, under the user's bounds or tighter ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hscop.candidates.method import Method
from hscop.candidates.restarts import solve_with_restarts
from hscop.core.arrays import Floats
from hscop.core.method.line_up import LineUp
from hscop.core.method.solver import account_of, searched
from hscop.core.model.point import Point, rank_of
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import Result, Status
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.progress import phase
from hscop.core.runtime.work import Meter
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import Requirement
from hscop.problems.rules.compiler import CompiledTask, compile_task
from hscop.problems.rules.family import Drafter
from hscop.problems.rules.recipe import Recipe, Size, Step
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
            actions=len(task.actions),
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
        compiled = self._compiled_for(recipe, meter)
        *_, (_, x) = self._steps(compiled, recipe, tightening, meter)
        meter.work += self._measuring_work
        return compiled.rule(x), compiled.problem.evaluate(x)

    def follow(self, recipe: Recipe, tightening: Sequence[float], clock: Clock) -> Fitted:
        """The rule of `fit_fold`. No MIP runs, so the bound holds for every rule that the user's
        own bounds allow."""
        solver, meter = self._method.solver, Meter(clock)
        with phase("fitting the rule"):
            compiled = self._compiled_for(recipe, meter)
            steps = self._steps(compiled, recipe, tightening, meter)
            result = account_of(
                self._as_stated(compiled), steps, solver.mip_solver(), solver.options
            )
        spec, stricter = (
            compiled.spec,
            replace(self.task, requirements=self.task.tightened(tightening)),
        )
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
        compiled = self.searched_task(clock.share(_FORM_SHARE))
        compiled = replace(compiled, problem=_stricter(compiled, tightening))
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
        solver, whole = self._method.solver, self._as_stated(self.whole)
        free = account_of(whole, [], solver.mip_solver(), solver.options)
        return result.as_part_of(free, whole.tolerance, compiled.scope or "of this shape")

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

    def _as_stated(self, compiled: CompiledTask) -> HeavisideProblem:
        return compiled.problem if self._stated is None else compiled.problem_for(self._stated)

    @cached_property
    def _default_searches(self) -> LineUp:
        return Solver(strategy="none").line_up()

    @cached_property
    def _drafter(self) -> Drafter:
        return self._family.drafter(self.whole)

    def _compiled_for(self, recipe: Recipe, meter: Meter) -> CompiledTask:
        return self.whole if recipe == CONSTANT else self._drafter(recipe, meter)

    def _steps(
        self, compiled: CompiledTask, recipe: Recipe, tightening: Sequence[float], meter: Meter
    ) -> Iterator[Step]:
        problem, solver = _stricter(compiled, tightening), self._method.solver
        family, backend = problem.family, solver.mip_solver()
        assert family is not None
        if recipe == CONSTANT:
            constants = (family.constant_point(action) for action in range(family.n_actions))
            points = (problem.evaluate(x) for x in constants if x is not None)
            yield "smooth", min(points, key=rank_of).x
        elif recipe == FULL:
            line_up, options = solver.line_up(), solver.options.changed(jobs=1)
            if line_up.start or line_up.suited(problem):
                line_up = replace(line_up, mip_methods=())
            yield "search", searched(problem, line_up, backend, options, meter.clock)
        else:
            search = CountedSearch(self._default_searches, backend, solver.options, meter)
            yield from self._fit(recipe, compiled.problem, problem, search)


def _stricter(compiled: CompiledTask, tightening: Sequence[float]) -> HeavisideProblem:
    if not any(tightening):
        return compiled.problem
    return compiled.problem_under(compiled.task.tightened(tightening))
