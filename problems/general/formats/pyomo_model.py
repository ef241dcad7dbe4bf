"""Linear Pyomo models, with their disjunctions. The objective may also be quadratic."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hscop.core.errors import InputError
from hscop.problems.general.expression import Line
from hscop.problems.general.formats.linear_model import LinearModel
from hscop.problems.general.schema import MOST_PIECES

_SOURCE = "The Pyomo model"
BLOCKS = (pyo.Block, Disjunct)
# Any other kind that can be deactivated restricts the model in a way that is not read here.
_UNDERSTOOD = (*BLOCKS, Disjunction, pyo.Constraint, pyo.Objective, pyo.Suffix)


class _Row(NamedTuple):
    """`form` is Pyomo's linear form. It counts only where the `disjunct`, if any, is chosen."""

    name: str
    form: Any
    lower: float | None
    upper: float | None
    disjunct: Any = None


class Translation(NamedTuple):
    """`variables` are Pyomo's, in the order of the model's. `used` has those that matter.

    `disjunctions` are Pyomo's for those of the model, whose indicators are no variables of it. All
    belong to `block`, which is a copy if the user's model has logical constraints.
    """

    model: LinearModel
    variables: list[Any]
    used: list[Any]
    disjunctions: list[Any]
    block: Any


def translated(model: Any, keeps_indicators: bool = False) -> Translation:
    """Only active components count. A fixed variable gets its value as both bounds.

    A disjunction is a sum of steps. Where the model refers to its indicators, or nests it, these
    are binary variables instead, and each switches the rows of its disjunct.
    """
    model = _without_logic(model)
    objectives = _active(model, pyo.Objective)
    if len(objectives) > 1:
        raise InputError(f"{_SOURCE} has several objectives. Deactivate all but one.")
    if objectives and _disjunct_of(objectives[0]) is not None:
        raise InputError(f"{_SOURCE} has its objective in a disjunct. Move it to the model.")
    goal = _form(objectives[0].expr if objectives else 0.0, "objective", may_be_quadratic=True)
    rows = [_row(constraint) for constraint in _active(model, pyo.Constraint)]
    used = [variable for form in (goal, *(r.form for r in rows)) for variable in form.linear_vars]
    used += [variable for pair in goal.quadratic_vars for variable in pair]

    rows_of: dict[int, list[int]] = {id(own): [] for own in _active(model, Disjunct)}
    for at, row in enumerate(rows):
        rows_of.get(id(row.disjunct), []).append(at)
    disjunctions = _active(model, Disjunction)
    plain = [] if keeps_indicators or not used else list(_plain(disjunctions, used, rows_of))
    hidden = {id(disjunct.binary_indicator_var) for own in plain for disjunct in own.disjuncts}
    is_plain = set(map(id, plain))
    rows += (choices := [_choice(own) for own in disjunctions if id(own) not in is_plain])
    parents = {id(d): _disjunct_of(own) for own in disjunctions for d in own.disjuncts}
    switches = {at: _switches(row.disjunct, parents) for at, row in enumerate(rows)}
    switches = {at: own for at, own in switches.items() if own and id(own[0]) not in hidden}
    used += chain(*switches.values(), *(row.form.linear_vars for row in choices))
    used = list({id(own): own for own in used}.values())
    declared = model.component_data_objects(pyo.Var, descend_into=BLOCKS)
    variables = list({id(own): own for own in (*declared, *used) if id(own) not in hidden}.values())
    places = {id(variable): at for at, variable in enumerate(variables)}

    table = _table([goal, *(row.form for row in rows)], places)
    pairs = np.array([[places[id(own)] for own in pair] for pair in goal.quadratic_vars], dtype=int)
    half = sparse.csr_array(
        (np.array(goal.quadratic_coefs, float), tuple(pairs.reshape(-1, 2).T)), (len(places),) * 2
    )
    lower, upper = _limits(map(_bounds, variables))
    constants = np.array([row.form.constant for row in rows], dtype=float)
    row_lower, row_upper = _limits((row.lower, row.upper) for row in rows) - constants
    linear = LinearModel(
        source=_SOURCE,
        names=[variable.name for variable in variables],
        lower=lower,
        upper=upper,
        is_whole=np.array([_is_whole(variable) for variable in variables], dtype=bool),
        may_be_zero=np.zeros(len(variables), dtype=bool),
        sense="maximise" if objectives and objectives[0].sense == pyo.maximize else "minimise",
        costs=table[[0]].toarray()[0],
        constant=float(goal.constant),
        hessian=half + half.T,
        matrix=table[1:],
        row_lower=row_lower,
        row_upper=row_upper,
        labels=[row.name for row in rows],
        indicators={at: [(places[id(v)], True) for v in own] for at, own in switches.items()},
        disjunctions={own.name: [rows_of[id(d)] for d in own.disjuncts] for own in plain},
    )
    return Translation(linear, variables, used, plain, model)


def _active(model: Any, kind: Any) -> list[Any]:
    return list(model.component_data_objects(kind, active=True, descend_into=BLOCKS))


