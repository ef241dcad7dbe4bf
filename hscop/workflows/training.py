"""The problem that a fit under the aim 'training' solves, for comparing solvers on it."""

from dataclasses import dataclass, replace
from typing import Self

from hscop.candidates.family_fitter import FULL, FamilyFitter, Fitted
from hscop.candidates.method import Method
from hscop.choice.fit import Fit
from hscop.core.errors import InputError
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import Result
from hscop.core.runtime.clock import Clock
from hscop.model.assembly import build_model
from hscop.model.file import Model
from hscop.problems.causal.scorers import InverseWeighting
from hscop.problems.rules.compiler import CompiledTask
from hscop.solver import Solver
from hscop.study.design import Design
from hscop.study.encoding import Encoder, NumberColumn
from hscop.study.inputs import Inputs
from hscop.study.preparation import Study
from hscop.study.settings import Roles
from hscop.workflows.fit import prepared
from hscop.workflows.plan import Plan, default_objective


@dataclass(frozen=True, eq=False)
class TrainingProblem:
    """`hscop.compare` takes it as it is, and `hscop.solve` takes its `problem`."""

    compiled: CompiledTask
    study: Study
    plan: Plan

    @classmethod
    def of_table(cls, inputs: Inputs, plan: Plan) -> Self:
        if plan.method.is_auto:
            raise InputError("'auto' fits several kinds of rule. Name one, such as --rule linear.")
        if plan.confidence is not None:
            raise InputError("A training problem is not certified. Drop --confidence.")
        # No clock may decide what the problem is.
        plan = plan.with_method(for_new_data=False).with_design(time_limit=None)
        study = prepared(inputs, plan)
        if not study.task.goal.is_linear:
            raise InputError(
                f"The objective {study.task.goal.name!r} is no sum of steps, so a fit solves "
                "several problems for it. Choose another objective, and make this one a constraint."
            )
        (method,) = plan.method.members(len(study.task.actions))
        compiled = FamilyFitter(study.task, method).searched_task(Clock.unlimited())
        return cls(compiled, study, replace(plan, method=method))

    @classmethod
    def of_generated(cls, compiled: CompiledTask) -> Self:
        task = compiled.task
        names = [f"x{at}" for at in range(task.features.shape[1])]
        encoders: list[Encoder] = [
            NumberColumn(name=n, fill=0.0, flag_missing=False) for n in names
        ]
        design = Design(task.kind, default_objective(task.kind), scorer=InverseWeighting())
        plan = Plan(design, Method(compiled.spec, for_new_data=False))
        return cls(compiled, Study(task, encoders, names, True, Roles()), plan)

    @property
    def problem(self) -> HeavisideProblem:
        return self.compiled.problem

    @property
    def sign(self) -> float:
        return self.study.task.sign

    def model(self, result: Result, solver: Solver, clock: Clock) -> Model:
        """The rule at the result's point, with every figure recounted from it."""
        task = self.study.task
        plan = self.plan.with_method(solver=solver, time_limit=solver.options.time_limit)
        if self.compiled.is_part:
            result = FamilyFitter(task, plan.method).for_all_rules(self.compiled, result)
        fit = Fit(task, Fitted(self.compiled.rule(result.x), result, FULL))
        constraints = plan.design.constraints
        return build_model(self.study, fit, plan.method, constraints, plan.parameters(), clock)
