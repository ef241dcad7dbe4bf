"""The solver's result, recounted for the saved rule on all training rows."""

import math
import sys
from dataclasses import replace

from hscop.candidates.method import Method
from hscop.choice.fit import Fit
from hscop.choice.records import Assessment
from hscop.core.arrays import Ints
from hscop.core.model.result import (
    PROOFS,
    RANGE_OF_METRIC,
    ConstraintValue,
    Result,
    Status,
    StopReason,
    status_of,
)
from hscop.core.runtime.clock import Clock
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.compiler import compile_task


def recounted(
    fit: Fit, method: Method, actions: Ints, training: Assessment, clock: Clock
) -> Result:
    """A claim of optimality survives only if the saved rule scores what the solver's point did."""
    result, spec, goal = fit.fitted.result, method.spec, fit.task.goal
    task, value = replace(fit.task, is_confined=False), training.objective.value or 0.0
    # With a margin, the problem's objective is not the rule's plain one.
    is_plain = not spec.required_lead or fit.certificate is not None or not goal.is_linear
    objective = task.sign * value if is_plain else result.objective
    is_shaped = bool(spec.min_leaf or spec.min_leaf_per_arm or spec.margin)
    is_certified = fit.certificate is not None and fit.certificate.certified
    is_met = task.is_met_by(actions) and (result.feasible or is_certified or not is_shaped)
    # Under a certificate the solver saw half of the rows, so its bound says nothing here.
    is_void = fit.certificate is not None or (is_plain and spec.required_lead > 0)
    is_void |= not (goal.is_linear or goal.tangent_proves)
    is_same = math.isclose(objective, result.objective, rel_tol=1e-9, abs_tol=1e-12)
    if is_void or (is_met and (goal.is_linear or is_same) and _refutes(objective, result, task)):
        result, is_void = _with_plain_bound(result, task, method), True
    is_same &= not is_void
    if not goal.is_linear and not result.proven_infeasible:
        # A tangent's bound is the goal's only where no rule beats it at the point of contact.
        is_same &= task.anchor is not None and math.isclose(objective, task.merit(task.anchor))
        if not is_same or result.status != Status.GLOBALLY_OPTIMAL:
            best = min(task.sign * goal.limits[not goal.at_most], sys.float_info.max)
            result, is_same = replace(result, bound=best, bound_source=RANGE_OF_METRIC), False
    bound = result.bound
    proven = result.status if is_same else None
    terms_covered = result.terms_covered * (proven == Status.LOCALLY_OPTIMAL)
    reason = result.stop_reason
    if clock.interrupted:
        reason = StopReason.INTERRUPTED
    elif fit.cut_short:
        reason = StopReason.TIME_LIMIT
    elif reason in PROOFS and not is_same:
        reason = StopReason.INFEASIBLE if bound is None else StopReason.STRATEGY_ENDED
    return replace(
        result,
        status=status_of(is_met, proven == Status.GLOBALLY_OPTIMAL, terms_covered),
        stop_reason=reason,
        objective=objective,
        # Recounting can differ from the solver's sum in the last digit.
        bound=max(bound, objective) if is_met and bound is not None else bound,
        residual=0.0 if is_met else max(result.residual, 1e-12),
        notes=result.notes if is_same else (),
        constraints=tuple(
            ConstraintValue(
                figure.name, figure.value, figure.bound or 0.0, figure.at_most, figure.met
            )
            for figure in training.constraints
        ),
        seconds=clock.elapsed,
    )


def _refutes(objective: float, result: Result, task: DecisionTask) -> bool:
    bound = result.bound
    return bound is None or objective > bound + 1e-12 * max(abs(bound), task.payoff.std())


def _with_plain_bound(result: Result, task: DecisionTask, method: Method) -> Result:
    """The bound that lets each row choose freely."""
    method = method.members(len(task.actions))[0]
    problem = compile_task(task, method.family, method.spec.changed(l1=0.0, margin=None)).problem
    found = method.solver.bound_only().solve(problem, Clock.unlimited())
    return replace(result, bound=found.bound, bound_source=found.bound_source)
