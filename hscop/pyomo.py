"""hscop as a solver for Pyomo. Importing this module registers `SolverFactory("hscop")`."""

import inspect
import math
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolverResults, TerminationCondition
from pyomo.opt.results.solution import Solution, SolutionStatus

from hscop import api
from hscop.core.arrays import Floats
from hscop.core.errors import unknown_name
from hscop.core.model.result import Result, Status, StopReason
from hscop.display.status import describe_solution
from hscop.modelling import Problem
from hscop.problems.general.formats.pyomo_model import BLOCKS, Translation, translated
from hscop.problems.general.variable_bounds import UnboundedError

__all__ = ["HscopSolver"]

_OPTIONS = [name for name in inspect.signature(api.solve).parameters if name != "problem"]
# Pyomo's solvers take these. They concern files, which hscop does not write.
_IDLE = ("keepfiles", "symbolic_solver_labels", "logfile", "report_timing")
_BY_REASON = {
    StopReason.GAP_CLOSED: TerminationCondition.optimal,
    StopReason.INFEASIBLE: TerminationCondition.infeasible,
    StopReason.UNBOUNDED: TerminationCondition.unbounded,
    StopReason.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    StopReason.INTERRUPTED: TerminationCondition.userInterrupt,
}


class HscopSolver:
    """What `SolverFactory("hscop")` gives. Its `options` are the keywords of `hscop.solve`.

    After a solve, `result` is hscop's own account of it, unless the model was refused as unbounded.

    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 4), domain=pyo.Integers)
    >>> model.gain = pyo.Objective(expr=3 * model.x, sense=pyo.maximize)
    >>> pyo.check_optimal_termination(pyo.SolverFactory("hscop").solve(model)), model.x.value
    (True, 4.0)
    """

    name = "hscop"

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))
        self.result: Result | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """It holds no licence and no process."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("hscop").split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        timelimit: float | None = None,
        tee: bool = False,
        load_solutions: bool = True,
        warmstart: bool = True,
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> Any:
        """Solve from the variables' values, load a feasible point, and give Pyomo's results."""
        given = {**self.options, **(options or {}), **keywords}
        given |= {} if timelimit is None else {"time_limit": timelimit}
        given = {name: value for name, value in given.items() if name not in _IDLE}
        for name in given.keys() - _OPTIONS:
            raise unknown_name("option", name, _OPTIONS)
        translation = translated(model)
        problem = Problem._of_file(translation.model.as_problem(fewest_violations=False))
        given.setdefault("initial", _start(translation) if warmstart else None)
        results, self.result = _results(model, translation), None
        try:
            result = self.result = api.solve(problem, **given)
        except UnboundedError as error:
            _conclude(results, TerminationCondition.unbounded, str(error))
            return results
        if tee:
            print(describe_solution(result))
        _report(results, result, translation.model.sense == "maximise")
        if result.feasible and result.stop_reason != StopReason.UNBOUNDED:
            if load_solutions:
                _load(model, translation, result)
            else:
                _add_solution(results, list(_values(model, translation, result)), result)
        return results


pyo.SolverFactory.register(HscopSolver.name, doc="Sums of steps, by PIP")(HscopSolver)


def _start(translation: Translation) -> Floats | None:
    """A variable without a value starts as near zero as it may."""
    values = np.array([variable.value for variable in translation.variables], dtype=float)
    is_free = translation.model.lower < translation.model.upper
    return None if np.isnan(values[is_free]).all() else np.where(np.isfinite(values), values, 0.0)


def _results(model: Any, translation: Translation) -> Any:
    results, linear = SolverResults(), translation.model
    results.solver.name, results.problem.name = HscopSolver.name, model.name
    results.problem.sense = pyo.maximize if linear.sense == "maximise" else pyo.minimize
    results.problem.number_of_variables = len(linear.names)
    results.problem.number_of_constraints = len(linear.labels)
    return results


def _conclude(results: Any, condition: Any, message: str) -> None:
    results.solver.termination_condition, results.solver.termination_message = condition, message
    results.solver.status = TerminationCondition.to_solver_status(condition)


def _report(results: Any, result: Result, is_maximised: bool) -> None:
    # Pyomo takes `locallyOptimal` for optimal, which it is far from on a model with disjunctions.
    unproven = TerminationCondition.feasible if result.feasible else TerminationCondition.noSolution
    condition = _BY_REASON.get(result.stop_reason, unproven)
    if result.status == Status.GLOBALLY_OPTIMAL:
        condition = TerminationCondition.optimal
    message = " ".join([f"{result.status.value}: {result.stop_reason.value}.", *result.notes])
    _conclude(results, condition, message)
    results.solver.wallclock_time = result.seconds
    worst = -math.inf if is_maximised else math.inf
    ends = (
        result.objective if result.feasible else worst,
        -worst if result.bound is None else result.bound,
    )
    results.problem.lower_bound, results.problem.upper_bound = ends if is_maximised else ends[::-1]


def _values(model: Any, translation: Translation, result: Result) -> Iterator[tuple[Any, float]]:
    """The model's own variables that matter, with their values."""
    found = {variable.name: result.variables[variable.name] for variable in translation.used}
    for disjunction in translation.disjunctions:
        chosen = translation.model.best_met(disjunction.name, result.x)
        for at, disjunct in enumerate(disjunction.disjuncts):
            found[disjunct.binary_indicator_var.name] = float(at == chosen)
    # The translation may be that of a copy, or use variables from outside a block.
    own = model.model().component_data_objects(pyo.Var, descend_into=BLOCKS)
    variables = {v.name: v for v in (*translation.used, *own)}
    yield from ((variables[name], value) for name, value in found.items())


def _load(model: Any, translation: Translation, result: Result) -> None:
    for variable, value in _values(model, translation, result):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    truths = {
        own.name: bool(result.variables[binary.name])
        for own in translation.block.component_data_objects(pyo.BooleanVar, descend_into=BLOCKS)
        if (binary := own.get_associated_binary()) is not None and binary.name in result.variables
    }
    for own in model.component_data_objects(pyo.BooleanVar, descend_into=BLOCKS):
        if own.name in truths and not own.fixed:
            own.set_value(truths[own.name])


def _add_solution(results: Any, values: list[tuple[Any, float]], result: Result) -> None:
    solution, symbols = Solution(), SymbolMap()
    is_optimal = result.status == Status.GLOBALLY_OPTIMAL
    solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    solution.gap, solution._cuid = result.gap, False
    for variable, value in values:
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": value}
    results.solution.insert(solution)
    results._smap = symbols
