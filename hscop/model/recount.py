"""The solver's result, recounted for the saved rule on all training rows."""

import math
from dataclasses import replace

from hscop.candidates.method import Method
from hscop.choice.fit import Fit
from hscop.choice.records import Assessment
from hscop.core.clock import Clock
from hscop.core.result import ConstraintValue, Result, Status, StopReason
from hscop.problems.compiler import compile_task
from hscop.problems.decision_task import DecisionTask


def recounted(
    task: DecisionTask, method: Method, fit: Fit, training: Assessment, clock: Clock
) -> Result:
    """A claim of optimality survives only if the saved rule scores what the solver's point did."""
    result, spec, value = fit.fitted.result, method.spec, training.objective.value or 0.0
    # With an L1 term or the one-sided form, the problem's objective is not the rule's plain one.
    plain = not spec.l1 and not spec.one_sided
    same = not plain or math.isclose(value, result.objective, rel_tol=1e-9, abs_tol=1e-12)
    misshapen = not result.feasible and bool(spec.min_leaf or spec.margin)
    if fit.certificate is not None:
        # The solver saw half of the rows under stricter bounds, so its bound says nothing here.
        problem = compile_task(task, method.family, spec.changed(l1=0.0)).problem
        bounded = replace(method.solver, strategy="none", start="plain").solve(
            problem, Clock.unlimited()
        )
        result = replace(result, bound=bounded.bound, bound_source=bounded.bound_source)
        plain, same, misshapen = True, False, misshapen and not fit.certificate.certified

    status = result.status if same and result.feasible else Status.FEASIBLE
    if misshapen or not training.met:
        status = Status.CONSTRAINTS_NOT_MET
    if plain and same and result.feasible and result.bound is not None:
        # Recounting can differ from the solver's sum in the last digit.
        result = replace(result, bound=max(result.bound, value))
    reason = result.stop_reason
    if clock.interrupted:
        reason = StopReason.INTERRUPTED
    elif fit.cut_short:
        reason = StopReason.TIME_LIMIT
    elif reason in (StopReason.GAP_CLOSED, StopReason.INFEASIBLE) and not same:
        reason = StopReason.STRATEGY_ENDED
    return replace(
        result,
        status=status,
        stop_reason=reason,
        objective=value if plain else result.objective,
        residual=max(result.residual, 1e-12) if status == Status.CONSTRAINTS_NOT_MET else 0.0,
        constraints=tuple(
            ConstraintValue(
                figure.name, figure.value, figure.bound or 0.0, figure.at_most, figure.met
            )
            for figure in training.constraints
        ),
        seconds=clock.elapsed,
    )
