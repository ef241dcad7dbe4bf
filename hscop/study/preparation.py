"""From a table to a study."""

from dataclasses import dataclass

from hscop.core.errors import InputError
from hscop.problems.decision_task import DecisionTask
from hscop.study.design import Design
from hscop.study.encoding import Encoder, encode, learn_encoders
from hscop.study.inputs import Inputs
from hscop.study.records import Overlap, Roles
from hscop.study.task_builder import build_task


@dataclass(frozen=True, eq=False)
class Study:
    """A task, and what a model needs to know about where it came from."""

    task: DecisionTask
    encoders: list[Encoder]
    columns: list[str]
    named: bool
    roles: Roles
    overlap: Overlap | None = None


def feature_columns(inputs: Inputs, design: Design) -> list[str]:
    table = inputs.table
    if design.goal.features is not None:
        names = list(dict.fromkeys(table.resolve(name) for name in design.goal.features))
        answers = [
            c.name for c in (inputs.target, inputs.treatment) if c and c.name in inputs.role_columns
        ]
        if leaked := [name for name in names if name in answers]:
            raise InputError(
                f"The column {leaked[0]!r} is what the rule learns from; it cannot be a feature."
            )
        return names
    costs = {
        table.resolve(name) for constraint in design.constraints for name in constraint.columns()
    }
    return [name for name in table.names if name not in inputs.role_columns | costs]


def prepare(inputs: Inputs, design: Design, intercept: bool = True) -> Study:
    """Under a rule without an `intercept`, constant columns and every category count."""
    inputs = inputs.weighted_rows()
    table, names = inputs.table, feature_columns(inputs, design)
    encoders = learn_encoders(
        table,
        names,
        chosen=design.goal.features is not None,
        categorical={table.resolve(name) for name in design.goal.categorical or ()},
        intercept=intercept,
    )
    if not names:
        raise InputError("No column is left to serve as a feature. Add one, or ignore fewer.")
    task, overlap = build_task(inputs, encode(encoders, table), design)
    columns = [name for name in table.names if name in names or name not in inputs.role_columns]
    return Study(task, encoders, columns, table.named, inputs.roles(), overlap)
