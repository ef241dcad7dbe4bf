"""Solving any Heaviside problem."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import TypeAdapter

from hscop.core.arrays import Floats
from hscop.core.errors import InputError
from hscop.core.hooks import Tracker
from hscop.core.method.run import Neighbourhood, Run, Start, Strategy
from hscop.core.mip import Backend
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import Result
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.progress import timed_phase
from hscop.hosts import as_a_guest
from hscop.problems.general.builder import Builder
from hscop.problems.general.compiler import GeneralProblem
from hscop.registry import whose_setting
from hscop.solver import KINDS, Solver
from hscop.tracking import tracked


def result_as_json(result: Result) -> str:
    return TypeAdapter(type(result)).dump_json(result, indent=1).decode()


@as_a_guest()
def solve(
    problem: HeavisideProblem | Builder,
    *,
    strategy: Strategy | str = "adaptive",
    neighbourhood: Neighbourhood | str = "local",
    start: Start | str = "search",
    backend: Backend | str = "highs",
    time_limit: float = 10.0,
    seed: int = 0,
    jobs: int | None = None,
    work_budget: int | None = None,
    max_stalls: int = 10,
    initial: Floats | None = None,
    tracker: Tracker | str | None = None,
    searches: Sequence[Any] = (),
    without: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
) -> Result:
    """Solve a `hscop.modelling.Problem` or a `HeavisideProblem` within `time_limit` seconds.

    PIP stops after `max_stalls` expansions without a gain. `initial` is the first point, one number
    per variable. Ctrl-C and SIGTERM return the best point so far. `hscop plugins` lists the names
    of the parts, and `work_budget` is a search's effort in about milliseconds.

    `searches` join those of the start, as names or generator functions. `without` leaves out
    searches, "pip", "full-mip", "cuts" or "steps". `settings` are those that the named parts
    declare. With the address of a Dask `scheduler`, its workers search too.

    >>> from hscop.modelling import Problem, step
    >>> problem = Problem()
    >>> x = problem.variable("x", 0, 1)
    >>> problem.maximise(step(x <= 0.3) + 2 * step(x >= 0.6))
    >>> solve(problem).objective
    2.0
    """
    if not isinstance(problem, HeavisideProblem | Builder):
        raise InputError("Pass a hscop.modelling.Problem; Problem.read(path) reads a file.")
    options = SolveOptions.checked(
        time_limit=time_limit, seed=seed, jobs=jobs, work_budget=work_budget, max_stalls=max_stalls
    )
    solver = Solver.checked(
        strategy=strategy,
        neighbourhood=neighbourhood,
        start=start,
        backend=backend,
        searches=searches,
        without=without,
        options=options,
    ).taking(settings := settings or {})
    for name in settings.keys() - solver.part_settings.keys():
        raise InputError(f"{whose_setting(name, *KINDS)} Otherwise drop the setting.")
    solver.check()
    if scheduler is not None and work_budget is not None:
        raise InputError(
            "A work budget makes a solve repeat, which it cannot while a cluster sends points. "
            "Drop the budget or the scheduler."
        )
    building = Clock(time_limit)
    source: GeneralProblem | None = None
    if isinstance(problem, Builder):
        source = problem.compile()
        problem = source.problem
    seconds, compiled = building.remaining, problem

    def parameters() -> dict[str, object]:
        return solver.logged(compiled)

    with (
        _on_cluster(scheduler, solver, problem) as remote,
        tracked(tracker, f"solve with {solver.label}", parameters) as log,
    ):
        clock = Clock(max(seconds, 1e-3))
        with clock.catching_signals():
            with timed_phase("solving", clock), log.showing_progress(source.sign if source else 1):
                result = solver.solve(problem, clock, initial, remote)
            result = result if source is None else source.restated(result)
            log.result(result)
            log.state = "failed" if result.faults else log.state
            log.text("result.json", result_as_json(result))
    return result


@contextmanager
def _on_cluster(
    scheduler: str | None, solver: Solver, problem: HeavisideProblem
) -> Iterator[Callable[[Run], None] | None]:
    if scheduler is None:
        yield None
        return
    from hscop.parallel import Workers
    from hscop.remote import RemoteRounds

    with Workers(1, scheduler) as workers:
        yield RemoteRounds(workers, solver, problem)
