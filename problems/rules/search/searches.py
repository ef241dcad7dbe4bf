"""The searches for rules. They all lead, each with a share of the time that is left."""

from hscop.core.arrays import Floats
from hscop.core.method.polish import polish
from hscop.core.method.run import Run
from hscop.core.method.search import Search
from hscop.core.model.problem import HeavisideProblem
from hscop.problems.rules.search.annealer import Annealer
from hscop.problems.rules.search.exact import solve_exactly
from hscop.problems.rules.search.hinge import hinge_start
from hscop.problems.rules.search.margin import restore_margin, winners
from hscop.problems.rules.searchable import GridFamily, SearchableFamily, searchable

# The line search gets most, as it gains most.
_SMOOTH_SHARE, _EXACT_SHARE, _SEARCH_SHARE = 0.3, 0.3, 0.9
_STRICT_SEARCH_SHARE = 0.97
# Where the exact solver can settle the problem: its first turn, the line search, and its second.
_LEADING_SHARE, _FOLLOWING_SHARE, _CLOSING_SHARE = 0.7, 0.6, 0.9
# For refining another's gain: a share of the time limit, and of the work budget.
_REFINING_TIME, _REFINING_WORK = 0.02, 0.05


class _ForLines(Search):
    """For the families that the line search can walk."""

    leads = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return isinstance(problem.inner, SearchableFamily)


class Surrogate(_ForLines):
    def __call__(self, run: Run) -> None:
        if "exact" in run.stages:
            return  # Its tree is a better origin than a surrogate's.
        problem, origins = run.problem, [run.best.x]
        with run.within(run.share(_SMOOTH_SHARE)):
            offer_constant_rules(run)
            origins += searchable(problem).smooth_points(run)
            # A good rule that just misses a constraint is a better origin than a constant one.
            run.origin = max(origins, key=lambda x: problem.weights @ winners(problem, x))
            restore_margin(run, run.origin)


class Exact(_ForLines):
    def suits(self, problem: HeavisideProblem) -> bool:
        return super().suits(problem) and searchable(problem).has_exact_solver

    def __call__(self, run: Run) -> None:
        _solve(run, _EXACT_SHARE)


class UnconstrainedExact(_ForLines):
    """It may well settle the problem, so it comes first."""

    opens = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return super().suits(problem) and _is_exact(problem)

    def __call__(self, run: Run) -> None:
        _solve(run, _LEADING_SHARE)

    def again(self, run: Run) -> None:
        """A better tree prunes more of the others."""
        if not run.history:
            _solve(run, _CLOSING_SHARE)
            run.origin = None


class LineSearch(_ForLines):
    def __call__(self, run: Run) -> None:
        share = _STRICT_SEARCH_SHARE if run.problem.strict.any() else _SEARCH_SHARE
        if not run.over:
            with run.within(run.share(_FOLLOWING_SHARE if _is_exact(run.problem) else share)):
                annealer = Annealer(run, _origin(run))
                annealer.search()
            run.origin = annealer.best

    def again(self, run: Run) -> None:
        if not run.over:
            work, seconds = run.budget.work, _REFINING_TIME * run.options.time_limit
            with run.within(run.clock.within(run.budget.seconds(seconds))):
                annealer = Annealer(run, run.best.x)
                annealer.refine(work and _REFINING_WORK * work, run.options.threads)
            run.origin = annealer.best


class Polish(_ForLines):
    def __call__(self, run: Run) -> None:
        if not (_is_exact(run.problem) and run.closed):
            restore_margin(run, _origin(run))
            polish(run)
        run.origin = None

    def again(self, run: Run) -> None:
        self(run)


class RoundedFit(Search):
    leads = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return isinstance(problem.inner, GridFamily)

    def __call__(self, run: Run) -> None:
        offer_constant_rules(run)
        run.offer(_grid(run).smooth_point(run))


class GridSearch(RoundedFit):
    def __call__(self, run: Run) -> None:
        _grid(run).search(run, is_brief=False)

    def again(self, run: Run) -> None:
        _grid(run).search(run, is_brief=True)


class Hinge(Search):
    """For any other family."""

    leads = True

    def suits(self, problem: HeavisideProblem) -> bool:
        return not problem.is_general

    def __call__(self, run: Run) -> None:
        offer_constant_rules(run)
        hinge_start(run)


def offer_constant_rules(run: Run) -> None:
    if (family := run.problem.family) is not None:
        for action in range(family.n_actions):
            if (x := family.constant_point(action)) is not None:
                run.offer(x)


def _solve(run: Run, share: float) -> None:
    if not run.over:
        with run.within(run.share(share)):
            solve_exactly(run, searchable(run.problem).exact_solver())


def _origin(run: Run) -> Floats:
    return run.best.x if run.origin is None else run.origin


def _grid(run: Run) -> GridFamily:
    assert isinstance(run.problem.inner, GridFamily)
    return run.problem.inner


def _is_exact(problem: HeavisideProblem) -> bool:
    """Whether the exact solver can settle it, as it can without constraints."""
    return searchable(problem).has_exact_solver and not len(problem.floors) and not problem.ginis
