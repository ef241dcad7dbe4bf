"""A saved rule with new cut-offs: rows in, model out, run logged."""

from collections.abc import Callable
from dataclasses import replace

from hscop.candidates.method import Method
from hscop.core.hooks import Tracker
from hscop.core.options import SolveOptions
from hscop.model.file import Model
from hscop.registry import rule_family
from hscop.solver import Solver
from hscop.study.inputs import Inputs
from hscop.study.limits import feature_limits
from hscop.study.preparation import Study
from hscop.workflows.evaluate import study_for
from hscop.workflows.fit import learn
from hscop.workflows.given import Given
from hscop.workflows.plan import Goal, Plan, design_of


def retune(
    model: Model,
    inputs: Inputs,
    given: Given,
    tracker: Tracker | str | None = None,
    keep: Callable[[Model], object] = lambda _: None,
) -> Model:
    """`given` has the model's own settings, with any that the user replaced."""
    design, goal, kind = design_of(model.kind, given), given.part(Goal), model.rule.kind
    spec = given.part(rule_family(kind).spec, rule=kind, max_terms=None)
    solver = Solver(options=given.part(SolveOptions))
    method = Method(spec, solver, for_new_data=goal.aim == "new-data", kept=model.rule)

    def prepared(inputs: Inputs, plan: Plan) -> Study:
        study = study_for(model, inputs, plan.design)
        if (directions := model.directions) is not None:
            signs = dict.fromkeys(directions.increasing, 1) | dict.fromkeys(
                directions.decreasing, -1
            )
            favoured = model.actions[directions.action]
            limits = feature_limits(study.task, model.encoders, signs, (), favoured)[0]
            study = replace(study, task=replace(study.task, limits=limits))
        return replace(study, columns=model.columns, named=model.named, directions=directions)

    return learn(inputs, Plan(design, method, goal.confidence), tracker, keep, prepared)[0]
