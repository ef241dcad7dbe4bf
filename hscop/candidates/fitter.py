"""The ways to fit a rule, from one action for all to the full search."""

from dataclasses import replace
from functools import partial

import numpy as np

from hscop.candidates.restarts import solve_with_restarts
from hscop.core.arrays import Floats
from hscop.core.clock import Clock
from hscop.core.family import searchable
from hscop.core.polish import polish
from hscop.core.result import Result
from hscop.core.run import Run
from hscop.problems.compiler import CompiledTask, compile_task
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.linear.softmax import (
    RANKING_STAGE,
    SCHEDULES,
    Loss,
    SoftmaxFit,
    sparser_sizes,
)
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.tree.compiled import CompiledTree
from hscop.strategies.margin import restore_margin
from hscop.strategies.search import Annealer
from hscop.strategies.starts import offer_constant_rules
from hscop.workflows.plan import Plan

_BRIEF_WORK = 40.0


def candidate_recipes(task: DecisionTask, plan: Plan) -> list[Recipe]:
    """In the order in which they are tried; `simplicity` ranks them."""
    spec, n_features = plan.spec, task.features.shape[1]
    most = min(spec.max_features or n_features, n_features)
    recipes = [Recipe(effort="constant")] if spec.intercept else []
    if spec.rule == "tree":
        depths = range(1, spec.max_depth + 1)
        recipes += [Recipe(effort="smooth", depth=depth, features=1) for depth in depths]
        recipes += [
            Recipe(effort="brief", depth=depth, features=size)
            for size in dict.fromkeys([most, 1, min(most, 3)])
            for depth in depths
        ]
        return [*recipes, Recipe()]
    losses: list[Loss] = ["regret", "logistic"] if task.kind == "classifier" else ["regret"]
    smooth = [
        Recipe(effort="smooth", features=size, loss=loss, stage=stage)
        for size in [most, *(size for size in sparser_sizes(n_features) if size < most)]
        for loss in losses
        for stage in range(len(SCHEDULES[loss]))
    ]

    def can_wait(recipe: Recipe) -> bool:
        """If time runs out, every size should have had a try: those that ranking fits anyway."""
        if recipe.loss == "logistic":
            return recipe.features != most
        return recipe.stage > RANKING_STAGE

    return [*recipes, *sorted(smooth, key=can_wait), Recipe()]


def simplicity(recipe: Recipe) -> tuple[object, ...]:
    """Sorts simpler recipes first."""
    effort = ["constant", "smooth", "brief", "full"].index(recipe.effort)
    return effort == 3, recipe.depth or 0, recipe.features or 0, effort, recipe.stage


class RecipeFitter:
    """Fits one task by any recipe, sharing compiled problems and smooth paths between recipes."""

    def __init__(self, task: DecisionTask, plan: Plan) -> None:
        self.task, self._plan = task, plan
        self._compiled: dict[tuple[int | None, int | None], CompiledTask] = {}
        self._smooth: SoftmaxFit | None = None

    def compiled(self, recipe: Recipe) -> CompiledTask:
        spec = self._plan.spec
        shape = (recipe.depth, recipe.features) if recipe.depth else (None, None)
        if shape not in self._compiled:
            if recipe.depth:
                spec = spec.changed(max_depth=recipe.depth, max_features=recipe.features)
            self._compiled[shape] = compile_task(self.task, self._plan.family, spec)
        return self._compiled[shape]

    def solve(self, recipe: Recipe, clock: Clock, initial: Floats | None = None) -> Result:
        """Only the full recipe runs MIPs, so the bounds of the others hold for every rule."""
        compiled, solver = self.compiled(recipe), self._plan.solver
        if recipe.effort == "full":
            return solve_with_restarts(compiled, self._plan, clock, initial)
        light = replace(solver, strategy="none", start=partial(self._follow, recipe, False))
        return light.solve(compiled.problem, clock)

    def trial(self, recipe: Recipe, clock: Clock) -> tuple[Floats, bool]:
        """A quicker fit for cross-validation: the point, and whether it is feasible."""
        problem, solver = self.compiled(recipe).problem, self._plan.solver
        _, start, backend = solver.parts()
        first = searchable(self.compiled(recipe).problem).random_point(
            np.random.default_rng(solver.options.seed)
        )
        run = Run(problem, first, start, backend, solver.options, clock, quiet=True)
        if recipe.effort == "full":
            start(run)
        else:
            self._follow(recipe, True, run)
        return run.best.x, run.best.feasible

    def _follow(self, recipe: Recipe, is_trial: bool, run: Run) -> None:
        family = searchable(self.compiled(recipe).problem)
        with run.stage("smooth"):
            if recipe.effort == "constant":
                constant = family.constant_point(0)
                assert constant is not None
                run.move_to(constant)
                offer_constant_rules(run)
                return
            x = (
                family.pack(*family.greedy.grow(run.problem, family.depth))
                if isinstance(family, CompiledTree)
                else self._linear(recipe, is_trial, run.clock)
            )
            run.move_to(x)
        rows = len(family.features)
        with run.stage("search"):
            if recipe.effort == "brief":
                Annealer(run, x).explore(_BRIEF_WORK * (1 + rows / 1000))
            elif len(run.problem.floors) or run.problem.ginis or not run.best.feasible:
                self._meet_constraints(run, x, (1 + rows / 2000) * (1 if is_trial else 5))
        with run.stage("polish"):
            restore_margin(run, run.best.x)
            if recipe.effort == "brief":
                polish(run)

    def _linear(self, recipe: Recipe, is_trial: bool, clock: Clock) -> Floats:
        self._smooth = self._smooth or SoftmaxFit(self.compiled(recipe).problem)
        if is_trial:
            columns = self._smooth.support(recipe.features, clock)
            return self._smooth.point(columns, recipe.loss, recipe.stage, clock)
        columns = self._smooth.support(recipe.features, clock.share(0.5))
        *_, x = self._smooth.path(
            columns, SCHEDULES[recipe.loss][: recipe.stage + 1], clock.share(0.7)
        )
        return x

    @staticmethod
    def _meet_constraints(run: Run, x: Floats, work: float) -> None:
        """Shift the thresholds, which keeps the smooth fit's shape; turn it only if that fails."""
        family = searchable(run.problem)
        slopes = family.unpack(x)[0][:, : family.n_slopes]
        columns = None if family.routing.levels else np.flatnonzero(slopes.any(axis=0))
        if family.intercept:
            Annealer(run, x, columns, frozen=True).refine(work)
        if not run.best.feasible:
            Annealer(run, run.best.x, columns).refine(3 * work)
