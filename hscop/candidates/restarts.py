"""The full solve, as one run or as many independent ones."""

import math
from dataclasses import replace
from functools import partial

from hscop.candidates.method import Method
from hscop.core.arrays import Floats
from hscop.core.model.point import rank_of
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import PROOFS, Result, Status, StopReason
from hscop.core.runtime.clock import Clock
from hscop.parallel import Workers
from hscop.problems.rules.compiler import CompiledTask

Share = tuple[int, tuple[int, ...] | None]

# The rest of the time is for handing out the runs and gathering them.
_SOLVING_SHARE = 0.9


def solve_with_restarts(
    compiled: CompiledTask, method: Method, clock: Clock, initial: Floats | None
) -> Result:
    restarting, solver = method.restarting, method.solver
    if restarting.restarts == 1 and not restarting.decompose and restarting.scheduler is None:
        return solver.solve(compiled.problem, clock, initial)
    labellings: list[tuple[int, ...] | None] = [None]
    if restarting.decompose:
        labellings = [*method.family.labellings(compiled.spec, len(compiled.task.actions))]
    with Workers(solver.options.threads, restarting.scheduler) as workers:
        restarts = (
            restarting.restarts
            if restarting.restarts > 1 or restarting.decompose
            else workers.count
        )
        shares = [(restart, labels) for restart in range(restarts) for labels in labellings]
        seconds = _SOLVING_SHARE * clock.remaining / math.ceil(len(shares) / workers.count)
        work = partial(_solve_share, compiled.problem, method, clock, max(seconds, 1e-3))
        results = workers.all(work, shares, clock)
    if not results:
        return solver.solve(compiled.problem, clock, initial)
    complete = len(results) == len(shares)
    best = min(results, key=rank_of)
    tolerance = compiled.problem.tolerance
    source = _source_of_bound(results, restarting.decompose, complete, best, tolerance)
    if source is None:
        source = solver.bound_only().solve(compiled.problem, Clock(0.1))
    result = best.under_bound_of(source, tolerance, is_part=restarting.decompose)
    if restarting.decompose and result.stop_reason not in PROOFS:
        reason = StopReason.STRATEGY_ENDED if complete else StopReason.TIME_LIMIT
        result = replace(result, stop_reason=reason)
    is_proven = result.status == Status.GLOBALLY_OPTIMAL
    return replace(result, notes=()) if is_proven or restarting.decompose else result


def _source_of_bound(
    results: list[Result], are_parts: bool, complete: bool, best: Result, tolerance: float
) -> Result | None:
    """Restarts bound the same problem, and labellings each their own part of it.

    A bound that any restart refutes is void.
    """

    def bound(result: Result) -> float:
        return -math.inf if result.bound is None else result.bound

    if are_parts:
        return max(results, key=bound) if complete else None
    reached = best.objective - tolerance if best.feasible else -math.inf
    return min((result for result in results if bound(result) >= reached), key=bound)


def _solve_share(
    problem: HeavisideProblem, method: Method, clock: Clock, seconds: float, share: Share
) -> Result:
    (restart, labels), solver = share, method.solver
    if labels is not None:
        problem = method.family.with_labelling(problem, labels)
    seed = (solver.options.seed + restart) % 2**32
    solver = solver.with_options(seed=seed, jobs=1, time_limit=seconds)
    return solver.solve(problem, clock.within(seconds))
