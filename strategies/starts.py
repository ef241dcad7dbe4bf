"""The three starts. Each handles decision problems and general models."""

from hscop.core.arrays import Floats
from hscop.core.family import GridFamily, SearchableFamily
from hscop.core.polish import polish
from hscop.core.run import Run
from hscop.strategies.hinge import hinge_start
from hscop.strategies.margin import restore_margin, winners
from hscop.strategies.search import Annealer, load_kernel


def plain(run: Run) -> None:
    """Keep the first point."""


def smooth(run: Run) -> None:
    if run.history:
        return
    with run.stage("smooth"):
        _smooth(run)


def search(run: Run) -> None:
    if not isinstance(run.problem.family, SearchableFamily):
        smooth(run)
        if isinstance(run.problem.family, GridFamily):
            with run.stage("search"):
                run.problem.family.search(run)
        return
    load_kernel()
    origin = run.best.x
    if not run.history:
        with run.stage("smooth", run.clock.share(0.3 if run.options.work_budget is None else 1)):
            origin = _smooth(run)
    if not run.over:
        with run.stage("search", run.clock.share(0.97 if run.problem.strict.any() else 0.9)):
            annealer, budget = Annealer(run, origin), run.options.work_budget
            if run.history:
                annealer.refine(budget and budget / 20, run.options.threads)
            else:
                annealer.search()
        origin = annealer.best
    with run.stage("polish"):
        restore_margin(run, origin)
        polish(run)


def offer_constant_rules(run: Run) -> None:
    family = run.problem.family
    assert family is not None
    for action in range(family.n_actions):
        if (x := family.constant_point(action)) is not None:
            run.offer(x)


def _smooth(run: Run) -> Floats:
    """Offer the surrogate's points, and return the place to search from."""
    problem, family = run.problem, run.problem.family
    origins = [run.best.x]
    if family is not None:
        offer_constant_rules(run)
    if isinstance(family, GridFamily):
        run.offer(family.smooth_point(run))
        return run.best.x
    if not isinstance(family, SearchableFamily):
        hinge_start(run)
        return run.best.x
    origins += family.smooth_points(run)
    # A good rule that just misses a constraint is a better origin than a feasible constant one.
    origin = max(origins, key=lambda x: problem.weights @ winners(problem, x))
    restore_margin(run, origin)
    return origin
