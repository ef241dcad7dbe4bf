"""Terms that no point switches on together, each set with a proof that needs no margin."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Floats, Ints, Sparse, row_norms, scaled_matrix
from hscop.core.method.run import Run
from hscop.core.mip.fixed_terms import FixedRows
from hscop.core.model.box import BoxBounds
from hscop.core.model.problem import HeavisideProblem

_LAST_DIGITS = 1e-15

# As `Structure.homogeneous_system` gives it.
System = tuple[Sparse, Ints, Floats]


def general_system(problem: HeavisideProblem, held: FixedRows, box: BoxBounds) -> System:
    """Offsets become the slopes of one more variable, which is positive.

    Bounds and linear limits belong to no term.
    """
    unit = sparse.eye_array(len(problem.lower), format="csr")
    parts = [(held.matrix, held.offset), (unit, -box.lower), (-unit, box.upper)]
    if problem.polyhedron is not None:
        parts.append((problem.polyhedron.matrix, -problem.polyhedron.floors))
    matrices, offsets = zip(*parts, (0 * unit[[0]], np.ones(1)), strict=True)
    offset = np.concatenate(offsets)
    others = 0, len(offset) - len(held.terms)
    strict, owner = (
        np.pad(held.strict * 1.0, others),
        np.pad(held.terms, others, constant_values=-1),
    )
    strict[-1] = 1.0
    rows = np.flatnonzero(np.isfinite(offset))
    matrix = scaled_matrix(sparse.vstack(matrices, format="csr")[rows], 1.0, problem.magnitudes)
    matrix = sparse.hstack([matrix, sparse.csr_array(offset[rows, None])], format="csr")
    return scaled_matrix(matrix, 1 / row_norms(matrix)), owner[rows], strict[rows]


def disjoint_conflicts(run: Run, system: System | None, most: int) -> list[Ints]:
    """Motzkin's alternative: terms conflict if a positive mix of their rows adds up to zero."""
    assert system is not None
    matrix, owner, strict = system
    equations = sparse.vstack([matrix.T, strict[None]]).tocsc()
    target: Floats = np.append(np.zeros(matrix.shape[1]), 1.0)
    usable = np.arange(len(owner))
    conflicts: list[Ints] = []
    # Half of the time is kept for the master problem that turns the cuts into a bound.
    clock = run.clock.share(0.5)
    while len(usable) and len(conflicts) < most and not clock.expired:
        mix = linprog(
            run.rng.random(len(usable)),
            A_eq=equations[:, usable],
            b_eq=target,
            method="highs-ds",
            options={"time_limit": min(clock.remaining, 1.0) + 1e-3, "presolve": False},
        )
        if not mix.success:
            break
        support = usable[mix.x > 0]
        if not _cancels(equations[:, support].toarray(), mix.x[mix.x > 0], target):
            break
        conflicts.append(np.setdiff1d(owner[support], [-1]))
        if not len(conflicts[-1]):
            break
        usable = usable[~np.isin(owner[usable], conflicts[-1])]
    return conflicts


def _cancels(equations: Floats, mix: Floats, target: Floats) -> bool:
    """To the last digits: rows that only nearly cancel can be separated, by a very thin margin."""
    mix = np.maximum(mix + np.linalg.lstsq(equations, target - equations @ mix)[0], 0)
    sizes = np.abs(equations) @ mix + mix.sum()
    return bool((np.abs(equations @ mix - target) <= _LAST_DIGITS * sizes).all())
