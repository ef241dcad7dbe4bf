"""A problem with a margin, where some constraints count each row's action regardless.

A MIP needs two sets of binaries for that: one for earning, and one for leading.
"""

from dataclasses import replace

import numpy as np

from hscop.core.model.problem import HeavisideProblem


def earning_part(problem: HeavisideProblem) -> HeavisideProblem:
    """The objective, and the constraints that heed the margin."""
    return problem if problem.by_leader is None else problem.keeping(~problem.by_leader)


def leading_part(problem: HeavisideProblem) -> HeavisideProblem | None:
    """The other constraints, over terms that need no margin."""
    if problem.by_leader is None:
        return None
    assert problem.family is not None
    return replace(
        problem.keeping(problem.by_leader),
        inner=replace(problem.family, required_lead=0.0),
        strict=np.ones(problem.n_terms, dtype=bool),
        groups=np.arange(problem.n_terms) // problem.family.n_actions,
        weights=np.zeros(problem.n_terms),
    )
