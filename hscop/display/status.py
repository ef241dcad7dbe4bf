"""What a solve found and proved."""

import textwrap

from hscop.core.model.result import (
    FREE_CHOICE,
    LAGRANGIAN,
    RANGE_OF_METRIC,
    ConstraintValue,
    Result,
    Status,
)
from hscop.core.text import number, printable, required, table

# No rule comes near these.
_IDLE_BOUNDS = (LAGRANGIAN, FREE_CHOICE, RANGE_OF_METRIC)
# Of more variables than this, the zeros are left out.
_MOST_LISTED = 30


def miss(constraint: ConstraintValue) -> str:
    limit = f"{'at most' if constraint.at_most else 'at least'} {number(constraint.bound, 6)}"
    found = f"{printable(constraint.name)} must be {limit}, but is {number(constraint.value)}"
    if constraint.value is None:
        return f"{found}: no row counts towards it"
    by = number(abs(constraint.value - constraint.bound), 3)
    return f"{found}: missed by {by}"


def status_lines(result: Result, title: str = "Status") -> list[str]:
    return [*_findings(result, title), *result.notes]


def proof_lines(result: Result) -> list[str]:
    """What is proven about a rule, for a reader who does not know the solver."""
    opening = "On the training rows"
    if not result.feasible:
        return [f"{opening} the constraints are not met.", *_miss_lines(result), *result.notes]
    if result.status == Status.GLOBALLY_OPTIMAL:
        proof = "no rule within your limits does better"
        return [f"{opening} the rule is globally optimal: {proof}.", *result.notes]
    lines = []
    if result.status == Status.LOCALLY_OPTIMAL:
        lines.append(
            f"{opening} the rule is locally optimal: no slight change makes it better "
            f"({_band(result)})."
        )
    if result.gap is not None and result.bound_source not in _IDLE_BOUNDS:
        reach = f"{number(result.bound)}, and this one reaches {number(result.objective)}"
        lines.append(f"{opening} no rule within your limits can do better than {reach}.")
    return [*lines, *result.notes]


def _findings(result: Result, title: str) -> list[str]:
    status = f"{title}: {result.status.value}"
    if result.status == Status.LOCALLY_OPTIMAL:
        status += f" ({_band(result)})"
    lines = [f"{status}; stopped after {result.seconds:.1f} s: {result.stop_reason.value}."]
    if result.feasible and result.gap is None:
        return [*lines, "Bound: none is known."]
    if not result.feasible:
        source = [f"The proof is from: {result.bound_source}."] * result.proven_infeasible
        return [*lines, *_miss_lines(result), *source]
    # A bound that is zero but for rounding would print as 3.8e-15.
    bound = result.bound if abs(result.bound or 0.0) > 1e-10 * abs(result.objective) else 0.0
    return [*lines, f"Bound: {number(bound)} ({result.bound_source}); gap {result.gap:.2%}."]


def _band(result: Result) -> str:
    return f"proven on a band of {result.terms_covered:,} of {result.terms:,} terms"


def _miss_lines(result: Result) -> list[str]:
    missed = [miss(constraint) for constraint in result.constraints if not constraint.met]
    others = "linear constraints" if result.variables else "margin, leaf size or linear constraints"
    lines = [f"  - {line}" for line in missed or [f"the {others} do not hold"]]
    if result.proven_infeasible:
        return [*lines, "It is proven that they cannot all be met. Loosen one."]
    return [*lines, "It is not proven that they cannot be met. Allow more time, or loosen one."]


def stage_rows(result: Result) -> list[list[str]]:
    """Stages take turns, so the objective after one that gained nothing would only confuse."""
    stages = [stage for stage in result.stages if stage.name != "bound"]
    return [
        [
            s.name,
            f"{s.seconds:.2f}",
            number(s.gain, 4),
            number(s.objective) * bool(s.gain or not at),
        ]
        for at, s in enumerate(stages)
    ]


STAGE_HEADER = ["stage", "seconds", "improved by", "objective"]


def describe_solution(result: Result) -> str:
    parts = [f"Objective: {number(result.objective, 8)}"]
    if violated := getattr(result, "violated", ()):
        named = ", ".join(printable(row) for row in violated)
        counting = " (positions from 0)" * any(isinstance(row, int) for row in violated)
        parts.append(textwrap.fill(f"Rows to give up{counting}: {named}", 100))
    is_long = len(result.variables) > _MOST_LISTED
    shown = [[n, number(v, 8)] for n, v in result.variables.items() if v or not is_long]
    parts.append(table(["variable", "value"], shown))
    if n_zeros := len(result.variables) - len(shown):
        parts[-1] += f"\nThe other {n_zeros:,} are 0."
    if result.constraints:
        rows = [[c.name, required(c.bound, c.at_most), number(c.value)] for c in result.constraints]
        parts.append(table(["constraint", "required", "value"], rows))
    return "\n\n".join(
        [*parts, "\n".join(status_lines(result)), table(STAGE_HEADER, stage_rows(result))]
    )
