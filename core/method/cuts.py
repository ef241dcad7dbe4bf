"""A bound from cuts: small sets of terms that no point switches on together.

The cuts need neither a box nor a margin. So the bound holds for every linear rule, and for a
general model's variables without bounds.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.method.conflicts import System, disjoint_conflicts, general_system
from hscop.core.method.polish import repair, switch_on
from hscop.core.method.run import Run
from hscop.core.mip import Mip, MipStatus
from hscop.core.mip.builder import MipBuilder, dense, one_per_row, sums_by
from hscop.core.mip.fixed_terms import FixedRows
from hscop.core.mip.totals import Totals
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem

SOURCE = "cuts on sets of rows"
_MOST_TERMS = 20_000
_MOST_ENTRIES = 2e6
_MOST_TERMS_IF_LAZY = 100
_CUTS_PER_ROUND = 30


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
        found = disjoint_conflicts(run, system_of(np.flatnonzero(chosen)), _CUTS_PER_ROUND)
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
    """Terms with several clauses are left out."""
    assert isinstance(problem.inner, Pieces)
    terms = terms[np.diff(problem.inner.term_starts)[terms] == 1]
    rows = FixedRows.of(problem, terms, problem.scales.centre)
    return general_system(problem, rows, BoxBounds(problem.lower, problem.upper))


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
