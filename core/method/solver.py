"""One solve from end to end: first point, bound, start, PIP, result."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.core.method.bounds import relaxation_bound
from hscop.core.method.full_mip import (
    bound_by_relaxation,
    full_mip,
    has_full_mip,
    relaxes_poorly,
)
from hscop.core.method.parallel_mip import ParallelMip
from hscop.core.method.pip import progressive_integer_programming, reason_for_ending
from hscop.core.method.polish import polish
from hscop.core.method.portfolio import share_time
from hscop.core.method.run import Neighbourhood, Run, Start, Strategy
from hscop.core.mip import Backend
from hscop.core.mip.presolve import PRESOLVE_SHARE
from hscop.core.mip.term_lp import TermLp
from hscop.core.model.box import typical_box
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import ConstraintValue, Result, StopReason, status_of
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.threads import quick_handover, single_threaded_blas

# Shares of the time left. Each only caps a stage that mostly ends well before it.
_FIRST_BOUND_SHARE, _RELAXATION_SHARE = 0.05, 0.4
_FIRST_POINT_SHARE = 0.03
_POLISH_SHARE, _POLISH_SECONDS = 0.1, 0.6
# A MIP that was cut short with less than this share of the time left was stopped by the limit.
_LAST_SHARE = 0.1


def run_stages(
    problem: HeavisideProblem,
    strategy: Strategy,
    start: Start,
    backend: Backend,
    neighbourhood: Neighbourhood,
    options: SolveOptions,
    clock: Clock,
    initial: Floats | None = None,
) -> Result:
    """Solve by `clock`, from `initial` or else from a random point."""
    first = np.asarray(_first_point(problem, options, clock) if initial is None else initial, float)
    if first.shape != problem.lower.shape or not np.isfinite(first).all():
        raise InputError(f"The initial point must hold {len(problem.lower)} finite numbers.")
    with single_threaded_blas():
        run = Run(problem, first, start, backend, options, clock)
        if problem.squares is not None:
            _visit_the_free_optimum(run)
        is_timed = options.work_budget is None
        if has_full_mip(run) and is_timed and getattr(strategy, "shares_time", False):
            return _result(run, _in_a_portfolio(run, strategy, neighbourhood))
        with run.stage("bound", run.share(_FIRST_BOUND_SHARE)):
            relaxation_bound(run)
        if has_full_mip(run) and not run.closed:
            run.presolve()
            with run.stage("bound", run.share(_RELAXATION_SHARE)):
                bound_by_relaxation(run, full_mip(run), run.clock)
        return _result(run, _improve(run, clock, strategy, neighbourhood))


def _visit_the_free_optimum(run: Run) -> None:
    """Tangents at the best x that ignores the steps make each bound as good as that QP's."""
    program, clock = TermLp(run.problem), run.share(PRESOLVE_SHARE)
    if (vertex := program.solve(np.zeros(len(program.term_of)), clock)) is not None:
        run.visited.append(vertex.x)


def _improve(
    run: Run, clock: Clock, strategy: Strategy, neighbourhood: Neighbourhood
) -> StopReason:
    """The start, and PIP."""
    problem, reason = run.problem, StopReason.STRATEGY_ENDED
    share = clock.share(run.options.start_share)
    with run.stage("start", share), run.surviving("start", run.start):
        run.start(run)
    # Steps in boxes leave a rule's theta unfinished, which one linear program mends.
    is_polished = problem.family is not None and problem.theta is not None
    reserve = min(_POLISH_SHARE * clock.remaining, _POLISH_SECONDS) * is_polished
    share = clock.within(clock.remaining - reserve)
    with run.stage("pip", share), run.surviving("strategy", strategy, neighbourhood, run.start):
        deque(progressive_integer_programming(run, strategy, neighbourhood), maxlen=0)
        reason = reason_for_ending(run)
    if is_polished and run.history and not (run.closed or run.terms_covered):
        with run.stage("polish"):
            polish(run)
    return reason


def _in_a_portfolio(run: Run, strategy: Strategy, neighbourhood: Neighbourhood) -> StopReason:
    """The start's searches, PIP and the full MIP share the time. The MIP gets any second core."""

    def pip(run: Run) -> Iterator[float]:
        run.forgive_stalls()
        with run.surviving("strategy", strategy, neighbourhood):
            yield from (0.0 for _ in progressive_integer_programming(run, strategy, neighbourhood))

    run.presolve()
    run.searches = {}
    with quick_handover(), ParallelMip(run) as mip:
        with run.stage("bound", mip.clock.share(_FIRST_BOUND_SHARE)):
            relaxation_bound(run)
        share = mip.clock.share(run.options.start_share)
        with run.stage("start", share), run.surviving("start", run.start):
            run.start(run)
        searches = run.searches | {"pip": pip}
        on_one_core = {"full MIP": mip.turns} if run.options.threads == 1 else {}
        # A MIP gains nothing for long stretches, so it starts with as much as all the others.
        shares = {"full MIP": 1 if relaxes_poorly(run.problem) else len(searches)}
        with run.stage("full MIP", mip.clock):
            share_time(run, searches | on_one_core, shares)
    # A thin margin, or a failing back end, can leave the gap open all the same.
    if mip.has_ended:
        share_time(run, searches)
    reason = reason_for_ending(run) if mip.has_ended else StopReason.TIME_LIMIT
    run.history.append(mip.as_iteration())
    return reason


