"""Linear Pyomo models. The objective may also be quadratic."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hscop.core.errors import InputError
from hscop.problems.general.expression import Line
from hscop.problems.general.formats.linear_model import LinearModel

_SOURCE = "The Pyomo model"
# Any other kind of component would restrict the model in a way that is not read here.
_UNDERSTOOD = (
    *("Block", "BuildAction", "BuildCheck", "Constraint", "Expression", "Objective"),
    *("Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"),
)


def translated(model: Any) -> LinearModel:
    """Only active components count. A fixed variable gets its value as both bounds."""
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError("Pass a Pyomo ConcreteModel, or what create_instance gives.")
    for component in model.component_objects(active=True):
        if (kind := component.ctype.__name__) not in _UNDERSTOOD:
            raise InputError(
                f"{_SOURCE} has the {kind} {component.name!r}, which hscop cannot take. "
                "Deactivate it, and write it with steps instead."
            )
    objectives, rows = (
        list(model.component_data_objects(kind, active=True))
        for kind in (pyo.Objective, pyo.Constraint)
    )
    if len(objectives) > 1:
        raise InputError(f"{_SOURCE} has several objectives. Deactivate all but one.")
    goal = _form(objectives[0].expr if objectives else 0.0, "objective", may_be_quadratic=True)
    forms = [_form(row.body, f"constraint {row.name!r}") for row in rows]
    used = [variable for form in (goal, *forms) for variable in form.linear_vars]
    used += [variable for pair in goal.quadratic_vars for variable in pair]
    variables = {
        id(variable): variable for variable in (*model.component_data_objects(pyo.Var), *used)
    }
    places, count = {key: at for at, key in enumerate(variables)}, len(variables)

    def columns(several: Iterable[Any]) -> list[int]:
        return [places[id(variable)] for variable in several]

    starts = np.cumsum([0, *(len(form.linear_vars) for form in (goal, *forms))])
    slopes = np.array([value for form in (goal, *forms) for value in form.linear_coefs], float)
    table = sparse.csr_array(
        (slopes, columns(used[: starts[-1]]), starts), (len(starts) - 1, count)
    )
    pairs = np.array([columns(pair) for pair in goal.quadratic_vars], dtype=int).reshape(-1, 2)
    half = sparse.csr_array((np.array(goal.quadratic_coefs, float), tuple(pairs.T)), (count, count))
    lower, upper = _limits(map(_bounds, variables.values()))
    row_lower, row_upper = _limits((row.lb, row.ub) for row in rows) - np.array(
        [f.constant for f in forms]
    )
    return LinearModel(
        source=_SOURCE,
        names=[variable.name for variable in variables.values()],
        lower=lower,
        upper=upper,
        is_whole=np.array(
            [variable.is_integer() and not variable.fixed for variable in variables.values()], bool
        ),
        may_be_zero=np.zeros(count, dtype=bool),
        sense="maximise" if objectives and objectives[0].sense == pyo.maximize else "minimise",
        costs=table[[0]].toarray()[0],
        constant=float(goal.constant),
        hessian=half + half.T,
        matrix=table[1:],
        row_lower=row_lower,
        row_upper=row_upper,
        labels=[row.name for row in rows],
    )


def lines_of(thing: Any) -> Line | list[Line]:
    """Of a variable or a linear expression; of an indexed one, a list in the index's order."""
    if not hasattr(thing, "is_expression_type"):
        raise InputError("Give a variable's name, or a Pyomo variable or linear expression.")
    if getattr(thing, "is_indexed", bool)():
        return [_line(member) for member in thing.values()]
    return _line(thing)


def _line(thing: Any) -> Line:
    form = _form(thing, f"expression {str(thing)[:60]!r}")
    pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
    return {variable.name: float(slope) for variable, slope in pairs} | {"": float(form.constant)}


def _form(expression: Any, what: str, may_be_quadratic: bool = False) -> Any:
    try:
        form = generate_standard_repn(expression, quadratic=may_be_quadratic)
    except (ValueError, TypeError) as error:
        raise InputError(f"{_SOURCE}: the {what} has no value ({error}). Give it one.") from None
    if form.nonlinear_expr is not None:
        raise InputError(f"{_SOURCE}: the {what} is not linear. Rewrite or deactivate it.")
    return form


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    if variable.fixed:
        return variable.value, variable.value
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(
            f"{_SOURCE}: the domain of {variable.name!r} is no range of real or whole numbers. "
            "Give it one, and limit it by steps."
        )
    return variable.lb, variable.ub


def _limits(pairs: Iterable[tuple[float | None, float | None]]) -> Any:
    limits = np.array(list(pairs), dtype=float).reshape(-1, 2)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T