def _without_logic(model: Any) -> Any:
    """The model or, if it has logical constraints, a copy in which Pyomo has made them linear."""
    if getattr(model, "ctype", None) is not pyo.Block or not model.is_constructed():
        raise InputError("Pass a Pyomo ConcreteModel, or what create_instance gives.")
    if _active(model, pyo.LogicalConstraint):
        with _reading("logical constraints"):
            model = pyo.TransformationFactory("contrib.logical_to_disjunctive").create_using(model)
    for component in model.component_objects(active=True, descend_into=BLOCKS):
        is_limit = isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD
        if is_limit and any(own.active for own in component.values()):
            raise InputError(
                f"{_SOURCE} has the {component.ctype.__name__} {component.name!r}, which hscop "
                "cannot take. Apply Pyomo's transformation for it, or write it with steps."
            )
        if component.ctype.__name__ in ("DerivativeVar", "Integral"):
            raise InputError(
                f"{_SOURCE} has the derivative or integral {component.name!r}. Discretise it."
            )
    return model


def _disjunct_of(component: Any) -> Any:
    block = component.parent_block()
    while block is not None and block.ctype is not Disjunct:
        block = block.parent_block()
    return block


def _switches(disjunct: Any, parents: dict[int, Any]) -> list[Any]:
    """As under Pyomo's big-M, a nested disjunct counts only if those around it are chosen too."""
    found: dict[int, Any] = {}
    while disjunct is not None and id(disjunct) not in found:
        found[id(disjunct)], disjunct = disjunct.binary_indicator_var, parents.get(id(disjunct))
    return list(found.values())


def _plain(
    disjunctions: list[Any], used: list[Any], rows_of: dict[int, list[int]]
) -> Iterator[Any]:
    """Those of which the model needs to know only that some disjunct holds."""
    taken = {id(variable) for variable in used}
    taken |= {
        id(d.binary_indicator_var) for own in disjunctions if (d := _disjunct_of(own)) is not None
    }
    members = Counter(id(disjunct) for own in disjunctions for disjunct in own.disjuncts)
    for disjunction in disjunctions:
        if (
            disjunction.disjuncts
            and _disjunct_of(disjunction) is None
            and all(
                id(own) in rows_of
                and 2 * len(rows_of[id(own)]) <= MOST_PIECES
                and members[id(own)] == 1
                and id(own.binary_indicator_var) not in taken
                and _bounds(own.binary_indicator_var) == (0, 1)
                for own in disjunction.disjuncts
            )
        ):
            yield disjunction


def _choice(disjunction: Any) -> _Row:
    """One disjunct is chosen, or at least one."""
    for disjunct in disjunction.disjuncts:
        if not disjunct.active and _bounds(disjunct.binary_indicator_var) != (0, 0):
            raise InputError(
                f"{_SOURCE}: the disjunct {disjunct.name!r} is deactivated, but may still be "
                "chosen. Activate it, or fix its indicator_var to False."
            )
    chosen = sum(disjunct.binary_indicator_var for disjunct in disjunction.disjuncts)
    form = _form(chosen, f"disjunction {disjunction.name!r}")
    return _Row(
        disjunction.name, form, 1, 1 if disjunction.xor else None, _disjunct_of(disjunction)
    )


def _row(constraint: Any) -> _Row:
    with _reading(what := f"constraint {constraint.name!r}"):
        body, lower, upper = constraint.body, constraint.lb, constraint.ub
    return _Row(constraint.name, _form(body, what), lower, upper, _disjunct_of(constraint))


def _table(forms: list[Any], places: dict[int, int]) -> sparse.csr_array:
    starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)])
    slopes = np.array([value for form in forms for value in form.linear_coefs], dtype=float)
    columns = np.array([places[id(own)] for form in forms for own in form.linear_vars], dtype=int)
    return sparse.csr_array((slopes, columns, starts), (len(forms), len(places)))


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


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """Pyomo works out its numbers only when they are asked for."""
    try:
        yield
    except (ValueError, TypeError, ArithmeticError, NotImplementedError, PyomoException) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{_SOURCE}: the {what} has no value ({cause}). Give it one.") from None


def _form(expression: Any, what: str, may_be_quadratic: bool = False) -> Any:
    with _reading(what):
        form = generate_standard_repn(expression, quadratic=may_be_quadratic)
        if not np.isfinite(np.array([form.constant, *form.linear_coefs], dtype=float)).all():
            raise ValueError("a number in it is missing or infinite")
    if form.nonlinear_expr is not None:
        raise InputError(f"{_SOURCE}: the {what} is not linear. Rewrite or deactivate it.")
    return form


def _is_whole(variable: Any) -> bool:
    return bool(variable.is_integer() and (not variable.fixed or variable.value in (0, 1)))


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    if variable.fixed:
        return variable.value, variable.value
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(
            f"{_SOURCE}: the domain of {variable.name!r} is no range of real or whole numbers. "
            "Give it one, and limit it by steps."
        )
    with _reading(f"bound of {variable.name!r}"):
        return variable.lb, variable.ub


def _limits(pairs: Iterable[tuple[float | None, float | None]]) -> Any:
    """None is no limit. NaN stays, and is refused later."""
    filled = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
    return np.array(filled, dtype=float).reshape(-1, 2).T