def account_of(
    problem: HeavisideProblem,
    steps: Iterable[tuple[str, Floats]],
    backend: Backend,
    options: SolveOptions,
) -> Result:
    """The result of taking these (stage, point) steps, each of them even if it loses objective."""
    first = _first_point(problem, options, Clock.unlimited())
    with single_threaded_blas():
        run = Run(problem, first, lambda _: None, backend, options, Clock.unlimited(), quiet=True)
        for stage, x in steps:
            run.move_to(x, stage)
        with run.stage("bound"):
            relaxation_bound(run)
    return _result(run, StopReason.STRATEGY_ENDED)


def _first_point(problem: HeavisideProblem, options: SolveOptions, clock: Clock) -> Floats:
    rng = np.random.default_rng(options.seed)
    if problem.family is not None:
        return problem.family.random_point(rng)
    x = rng.uniform(*typical_box(problem))
    if problem.polyhedron is None or not problem.polyhedron_excess(x):
        return x
    # The point of the polyhedron that is nearest in the L1 norm: x + up - down.
    matrix, floors = problem.polyhedron
    nearest = linprog(
        np.ones(2 * len(x)),
        A_ub=sparse.hstack([-matrix, matrix]),
        b_ub=matrix @ x - floors,
        bounds=np.column_stack(
            [np.zeros(2 * len(x)), np.append(problem.upper - x, x - problem.lower)]
        ),
        options={
            "time_limit": clock.share(1 if options.work_budget else _FIRST_POINT_SHARE).seconds
        },
    )
    return x + nearest.x[: len(x)] - nearest.x[len(x) :] if nearest.success else x


def _result(run: Run, reason: StopReason) -> Result:
    problem, best = run.problem, run.best
    bound, source = run.bound
    if best.feasible and run.closed:
        bound = max(bound, best.objective)
    cut_short = bool(run.history) and run.history[-1].outcome == "limit"
    if run.clock.interrupted:
        reason = StopReason.INTERRUPTED
    elif run.closed:
        reason = StopReason.GAP_CLOSED if best.feasible else StopReason.INFEASIBLE
    elif run.clock.expired or (cut_short and run.clock.remaining < _LAST_SHARE * run.clock.seconds):
        reason = StopReason.TIME_LIMIT
    totals = problem.constraint_weights @ best.on.astype(float) + problem.affine_parts(best.x)
    shortfalls = problem.shortfalls_at(best.inner, best.on, best.x)
    constraints = tuple(
        ConstraintValue(name, float(totals[i]), float(problem.floors[i]), False, not shortfalls[i])
        for i, name in enumerate(problem.constraint_names)
    )
    # The outer two stages are often just frames around others.
    frames = ("start",) if run.history else ("start", "pip")
    stages = [s for s in run.stages.values() if s.name not in frames or s.gain or s.seconds > 0.05]
    return Result(
        status=status_of(best.feasible, run.closed, run.terms_covered),
        stop_reason=reason,
        x=best.x,
        objective=best.objective,
        residual=best.residual,
        bound=None if bound == -np.inf else bound,
        bound_source=source,
        terms=problem.n_terms,
        terms_covered=run.terms_covered,
        seconds=run.clock.elapsed,
        constraints=constraints,
        stages=tuple(stages),
        history=tuple(run.history),
        improvements=tuple(run.improvements),
        notes=() if run.closed else tuple(_notes(run)),
    )


def _notes(run: Run) -> Iterator[str]:
    if run.best.feasible and run.problem.ascent is not None and run.bound[0] == np.inf:
        yield "The objective may improve without end. If it should not, bound the variables."
    elif run.presolved is not None and run.presolved.unconfined.any():
        yield (
            f"{run.presolved.unconfined.sum():,} variable(s) lack a bound that the full MIP needs "
            "for a proof. Give them one, if you know any."
        )
    if run.reaches(run.margin_bound):
        noun = "point" if run.problem.family is None else "rule"
        finding = "does better" if run.best.feasible else "meets the constraints"
        yield (
            f"No {noun} with a margin of {run.problem.margin:g} {finding} (full MIP). That says "
            "nothing of ties or thinner margins."
        )
    if run.has_lacked_precision:
        yield (
            "The numbers of some MIPs spanned more than a solver's precision, so those proved "
            "nothing. Narrow the range of the weights, the values or the bounds."
        )
