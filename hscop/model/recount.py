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
    # With a margin, the problem's objective is not the rule's plain one.
    plain = not spec.required_lead
    same = not plain or math.isclose(value, result.objective, rel_tol=1e-9, abs_tol=1e-12)
    misshapen = not result.feasible and bool(spec.min_leaf or spec.margin)
    if fit.certificate is not None:
        plain, same, misshapen = True, False, misshapen and not fit.certificate.certified
    objective = value if plain else result.objective
    is_refuted = training.met and not misshapen and _exceeds(objective, result.bound, task)
    # Under a certificate the solver saw half of the rows, so its bound says nothing here.
    if fit.certificate is not None or is_refuted:
        result, same = _with_plain_bound(result, task, method), False

    status = result.status if same and result.feasible else Status.FEASIBLE
    if misshapen or not training.met:
        status = Status.CONSTRAINTS_NOT_MET
    if plain and status != Status.CONSTRAINTS_NOT_MET and result.bound is not None:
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
        objective=objective,
        residual=max(result.residual, 1e-12) if status == Status.CONSTRAINTS_NOT_MET else 0.0,
        notes=result.notes if same else (),
        constraints=tuple(
            ConstraintValue(
                figure.name, figure.value, figure.bound or 0.0, figure.at_most, figure.met
            )
            for figure in training.constraints
        ),
        seconds=clock.elapsed,
    )


def _exceeds(objective: float, bound: float | None, task: DecisionTask) -> bool:
    return bound is None or objective > bound + 1e-12 * max(abs(bound), task.payoff.std())


def _with_plain_bound(result: Result, task: DecisionTask, method: Method) -> Result:
    """The bound that lets each row choose freely."""
    problem = compile_task(task, method.family, method.spec.changed(l1=0.0, margin=None)).problem
    found = replace(method.solver, strategy="none", start="plain").solve(problem, Clock.unlimited())
    return replace(result, bound=found.bound, bound_source=found.bound_source)
