"""The objective against one constraint's bound."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hscop.candidates.fitter import FULL
from hscop.choice.records import Assessment, Figure
from hscop.core.errors import InputError, warn
from hscop.core.hooks import Tracker
from hscop.core.runtime.clock import Clock
from hscop.core.text import html_element, html_table
from hscop.display.cautions import reservations
from hscop.display.frontier import frontier_parts
from hscop.model.file import Model
from hscop.parallel import Workers
from hscop.problems.constraints import Constraint
from hscop.study.inputs import Inputs
from hscop.study.preparation import Study
from hscop.workflows.fit import clock_for, fit_study, log_model, logged, prepared
from hscop.workflows.plan import Plan

logger = logging.getLogger("hscop")

MOST_POINTS = 200


@dataclass(frozen=True)
class Frontier:
    """One model for each bound, strictest first.

    The varied constraint has each model's last `n_figures` figures, one for each group column.
    """

    constraint: str
    bounds: list[float]
    models: list[Model]
    n_figures: int = 1

    def figure(self, found: Assessment) -> Figure:
        """The varied constraint's, for the group column with the widest gap."""
        return max(found.constraints[-self.n_figures :], key=lambda figure: figure.value or 0.0)

    def points(self) -> list[tuple[float, Figure, Model]]:
        """Each bound, with the constraint's training figure and the model."""
        pairs = zip(self.bounds, self.models, strict=True)
        return [(bound, self.figure(model.training), model) for bound, model in pairs]

    def _repr_html_(self) -> str:
        from hscop.display import curves, report

        opening, cells, closing = frontier_parts(self.constraint, self.points())
        picture = f'<img alt="The frontier" src="{report.inline_image(curves.frontier(self))}">'
        lines = ("".join(html_element("div", line) for line in part) for part in (opening, closing))
        return html_table(*cells).join(lines) + picture


def trace_frontier(
    inputs: Inputs,
    plan: Plan,
    vary: Constraint,
    bounds: Sequence[float],
    tracker: Tracker | str | None,
) -> Frontier:
    """Each point is a fit of its own, with the plan's time limit.

    Under the aim 'training', its search starts from the stricter point before it. Certificates
    share their test rows, and the user picks among them, so they hold together (Bonferroni).
    """
    if not 1 <= len(bounds) <= MOST_POINTS:
        raise InputError(f"Give 1 to {MOST_POINTS} bounds.")
    varied = tuple(_with_bound(vary, bound) for bound in sorted(set(map(float, bounds))))
    fixed, restarting = plan.design.constraints, plan.method.restarting
    study = prepared(inputs, plan.with_design(constraints=fixed + varied))
    local = plan.with_method(restarting=restarting.changed(scheduler=None))
    local = replace(local, n_certificates=len(varied))
    points = []
    for at, constraint in enumerate(varied, start=len(fixed)):
        point_plan = local.with_design(constraints=(*fixed, constraint))
        points.append((study.keeping([*range(len(fixed)), at]), point_plan))
    last, n_figures = study.task.requirements[-1], study.sources.count(study.sources[-1])
    title = last.name if n_figures == 1 else f"widest {last.name.partition(' by ')[0]}"
    points = points if last.at_most else points[::-1]

    clock, models = Clock.unlimited(), {}
    with clock.catching_signals(), Workers(1, restarting.scheduler) as workers:
        stretches = np.array_split(np.arange(len(points)), min(workers.count, len(points)))
        chains = [[points[at] for at in stretch] for stretch in stretches]
        for position, future in workers.map(partial(_follow_chain, clock), chains, clock):
            for at, model in zip(stretches[position], future.result(), strict=False):
                models[at], point_plan = model, points[at][1]
                name = f"frontier {title} {point_plan.design.constraints[-1].bound:g}"
                with logged(inputs, point_plan, name, tracker) as log:
                    log_model(log, model)
    if not models:
        raise KeyboardInterrupt
    order = sorted(models)
    reached = [points[at][1].design.constraints[-1].bound for at in order]
    for bound, at in zip(reached, order, strict=True):
        for caution in reservations(models[at]):
            warn(f"At the bound {bound:g}: {caution}")
    return Frontier(title, reached, [models[at] for at in order], n_figures)


def _with_bound(constraint: Constraint, bound: float) -> Constraint:
    return replace(constraint, bound=bound)  # type: ignore[type-var]


def _follow_chain(whole: Clock, chain: list[tuple[Study, Plan]]) -> list[Model]:
    models, initial = [], None
    for study, plan in chain:
        if whole.expired:
            break
        logger.info("Fitting with a bound of %g", plan.design.constraints[-1].bound)
        models.append(fit_study(study, plan, clock_for(plan, whole), initial))
        initial = models[-1].result.x if models[-1].recipe == FULL else None
    return models
