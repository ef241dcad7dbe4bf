"""A bound from cuts: small sets of terms that no point switches on together.

The cuts need neither a box nor a margin. So the bound holds for every linear rule, and for a
general model's variables without bounds.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hscop.core.arrays import Floats, Ints, Sparse, row_norms, scaled_matrix
from hscop.core.method.polish import repair, switch_on
from hscop.core.method.run import Run
from hscop.core.mip import Mip, MipStatus
from hscop.core.mip.builder import MipBuilder, dense, one_per_row, sums_by
from hscop.core.mip.totals import Totals
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem

SOURCE = "cuts on sets of rows"
_MOST_TERMS = 20_000
_MOST_ENTRIES = 2e6
_MOST_TERMS_IF_LAZY = 100
_CUTS_PER_ROUND = 30
_LAST_DIGITS = 1e-15

# As `Structure.homogeneous_system` gives it.
System = tuple[Sparse, Ints, Floats]


def tighten_with_cuts(run: Run, rounds: int, nodes: int | None) -> None:
    """Let each term choose freely, cut off what no point can do, and repeat."""
    problem = run.problem
    if (system_of := _system(run)) is None:
        return
    source = "cuts on conflicting terms" if problem.is_general else SOURCE
    cuts: list[Ints] = []
    for _ in range(rounds):
        result = run.solve_mip(partial(_master, run, cuts), run.clock, nodes)
        if result.status == MipStatus.INFEASIBLE:
            run.offer_bound(-np.inf, source)
        run.offer_bound(problem.constant + result.bound * problem.mip_unit, source)
        if result.values is None or run.over:
            return
        chosen = result.values[: problem.n_terms] > 0.5
        found = _disjoint_conflicts(run, system_of(np.flatnonzero(chosen)))
        if not found and problem.is_general:
            repair(run, run.best.x, chosen, BoxBounds(problem.lower, problem.upper))
            return
        if not found:
            x = switch_on(run, chosen, run.best.x, BoxBounds(problem.lower, problem.upper))
            if x is not None:
                run.offer(x)
            return
        cuts += found


def _system(run: Run) -> Callable[[Ints], System | None] | None:
    """What gives the rows of some terms, if cuts suit the problem."""
    problem, structure = run.problem, run.problem.structure
    if problem.has_theta or problem.n_terms > _MOST_TERMS:
        return None
    if problem.is_general:
        needs_cuts = run.presolved is not None and run.presolved.unconfined.any()
        return partial(_general_system, problem) if needs_cuts else None
    sample = structure.homogeneous_system(np.arange(1)) if problem.n_groups else None
    is_small = sample is not None and sample[0].nnz * problem.n_groups <= _MOST_ENTRIES
    return structure.homogeneous_system if is_small else None


def _general_system(problem: HeavisideProblem, terms: Ints) -> System:
    """Offsets become the slopes of one more variable, which is positive.

    BoxBounds and linear limits belong to no term. Terms with several clauses are left out.
    """
    assert isinstance(problem.inner, Pieces)
    terms = terms[np.diff(problem.inner.term_starts)[terms] == 1]
    pieces, unit = problem.inner.pieces(terms), sparse.eye_array(len(problem.lower), format="csr")
    parts = [(pieces.matrix, pieces.offset), (unit, -problem.lower), (-unit, problem.upper)]
    if problem.polyhedron is not None:
        parts.append((problem.polyhedron.matrix, -problem.polyhedron.floors))
    matrices, offsets = zip(*parts, (0 * unit[[0]], np.ones(1)), strict=True)
    offset, owner = np.concatenate(offsets), terms[pieces.piece_terms()]
    strict = np.pad(problem.strict[owner] * 1.0, (0, len(offset) - len(owner)))
    strict[-1], owner = 1.0, np.pad(owner, (0, len(offset) - len(owner)), constant_values=-1)
    rows = np.flatnonzero(np.isfinite(offset))
    matrix = scaled_matrix(sparse.vstack(matrices, format="csr")[rows], 1.0, problem.magnitudes)
    matrix = sparse.hstack([matrix, sparse.csr_array(offset[rows, None])], format="csr")
    return scaled_matrix(matrix, 1 / row_norms(matrix)), owner[rows], strict[rows]


def _master(run: Run, cuts: list[Ints]) -> Mip:
    problem, builder = run.problem, MipBuilder()
    cost = problem.weights / problem.mip_unit
    binaries = builder.add_variables(problem.n_terms, cost=cost, start=run.best.on, integer=True)
    totals = Totals(builder, problem, run.best, binaries, binaries, soft=False)
    totals.add_groups()
    totals.add_constraints()
    if problem.n_terms <= _MOST_TERMS_IF_LAZY:
        for constraint in problem.lazy:
            totals.add_lazy(constraint, exact=True)
    if (limit := problem.structure.action_limit()) is not None:
        n_actions, most_actions = limit
        start = run.best.on.reshape(-1, n_actions).any(axis=0)
        used = builder.add_variables(n_actions, start=start, integer=True)
        of_term = np.tile(used, problem.n_groups)
        builder.add_rows(one_per_row(1.0, of_term), one_per_row(-1.0, binaries), lower=0)
        builder.add_rows(dense(np.ones(len(used)), used), upper=most_actions)
    if cuts:
        sizes = np.array([len(cut) for cut in cuts])
        owner = np.repeat(np.arange(len(cuts)), sizes)
        builder.add_rows(sums_by(owner, len(cuts), np.concatenate(cuts)), upper=sizes - 1)
    return builder.build(with_start=run.best.feasible)


def _disjoint_conflicts(run: Run, system: System | None) -> list[Ints]:
    """Motzkin's alternative: terms conflict if a positive mix of their rows adds up to zero."""
    assert system is not None
    matrix, owner, strict = system
    equations = sparse.vstack([matrix.T, strict[None]]).tocsc()
    target: Floats = np.append(np.zeros(matrix.shape[1]), 1.0)
    usable = np.arange(len(owner))
    conflicts: list[Ints] = []
    # Half of the time is kept for the master problem that turns the cuts into a bound.
    clock = run.clock.share(0.5)
    while len(usable) and len(conflicts) < _CUTS_PER_ROUND and not clock.expired:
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
