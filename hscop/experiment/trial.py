"""Running one trial, here or on a remote worker."""

from typing import Any, NamedTuple

from hscop.api import result_as_json
from hscop.core.arrays import finite
from hscop.core.model.result import Result, StopReason
from hscop.core.runtime.clock import Clock
from hscop.experiment.cell import FAILED, INTERRUPTED, Row
from hscop.experiment.grid import Trial
from hscop.experiment.sources import problem_of, sign_of
from hscop.workflows.training import TrainingProblem


class Outcome(NamedTuple):
    row: Row
    result: Result
    artifacts: dict[str, str]


def run_trial(whole: Clock, trial: Trial, loaded: Any = None) -> Outcome:
    """A remote worker loads the problem for itself."""
    cell, source, solver = trial
    loaded = source.load() if loaded is None else loaded
    solver.check()
    clock = whole.within(cell.options.time_limit)
    solved = solver.solve(problem_of(loaded), clock)
    caps = {}
    if isinstance(loaded, TrainingProblem):
        model = loaded.model(solved, solver, clock)
        result, found = model.result, model.training
        figures = {f.name: f.value for f in (found.objective, found.gini, *found.constraints) if f}
        caps = {own.name: own.bound for own in result.constraints if own.name.startswith("Gini")}
        artifacts = {"model.json": model.to_json()}
    else:
        result = loaded.restated(solved) if hasattr(loaded, "restated") else solved
        figures = {c.name: c.value for c in result.constraints} | {"objective": result.objective}
        artifacts = {"result.json": result_as_json(result)}
    is_interrupted = result.stop_reason == StopReason.INTERRUPTED
    status = FAILED if result.faults else INTERRUPTED if is_interrupted else result.status.value
    points = result.improvements
    row = Row(
        cell=cell,
        status=status,
        stop_reason=result.stop_reason.value,
        error=" ".join(result.faults) or None,
        seconds=result.seconds,
        objective=result.objective,
        residual=result.residual,
        bound=finite(result.bound),
        figures=figures,
        caps=caps,
        stage_gains={stage.name: stage.gain for stage in result.stages},
        steps=len(result.history),
        is_minimised=sign_of(loaded) < 0,
        curve=[(p.seconds, p.objective) for p in points if result.feasible and not p.residual],
        residuals=[(p.seconds, p.residual) for p in points if p.residual],
    )
    return Outcome(row, result, artifacts)
