"""One solve from end to end: a first point, a bound, the turns, and the result."""

from collections.abc import Iterator
from contextlib import ExitStack, nullcontext

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Floats, scaled_matrix
from hscop.core.errors import InputError
from hscop.core.method.bounds import relaxation_bound
from hscop.core.method.branching import BRANCHING, branch_on_rejections
from hscop.core.method.full_mip import full_mip, has_full_mip, prepare
from hscop.core.method.helpers import Helpers
from hscop.core.method.line_up import FULL_MIP_STAGE, LineUp
from hscop.core.method.parallel_mip import ParallelMip
from hscop.core.method.pip import reason_for_ending
from hscop.core.method.polish import polish
from hscop.core.method.relaxation import RELAXATION, FirstOrder, relax
from hscop.core.method.run import Run
from hscop.core.method.turns import Entrant, restart_all, take_turns
from hscop.core.mip import Backend
from hscop.core.model.box import typical_box
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import ConstraintValue, Result, StopReason, status_of
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.threads import single_threaded_blas
from hscop.core.text import counted

# Shares of the time left. Each only caps a stage that mostly ends well before it.
_FIRST_BOUND_SHARE, _RELAXATION_SHARE = 0.05, 0.4
_FIRST_POINT_SHARE = 0.03
_POLISH_SHARE, _POLISH_SECONDS = 0.1, 0.6
# A MIP that was cut short with less than this share of the time left was stopped by the limit.
_LAST_SHARE = 0.1
_VISIBLE_GAP = 1e-4
# The share of the turns for a vast model's relaxation, where each other entrant has 1.
_FOR_BOUND = 2.0


def solve_with(
    problem: HeavisideProblem,
    line_up: LineUp,
    backend: Backend,
    options: SolveOptions,
    clock: Clock,
    initial: Floats | None = None,
) -> Result:
    """Solve by `clock`, from `initial` or else from a random point."""
    first = np.asarray(_first_point(problem, options, clock) if initial is None else initial, float)
    if first.shape != problem.lower.shape or not np.isfinite(first).all():
        raise InputError(f"The initial point must hold {len(problem.lower)} finite numbers.")
    with single_threaded_blas():
        run = Run(problem, first, line_up.start or _no_start, backend, options, clock)
        prepare(run)
        reason = _improve(run, line_up)
        if _needs_finishing(problem) and run.history and not (run.closed or run.terms_covered):
            with run.stage("polish"):
                polish(run)
        if not run.closed:
            run.seek_ray(run.best)
        return _result(run, reason)


def searched(
    problem: HeavisideProblem,
    line_up: LineUp,
    backend: Backend,
    options: SolveOptions,
    clock: Clock,
) -> Floats:
    """The best point alone, for the many small solves of a fit: no bound, and nothing is shown."""
    first = _first_point(problem, options, clock)
    run = Run(problem, first, line_up.start or _no_start, backend, options, clock, quiet=True)
    take_turns(run, line_up.entrants(run, None))
    return run.best.x


def _no_start(run: Run) -> None:
    """What `Run.start` is where the start is a choice of searches."""


def _improve(run: Run, line_up: LineUp) -> StopReason:
    """The full MIP has a thread of its own, unless work is counted: threads do not repeat."""
    is_timed = not run.budget.is_counted
    has_thread = line_up.uses_full_mip(run.problem, run.options)
    mip = ParallelMip(run) if has_thread and is_timed else None
    n_helpers = max(run.options.threads - 1 - has_thread, 0) * is_timed * run.problem.is_general
    entrants = line_up.entrants(run, mip)
    with mip or nullcontext(), run.within(mip.clock if mip else run.clock), ExitStack() as stack:
        with run.stage("bound", run.share(_FIRST_BOUND_SHARE)):
            relaxation_bound(run)
        if mip is None and has_full_mip(run.problem) and not (run.closed or run.problem.is_vast):
            with run.stage("bound", run.share(_RELAXATION_SHARE)):
                relax(run, full_mip(run), run.clock)
        bounding = []
        if run.problem.is_vast and has_full_mip(run.problem):
            first_order = FirstOrder(run)
            bounding = [Entrant(RELAXATION, first_order, first_order, "bound", share=_FOR_BOUND)]
        stack.enter_context(Helpers(run, line_up, n_helpers, bounding))
        entrants += [] if n_helpers else bounding
        # Together, those that lead get as much time as each other search will.
        n_others = sum(entrant.is_budgeted for entrant in entrants)
        with run.within(run.share(run.options.start_share / (1 + n_others))):
            take_turns(run, [entrant for entrant in entrants if entrant.leads])
        reserve = min(_POLISH_SHARE * run.clock.remaining, _POLISH_SECONDS)
        clock = run.clock.within(run.clock.remaining - reserve * _needs_finishing(run.problem))
        with run.stage(FULL_MIP_STAGE, clock) if mip else run.within(clock):
            take_turns(run, entrants, waits=mip is not None)
            reason = reason_for_ending(run)
    has_ended = _has_solved_all_terms(run) if mip is None else mip.has_ended
    if has_ended and has_full_mip(run.problem) and run.problem.is_general:
        # A point that was rejected, or a failing back end, can leave the gap open all the same.
        restart_all(entrants if mip else [])
        take_turns(run, [Entrant(BRANCHING, branch_on_rejections, role="bound"), *entrants])
        reason = reason_for_ending(run)
    if mip is not None:
        run.history.append(mip.as_iteration())
    return reason if mip is None or has_ended else StopReason.TIME_LIMIT


