"""The three starts. Each handles decision problems and general models."""

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.domain import box_around
from hscop.core.polish import polish, switch_on
from hscop.core.run import Run
from hscop.strategies.greedy_tree import greedy_tree
from hscop.strategies.hinge import hinge_start
from hscop.strategies.search import anneal, load_kernel
from hscop.strategies.softmax import SoftmaxFit


def plain(run: Run) -> None:
    """Keep the first point."""


def smooth(run: Run) -> None:
    if run.history:
        return
    with run.stage("smooth"):
        _smooth(run)


def search(run: Run) -> None:
    if run.problem.family is None:
        smooth(run)
        return
    load_kernel()
    origin = run.best.x
    if not run.history:
        with run.stage("smooth", run.clock.share(0.3 if run.options.work_budget is None else 1)):
            origin = _smooth(run)
    with run.stage("search", run.clock.share(0.97)):
        anneal(run, origin, cold=bool(run.history))
    with run.stage("polish"):
        polish(run)


def offer_constant_rules(run: Run) -> None:
    family = run.problem.family
    assert family is not None
    for action in range(family.n_actions):
        if (x := family.constant_point(action)) is not None:
            run.offer(x)


def _smooth(run: Run) -> Floats:
    """Offer the surrogate's points, and return the last, which is the place to search from."""
    problem, family = run.problem, run.problem.family
    if family is None:
        hinge_start(run)
        return run.best.x
    x = run.best.x
    offer_constant_rules(run)
    if family.depth:
        x = greedy_tree(problem, run.rng)
        run.offer(x)
        return x
    fit = SoftmaxFit(problem, run.clock)
    for x in fit.path(fit.support(family.max_features)):
        run.offer(x)
        if run.over:
            break
    if not problem.strict.any():
        _restore_margin(run, x)
    return x


def _restore_margin(run: Run, x: Floats) -> None:
    family = run.problem.family
    assert family is not None
    values = family.values(x).reshape(-1, family.n_actions)
    wanted = (values == values.max(axis=1, keepdims=True)).ravel()
    price = np.full(len(wanted), run.problem.objective_unit / run.problem.margin)
    if (restored := switch_on(run, wanted, x, box_around(run.problem, x), price)) is not None:
        run.offer(restored)
