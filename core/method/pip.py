"""The loop of Progressive Integer Programming, as in the paper's algorithm."""

from collections.abc import Iterator

from hscop.core.method.band import Step, select_band
from hscop.core.method.run import Neighbourhood, Run, Strategy
from hscop.core.method.subproblem import MipOutcome, Subproblem
from hscop.core.model.result import Iteration, StopReason


def progressive_integer_programming(
    run: Run, strategy: Strategy, neighbourhood: Neighbourhood
) -> Iterator[Iteration]:
    """Improve `run.best`. The strategy widens the band after a stall and narrows it on a gain."""
    solved: set[int] = set()
    while not run.over and run.stalls <= run.options.max_stalls:
        step = strategy(run)
        if step is None or run.over:
            break
        run.history.append(solved_step(run, neighbourhood(run, step), solved))
        yield run.history[-1]


def solved_step(run: Run, step: Step, solved: set[int]) -> Iteration:
    """Solve the restricted MIP of this step, unless it is among those `solved` before."""
    began, band = run.clock.elapsed, select_band(run.best, step)
    subproblem = Subproblem(run, step, band)
    outcome = MipOutcome("repeat") if subproblem.identity in solved else subproblem.solve()
    solved.add(subproblem.identity)
    return Iteration(
        objective=run.best.objective,
        residual=run.best.residual,
        epsilon_on=band.epsilon_on,
        epsilon_off=band.epsilon_off,
        terms=len(band.terms),
        binaries=outcome.binaries,
        seconds=run.clock.elapsed - began,
        outcome=str(outcome.status),
        improved=outcome.improved,
        neighbourhood=step.neighbourhood,
    )


def reason_for_ending(run: Run) -> StopReason:
    if run.clock.expired:
        return StopReason.TIME_LIMIT
    return StopReason.STALLED if run.stalls > run.options.max_stalls else StopReason.STRATEGY_ENDED
