"""Running one cell, here or on a remote worker."""

from dataclasses import dataclass, field

from hscop.api import result_as_json
from hscop.candidates.fitter import FULL, Fitted
from hscop.candidates.method import Method
from hscop.choice.fit import Fit
from hscop.core.clock import Clock
from hscop.core.options import Settings
from hscop.core.problem import HeavisideProblem
from hscop.core.result import Result
from hscop.experiment.grid import Cell
from hscop.model.assembly import build_model
from hscop.problems.compiler import CompiledTask
from hscop.registry import resolve
from hscop.study.design import Design, Goal
from hscop.study.encoding import Encoder, NumberColumn
from hscop.study.preparation import Study
from hscop.study.records import Roles
from hscop.workflows.plan import Assurance, Plan


class Row(Settings):
    """One line of the table. `figures` are recomputed from the rule, in their own units."""

    cell: Cell
    status: str
    stop_reason: str = ""
    seconds: float = 0.0
    objective: float | None = None
    bound: float | None = None
    figures: dict[str, float | None] = {}
    stage_gains: dict[str, float] = {}


@dataclass(frozen=True)
class Outcome:
    row: Row
    result: Result
    fingerprint: str
    artifacts: dict[str, str] = field(default_factory=dict)


def run_cell(whole: Clock, cell: Cell) -> Outcome:
    generated = resolve("problems", cell.problem)(cell.instance)
    problem = generated if isinstance(generated, HeavisideProblem) else generated.problem
    cell.solver.parts()
    clock = whole.within(cell.options.time_limit)
    result = cell.solver.solve(problem, clock)
    if isinstance(generated, CompiledTask):
        task = generated.task
        names = [f"x{at}" for at in range(task.features.shape[1])]
        encoders: list[Encoder] = [
            NumberColumn(name=n, fill=0.0, flag_missing=False) for n in names
        ]
        method = Method(generated.spec, cell.solver, time_limit=cell.options.time_limit)
        plan = Plan(Design(task.kind, Goal(scores="ipw")), method, Assurance(aim="training"))
        fit = Fit(Fitted(generated.rule(result.x), result, FULL))
        study = Study(task, encoders, names, True, Roles())
        model = build_model(study, fit, method, (), plan.parameters(), clock)
        result, found = model.result, model.training
        figures = {f.name: f.value for f in (found.objective, found.gini, *found.constraints) if f}
        artifacts = {"model.json": model.to_json()}
    else:
        result = generated.restated(result) if hasattr(generated, "restated") else result
        figures = {"objective": result.objective} | {c.name: c.value for c in result.constraints}
        artifacts = {"result.json": result_as_json(result)}
    row = Row(
        cell=cell,
        status=result.status.value,
        stop_reason=result.stop_reason.value,
        seconds=result.seconds,
        objective=result.objective,
        bound=result.bound,
        figures=figures,
        stage_gains={stage.name: stage.gain for stage in result.stages},
    )
    return Outcome(row, result, problem.fingerprint(), artifacts)
