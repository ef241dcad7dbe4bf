"""Running one cell, here or on a remote worker."""

from dataclasses import dataclass, field
from typing import Any

from hscop.api import result_as_json
from hscop.candidates.fitter import FULL, Fitted
from hscop.candidates.method import Method, Restarts
from hscop.choice.fit import Fit
from hscop.core.arrays import finite
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import Result, Status
from hscop.core.options import Settings
from hscop.core.runtime.clock import Clock
from hscop.experiment.grid import Cell
from hscop.model.assembly import build_model
from hscop.modelling import Problem
from hscop.problems.causal.scorers import InverseWeighting
from hscop.problems.rules.compiler import CompiledTask
from hscop.registry import resolve
from hscop.study.design import Design
from hscop.study.encoding import Encoder, NumberColumn
from hscop.study.preparation import Study
from hscop.study.settings import Roles
from hscop.workflows.plan import Plan, default_objective


class Row(Settings):
    """One line of the table. `figures` are recomputed from the rule, in their own units.

    `curve` has the seconds and the objective of each new best point that meets the constraints.
    """

    cell: Cell
    status: str
    stop_reason: str = ""
    seconds: float = 0.0
    objective: float | None = None
    bound: float | None = None
    figures: dict[str, float | None] = {}
    stage_gains: dict[str, float] = {}
    steps: int = 0
    is_minimised: bool = False
    curve: list[tuple[float, float]] = []

    @property
    def headline(self) -> float | None:
        """The first figure, if the run met the constraints."""
        is_met = self.status != Status.CONSTRAINTS_NOT_MET
        return next(iter(self.figures.values()), None) if is_met else None


@dataclass(frozen=True)
class Outcome:
    row: Row
    result: Result
    artifacts: dict[str, str] = field(default_factory=dict)


def generate(cell: Cell) -> Any:
    """A `HeavisideProblem`, or something that has one as its `problem`."""
    if cell.is_file:
        return Problem.load(cell.problem).compile()
    return resolve("problems", cell.problem)(cell.instance)


def problem_of(generated: Any) -> HeavisideProblem:
    return generated if isinstance(generated, HeavisideProblem) else generated.problem


def sign_of(generated: Any) -> float:
    return float(getattr(generated, "sign", 1.0))


def run_cell(whole: Clock, cell: Cell, generated: Any = None) -> Outcome:
    """A remote worker generates the problem for itself."""
    generated = generate(cell) if generated is None else generated
    problem = problem_of(generated)
    cell.solver.check()
    clock = whole.within(cell.options.time_limit)
    result = cell.solver.solve(problem, clock)
    if isinstance(generated, CompiledTask):
        task = generated.task
        names = [f"x{at}" for at in range(task.features.shape[1])]
        encoders: list[Encoder] = [
            NumberColumn(name=n, fill=0.0, flag_missing=False) for n in names
        ]
        method = Method(generated.spec, cell.solver, Restarts(), cell.options.time_limit, False)
        design = Design(task.kind, default_objective(task.kind), scorer=InverseWeighting())
        plan, fit = Plan(design, method), Fit(task, Fitted(generated.rule(result.x), result, FULL))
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
        bound=finite(result.bound),
        figures=figures,
        stage_gains={stage.name: stage.gain for stage in result.stages},
        steps=len(result.history),
        is_minimised=sign_of(generated) < 0,
        curve=[(gain.seconds, gain.objective) for gain in result.improvements if not gain.residual],
    )
    return Outcome(row, result, artifacts)
