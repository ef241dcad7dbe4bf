"""The child process of the Pyomo back end. It answers pickled requests from its parent."""

import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from hscop.core.arrays import finite
from hscop.core.mip import ABSOLUTE_GAP, INTEGRALITY_TOLERANCE, Mip, MipResult, MipStatus
from hscop.core.runtime.clock import Clock

# Name: Pyomo's uniform interface, its option for the integrality tolerance, and for a node limit.
_UNIFORM = {
    "highs": ("highs", "mip_feasibility_tolerance", "mip_max_nodes"),
    "scip": ("scip_direct", "numerics/feastol", "limits/nodes"),
    "gurobi": ("gurobi_direct", "IntFeasTol", "NodeLimit"),
}
_WARM_UP_SECONDS = 10
_STATUSES = {
    "convergenceCriteriaSatisfied": MipStatus.OPTIMAL,
    "optimal": MipStatus.OPTIMAL,
    "provenInfeasible": MipStatus.INFEASIBLE,
    "infeasible": MipStatus.INFEASIBLE,
    "infeasibleOrUnbounded": MipStatus.INFEASIBLE,
    "error": MipStatus.ERROR,
}


def _is_usable(name: str) -> bool:
    try:
        if name in _UNIFORM:
            return bool(SolverFactory(_UNIFORM[name][0]).available())
        return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(False))
    except Exception:
        return False


@cache
def _warm_up(name: str) -> None:
    """A first solve loads libraries for a second, which no MIP's clock should pay for."""
    one = np.ones(1)
    with suppress(Exception):
        mip = Mip(one, 0 * one, one, one > 0, sparse.csr_array([one]), 0 * one, one)
        _solve(name, mip, Clock(_WARM_UP_SECONDS), None)


def _build(mip: Mip) -> Any:
    model = pyo.ConcreteModel()
    model.v = pyo.Var(
        range(len(mip.cost)),
        domain=lambda _, i: pyo.Integers if mip.integer[i] else pyo.Reals,
        bounds=lambda _, i: (finite(float(mip.lower[i])), finite(float(mip.upper[i]))),
    )
    variables = list(model.v.values())
    if mip.start is not None:
        for variable, value in zip(variables, mip.start.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def linear(coefficients: list[float], columns: list[int]) -> Any:
        pairs = zip(coefficients or [0.0], columns or [0], strict=True)
        return LinearExpression([MonomialTermExpression((c, variables[i])) for c, i in pairs])

    model.objective = pyo.Objective(
        expr=linear(mip.cost.tolist(), list(range(len(variables)))), sense=pyo.maximize
    )
    model.rows = pyo.ConstraintList()
    starts, columns, data = (
        a.tolist() for a in (mip.matrix.indptr, mip.matrix.indices, mip.matrix.data)
    )
    for row, (lower, upper) in enumerate(zip(mip.row_lower, mip.row_upper, strict=True)):
        span = slice(starts[row], starts[row + 1])
        model.rows.add((finite(lower), linear(data[span], columns[span]), finite(upper)))
    return model


def _solve(name: str, mip: Mip, clock: Clock, nodes: int | None) -> MipResult:
    model = _build(mip)
    # A late answer is lost. Pyomo has yet to hand the model over, and solvers overrun a little.
    seconds = max(0.95 * clock.remaining - 3 * clock.elapsed - 0.02, 0.01)
    if name in _UNIFORM:
        warm = mip.start is not None and bool(mip.integer.any())
        ending, found, bound = _run_uniform(name, model, seconds, nodes, warm)
    else:
        ending, found, bound = _run_legacy(name, model, seconds)
    status = _STATUSES.get(ending, MipStatus.LIMIT)
    if not found or status == MipStatus.INFEASIBLE:
        return MipResult(status, message=ending)
    # Pyomo leaves out variables that nothing depends on.
    values = np.array([variable.value or 0.0 for variable in model.v.values()])
    values = np.clip(values, mip.lower, mip.upper)
    if bound is None:
        bound = float(mip.cost @ values) if status == MipStatus.OPTIMAL else np.inf
    return MipResult(status, values, bound, ending)


def _run_uniform(
    name: str, model: Any, seconds: float, nodes: int | None, warm: bool
) -> tuple[str, bool, float | None]:
    interface, tolerance_option, nodes_option = _UNIFORM[name]
    solver = SolverFactory(interface)
    options: dict[str, float] = {tolerance_option: INTEGRALITY_TOLERANCE}
    if nodes is not None:
        options[nodes_option] = nodes
    if "warmstart_discrete_vars" in solver.config:
        solver.config.warmstart_discrete_vars = warm
    results = solver.solve(
        model, time_limit=seconds, threads=1, rel_gap=0.0, abs_gap=ABSOLUTE_GAP,
        solver_options=options, load_solutions=False, raise_exception_on_nonoptimal_result=False,
    )  # fmt: skip
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    discrete = any(variable.is_integer() for variable in model.v.values())
    return results.termination_condition.name, found, results.objective_bound if discrete else None


def _run_legacy(name: str, model: Any, seconds: float) -> tuple[str, bool, float | None]:
    """For solvers such as CBC and GLPK, whose tolerances are not set here: nothing is proven."""
    solver = pyo.SolverFactory(name)
    results = solver.solve(model, timelimit=max(int(seconds), 1), load_solutions=False)
    found = len(results.solution) > 0
    if found:
        model.solutions.load_from(results)
    ending = results.solver.termination_condition.name
    return "no point" if "infeasible" in ending else ending, found, np.inf


def main() -> None:
    # Solvers print to standard output, so the answers take a descriptor of their own.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while True:
        try:
            name, *problem = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        answer: object
        if not problem:
            if usable := _is_usable(name):
                _warm_up(name)
            others = [] if usable else [*_UNIFORM, "cbc", "glpk"]
            answer = usable, [other for other in others if _is_usable(other)]
        else:
            try:
                answer = _solve(name, *problem)
            except Exception as error:
                answer = MipResult(MipStatus.ERROR, message=f"Pyomo: {error}")
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
