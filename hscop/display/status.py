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


def status_lines(result: Result, title: str = "Status", is_brief: bool = False) -> list[str]:
    """In brief, a feasible result gets only what was proven about it."""
    findings = _findings(result, title)
    is_idle = result.bound_source in _IDLE_BOUNDS and result.status != Status.GLOBALLY_OPTIMAL
    if is_brief and result.feasible and is_idle:
        findings = findings[:1] if result.status == Status.LOCALLY_OPTIMAL else []
    return [*findings, *result.notes]


def _findings(result: Result, title: str) -> list[str]:
    status = f"{title}: {result.status.value}"
    if result.status == Status.LOCALLY_OPTIMAL:
        status += f" (proven on a band of {result.terms_covered:,} of {result.terms:,} terms)"
    lines = [f"{status}; stopped after {result.seconds:.1f} s: {result.stop_reason.value}."]
    if result.feasible and result.gap is None:
        return [*lines, "Bound: none is known."]
    if result.feasible:
        gap = f"gap {result.gap:.2%}"
        return [*lines, f"Bound: {number(result.bound)} ({result.bound_source}); {gap}."]
    missed = [miss(constraint) for constraint in result.constraints if not constraint.met]
    others = "linear constraints" if result.variables else "margin, leaf size or linear constraints"
    lines += [f"  - {line}" for line in missed or [f"the {others} do not hold"]]
    if result.proven_infeasible:
        return [
            *lines,
            f"It is proven that they cannot all be met ({result.bound_source}). Loosen one.",
        ]
    return [*lines, "It is not proven that they cannot be met. Allow more time, or loosen one."]


def stage_rows(result: Result) -> list[list[str]]:
    return [
        [s.name, f"{s.seconds:.2f}", f"{s.gain:+.4g}" if s.gain else "0", number(s.objective)]
        for s in result.stages
        if s.name != "bound"
    ]


STAGE_HEADER = ["stage", "seconds", "gain", "objective"]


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
