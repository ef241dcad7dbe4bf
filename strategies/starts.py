"""The three starts. Each handles decision problems and general models."""

from hscop.core.arrays import Floats
from hscop.core.method.polish import polish
from hscop.core.method.portfolio import share_time
from hscop.core.method.run import Heuristic, Run
from hscop.core.method.searchable import GridFamily, SearchableFamily
from hscop.strategies.exact import solve_exactly
from hscop.strategies.general.rounding import enter_polyhedron
from hscop.strategies.general.searches import all_searches, smooth_searches
from hscop.strategies.hinge import hinge_start
from hscop.strategies.margin import restore_margin, winners
from hscop.strategies.search import Annealer

# Shares of the time that is left when a stage begins. The search gets most, as it gains most.
_SMOOTH_SHARE, _EXACT_SHARE, _SEARCH_SHARE = 0.3, 0.3, 0.9
_STRICT_SEARCH_SHARE = 0.97
# Where the exact solver leads: its first turn, the search, and its second turn.
_LEADING_SHARE, _FOLLOWING_SHARE, _CLOSING_SHARE = 0.7, 0.6, 0.9


def plain(run: Run) -> None:
    """Keep the first point."""


def smooth(run: Run) -> None:
    if run.history:
        return
    if run.problem.is_general:
        _general_search(run, smooth_searches(run.problem))
        return
    with run.stage("smooth"):
        _smooth(run)


def search(run: Run) -> None:
    family = run.problem.family
    if isinstance(family, SearchableFamily):
        _line_search(run, family)
        return
    if run.problem.is_general:
        _general_search(run, all_searches(run.problem))
        return
    smooth(run)
    if isinstance(family, GridFamily):
        with run.stage("search"):
            family.search(run)


def _general_search(run: Run, searches: dict[str, Heuristic]) -> None:
    enter_polyhedron(run)
    if run.searches is None:
        share_time(run, searches)
    else:
        run.searches |= searches


def _line_search(run: Run, family: SearchableFamily) -> None:
    """Without constraints an exact solver leads, and gets back whatever the search gains on it."""
    origin, exact = run.best.x, None if run.history else family.exact_solver()
    leads = exact is not None and not len(run.problem.floors) and not run.problem.ginis
    if not run.history and not leads:
        with run.stage("smooth", run.share(_SMOOTH_SHARE)):
            origin = _smooth(run)
    if exact and (leads or not run.over):
        with run.stage("exact", run.share(_LEADING_SHARE if leads else _EXACT_SHARE)):
            solve_exactly(run, exact)
        origin = run.best.x if leads else origin
    before = run.best
    if not run.over:
        share = _STRICT_SEARCH_SHARE if run.problem.strict.any() else _SEARCH_SHARE
        with run.stage("search", run.clock.share(_FOLLOWING_SHARE if leads else share)):
            annealer, budget = Annealer(run, origin), run.options.work_budget
            if run.history:
                annealer.refine(budget and budget / 20, run.options.threads)
            else:
                annealer.search()
        origin = annealer.best
    if exact and leads and run.best is not before and not run.over:
        with run.stage("exact", run.share(_CLOSING_SHARE)):
            solve_exactly(run, exact)
    if not (leads and run.closed):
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