def _has_solved_all_terms(run: Run) -> bool:
    return any(
        done.terms == run.problem.n_terms and done.outcome != "limit" and not done.neighbourhood
        for done in run.history
    )


def _needs_finishing(problem: HeavisideProblem) -> bool:
    """Steps in boxes leave a rule's theta unfinished, which one linear program mends."""
    return problem.structure.theta_is_penalty and problem.theta is not None


def _first_point(problem: HeavisideProblem, options: SolveOptions, clock: Clock) -> Floats:
    rng = np.random.default_rng(options.seed)
    if (own := problem.structure.random_point(rng)) is not None:
        return own
    x = rng.uniform(*typical_box(problem))
    if problem.polyhedron is None or problem.is_vast or not problem.polyhedron_excess(x):
        return x
    # The point of the polyhedron that is nearest in the L1 norm: x + up - down.
    (matrix, floors), units = problem.polyhedron, problem.scales.units
    row_units = problem.scales.row_units(matrix)
    scaled, room = (
        scaled_matrix(matrix, 1 / row_units, units),
        [problem.upper - x, x - problem.lower],
    )
    nearest = linprog(
        np.ones(2 * len(x)),
        A_ub=sparse.hstack([-scaled, scaled]),
        b_ub=(matrix @ x - floors) / row_units,
        bounds=np.column_stack([np.zeros(2 * len(x)), np.ravel(room / units)]),
        options={"time_limit": options.budget.share(clock, _FIRST_POINT_SHARE).seconds},
    )
    return x + units * np.subtract(*np.split(nearest.x, 2)) if nearest.success else x


def _result(run: Run, reason: StopReason) -> Result:
    problem, best = run.problem, run.best
    bound, source = run.bound
    if best.feasible and run.closed:
        # Beside an objective of all but zero, a solver's rounding error would print as a wide gap.
        is_rounding = bound - best.objective > _VISIBLE_GAP * abs(best.objective)
        bound = best.objective if is_rounding else max(bound, best.objective)
    outcomes = [done.outcome for done in run.history if done.outcome != "repeat"]
    cut_short = outcomes[-1:] == ["limit"]
    if run.clock.interrupted:
        reason = StopReason.INTERRUPTED
    elif run.closed:
        reason = StopReason.GAP_CLOSED if best.feasible else StopReason.INFEASIBLE
    elif run.is_unbounded:
        reason, run.terms_covered = StopReason.UNBOUNDED, 0
    elif run.clock.expired or (cut_short and run.clock.remaining < _LAST_SHARE * run.clock.seconds):
        reason = StopReason.TIME_LIMIT
    totals = problem.constraint_weights @ best.on.astype(float) + problem.affine_parts(best.x)
    shortfalls = problem.shortfalls_at(best.inner, best.on, best.x)
    constraints = tuple(
        ConstraintValue(name, float(totals[i]), float(problem.floors[i]), False, not shortfalls[i])
        for i, name in enumerate(problem.constraint_names)
    )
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
        stages=tuple(
            s for s in run.stages.values() if s.name != "start" or s.gain or s.seconds > 0.05
        ),
        history=tuple(run.history),
        improvements=tuple(run.improvements),
        notes=(*run.faults, *(() if run.closed else _notes(run))),
        faults=tuple(run.faults),
    )


def _notes(run: Run) -> Iterator[str]:
    if run.is_unbounded:
        yield (
            "The objective is unbounded: it improves without end while every constraint holds. "
            "Bound the variables, or add a constraint."
        )
        return
    if run.best.feasible and run.problem.ascent is not None and run.bound[0] == np.inf:
        yield "The objective may improve without end. If it should not, bound the variables."
    elif run.presolved is not None and run.presolved.unconfined.any():
        yield (
            "The full MIP's big-M needs a tighter bound on "
            f"{counted(run.presolved.unconfined.sum(), 'variable')}. Give any that you know."
        )
    if run.reaches(run.margin_bound):
        noun = run.problem.structure.noun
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
