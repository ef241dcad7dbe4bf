"""The objective against one constraint's bound."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hscop.choice.certification import fit_certified
from hscop.choice.final_fit import fit_task
from hscop.core.clock import Clock
from hscop.core.errors import InputError
from hscop.core.hooks import Tracker
from hscop.model.file import Model
from hscop.parallel import Workers
from hscop.problems.constraints import Constraint
from hscop.study.inputs import Inputs
from hscop.workflows.fit import Study, get_ready, log_model, logged, prepare, solving_clock
from hscop.workflows.plan import Plan

logger = logging.getLogger("hscop")

MOST_POINTS = 200


@dataclass(frozen=True)
class Frontier:
    """One model for each bound, strictest first. The varied constraint is each model's last."""

    constraint: str
    bounds: list[float]
    models: list[Model]


def trace_frontier(
    inputs: Inputs,
    plan: Plan,
    vary: Constraint,
    bounds: Sequence[float],
    tracker: Tracker | str | None,
) -> Frontier:
    """Each point gets the plan's time limit, and starts from the stricter point before it."""
    if not 1 <= len(bounds) <= MOST_POINTS:
        raise InputError(f"Give 1 to {MOST_POINTS} bounds.")
    get_ready(plan)
    varied = tuple(_with_bound(vary, bound) for bound in sorted(set(map(float, bounds))))
    prepared = prepare(inputs, replace(plan, constraints=plan.constraints + varied))
    n_fixed, requirements = len(plan.constraints), prepared.task.requirements
    local = replace(plan, restarting=plan.restarting.changed(scheduler=None))
    points = [
        (
            replace(
                prepared, task=replace(prepared.task, requirements=(*requirements[:n_fixed], own))
            ),
            replace(local, constraints=(*plan.constraints, constraint)),
        )
        for constraint, own in zip(varied, requirements[n_fixed:], strict=True)
    ][:: 1 if requirements[-1].at_most else -1]

    clock, models = Clock(np.inf), {}
    with clock.catching_signals(), Workers(1, plan.restarting.scheduler) as workers:
        stretches = np.array_split(np.arange(len(points)), min(workers.count, len(points)))
        chains = [[points[at] for at in stretch] for stretch in stretches]
        for position, future in workers.map(partial(_follow_chain, clock), chains, clock):
            for at, model in zip(stretches[position], future.result(), strict=False):
                models[at], own_plan = model, points[at][1]
                name = f"frontier {requirements[-1].name} {own_plan.constraints[-1].bound:g}"
                with logged(inputs, own_plan, name, tracker) as log:
                    log_model(log, model)
    if not models:
        raise KeyboardInterrupt
    order = sorted(models)
    reached = [points[at][1].constraints[-1].bound for at in order]
    return Frontier(requirements[-1].name, reached, [models[at] for at in order])


def _with_bound(constraint: Constraint, bound: float) -> Constraint:
    return replace(constraint, bound=bound)  # type: ignore[type-var]


def _follow_chain(whole: Clock, chain: list[tuple[Study, Plan]]) -> list[Model]:
    models, initial = [], None
    for prepared, plan in chain:
        if whole.expired:
            break
        logger.info("Bound %g", plan.constraints[-1].bound)
        clock = whole.within(plan.solver.options.time_limit)
        task, solving = prepared.task, solving_clock(prepared.task, clock)
        if plan.goal.confidence is None:
            fit = fit_task(task, plan, solving, initial)
            initial = None if fit.recipe.depth else fit.result.x
        else:
            fit = fit_certified(task, plan, solving)
        models.append(prepared.model(plan, fit, clock))
    return models
