"""Annealing in x: ever longer coolings from the best point."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, owners, scaled_matrix
from hscop.core.method.polish import polish
from hscop.core.method.run import Run
from hscop.core.model.box import NEARBY, typical_box
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.compiling import loaded_in_turns, loaded_once

if TYPE_CHECKING:
    from hscop.strategies.general.kernel import ChainState, StepArrays

# Temperatures, in a typical term's weight; with theta, in the gap per variable.
_HOT, _COLD, _HOT_WITH_THETA, _COLD_WITH_THETA = 1.0, 0.12, 1.0, 0.05
# For whole variables, in the loss that this share of the moves stay below, out of some probes.
_HOT_WHOLE, _COLD_WHOLE, _LOW_LOSS, _PROBES, _LOSSES = 0.4, 0.015, 0.2, 10, 500
_TEMPERATURES, _FIRST_SWEEPS, _ENOUGH_SWEEPS, _IDLE_COOLINGS = 100, 200, 10_000, 6
# A move takes about a millisecond for so many entries, and a sweep is at most so many of those.
_ENTRIES_PER_UNIT, _LONGEST_SWEEP = 4e5, 20
# A state that strays far from its constraints seldom finds back, so a miss is dear at first.
_FIRST_PENALTY, _PENALTY_STEP = 30.0, 1.25


_Rows = tuple[sparse.csr_array, Floats]


def anneal_points(run: Run) -> Iterator[float]:
    """It ends once its coolings are long, and several in a row have gained nothing."""
    yield from loaded_in_turns(load_steps_kernel, run.budget)
    problem, rows = run.problem, _affine_rows(run.problem)
    model, n_variables = _model(problem, rows), len(problem.lower)
    work_per_move = (
        40 + len(model.rows) / n_variables + model.first_affine - len(model.needed)
    ) / _ENTRIES_PER_UNIT
    sweeps, idle, work, began = _FIRST_SWEEPS, 0, 0.0, run.clock.elapsed
    while idle < _IDLE_COOLINGS or sweeps <= _ENOUGH_SWEEPS:
        before, box = run.best, typical_box(problem, NEARBY, run.best.x)
        model = model._replace(lower=box.lower.astype(float), upper=box.upper.astype(float))
        state = _walk(model, rows, before.x)
        n_moves = int(min(sweeps * n_variables, work_left(run, work, began) / work_per_move + 1))
        longest = int(_LONGEST_SWEEP / work_per_move) + 1
        for done in _cooling(run, model, state, n_moves, longest):
            work += done * work_per_move
            yield work
        run.offer(state.best)
        if problem.has_theta:
            polish(run, problem.settled(state.best))
        idle = 0 if problem.improves(run.best, before) else idle + 1
        sweeps *= 2


def work_left(run: Run, work: float, began: float) -> float:
    """What this search may expect to get, so that its last cooling ends in time."""
    if run.budget.work is not None:
        return max(run.budget.work - work, 1) / 3
    pace = work / (run.clock.elapsed - began) if work else 300.0
    return max(0.7 * pace * run.clock.remaining, _LONGEST_SWEEP)


def _cooling(
    run: Run, model: "StepArrays", state: "ChainState", n_moves: int, longest: int
) -> Iterator[int]:
    """Yield the moves of each sweep."""
    from hscop.strategies.general.kernel import anneal

    hot, cold = _temperatures(run, model, state)
    state.penalties[:] = _FIRST_PENALTY * hot
    n_sweeps = max(_TEMPERATURES, n_moves // longest)
    for temperature in np.geomspace(hot, cold, n_sweeps):
        anneal(model, state, temperature, n_moves // n_sweeps + 1, int(run.rng.integers(2**31)))
        # Each penalty settles where its constraint holds about half of the time.
        totals = state.totals + np.append(
            0, state.values[model.first_affine :][: len(model.floors) - 1]
        )
        factors = np.where(totals < model.floors - 1e-7, _PENALTY_STEP, 1 / _PENALTY_STEP)
        np.clip(state.penalties * factors, cold, 1e6 * hot, out=state.penalties)
        if (
            not state.record[0]
            and state.record[1] + run.problem.constant > run.best.objective + run.tolerance
        ):
            run.offer(state.best)
        yield n_moves // n_sweeps + 1


def _temperatures(run: Run, model: "StepArrays", state: "ChainState") -> tuple[float, float]:
    from hscop.strategies.general.kernel import anneal

    problem = run.problem
    if problem.is_whole.all():
        # Such moves cannot shrink to suit a temperature, so it must suit them.
        state.penalties[:] = 1e12 * problem.objective_unit
        anneal(model, state, 0.0, _PROBES * len(state.losses), int(run.rng.integers(2**31)))
        if len(losses := state.losses[state.losses > run.tolerance]):
            usual = float(np.quantile(losses, _LOW_LOSS))
            return _HOT_WHOLE * usual, _COLD_WHOLE * usual
    weights = np.abs(problem.weights[problem.weights != 0])
    typical = float(np.median(weights)) if len(weights) else 0.0
    if not problem.has_theta:
        return _HOT * (typical or 1.0), _COLD * (typical or 1.0)
    gap = min(abs(run.bound[0] - run.best.objective), problem.objective_unit * 1e12)
    unit = gap / len(problem.lower) or problem.objective_unit
    hot = max(_HOT * typical, _HOT_WITH_THETA * unit)
    return hot, min(_COLD * (typical or np.inf), _COLD_WITH_THETA * unit)


def _affine_rows(problem: HeavisideProblem) -> _Rows:
    """In the order of the kernel's `StepArrays`, with the linear limits at unit length."""
    assert isinstance(problem.inner, Pieces)
    several = problem.inner, problem.theta, problem.squares and problem.squares.compact
    parts = [(part.matrix, part.offset) for part in several if part is not None]
    slopes = problem.constraint_slopes
    if slopes is None:
        slopes = sparse.csr_array((len(problem.floors), len(problem.lower)))
    parts.append((scaled_matrix(slopes, 1 / _units(problem)), np.zeros(len(problem.floors))))
    if problem.polyhedron is not None:
        matrix, floors = problem.polyhedron
        lengths = abs(matrix) @ problem.widths
        shrink = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1.0))
        parts.append((shrink @ matrix, -(shrink @ floors)))
    matrices, offsets = zip(*parts, strict=True)
    matrix = sparse.vstack(matrices, format="csr")
    matrix.eliminate_zeros()
    return matrix, np.concatenate(offsets)


def _units(problem: HeavisideProblem) -> Floats:
    """Constraints count in their typical weight."""
    return np.asarray(
        problem.constraint_scales / np.maximum((problem.constraint_weights != 0).sum(axis=1), 1)
    )


def _model(problem: HeavisideProblem, rows: _Rows) -> "StepArrays":
    from hscop.strategies.general.kernel import StepArrays

    pieces, (matrix, _) = problem.inner, rows
    assert isinstance(pieces, Pieces)
    theta_starts = np.zeros(1) if problem.theta is None else problem.theta.clause_starts
    theta_starts = theta_starts.astype(np.int64) + len(pieces.offset)
    first_affine = int(theta_starts[-1]) + (
        len(problem.squares.compact.offset) if problem.squares else 0
    )
    columns, limits = matrix.tocsc(), matrix[first_affine + len(problem.floors) :]
    columns.sort_indices()
    n_limits = np.bincount(limits.indices, minlength=matrix.shape[1])
    units = _units(problem)
    weights = np.vstack([problem.weights, problem.constraint_weights / units[:, None]])
    return StepArrays(
        starts=columns.indptr.astype(np.int64),
        rows=columns.indices.astype(np.uint32),
        slopes=columns.data.astype(float),
        limit_starts=columns.indptr[1:].astype(np.int64) - n_limits,
        members=matrix.indices.astype(np.uint32),
        member_slopes=matrix.data.astype(float),
        member_starts=matrix.indptr.astype(np.int64),
        needed=np.where(problem.strict[pieces.piece_terms()], np.finfo(float).tiny, 0.0),
        clause_of=owners(pieces.clause_starts),
        term_of=owners(pieces.term_starts),
        theta_starts=theta_starts,
        first_affine=first_affine,
        weights=np.ascontiguousarray(weights.T, dtype=float),
        floors=np.append(-np.inf, problem.floors / units),
        lower=np.array(problem.lower, dtype=float),
        upper=np.array(problem.upper, dtype=float),
        steps=np.zeros(len(problem.lower)) + (0.0 if problem.steps is None else problem.steps),
    )


def _walk(model: "StepArrays", rows: _Rows, x: Floats) -> "ChainState":
    from hscop.strategies.general.kernel import ChainState

    matrix, offset = rows
    values = matrix @ x + offset
    fails = values[: len(model.needed)] < model.needed
    failing = np.bincount(model.clause_of, fails).astype(np.int64)
    holding = np.bincount(model.term_of, failing == 0).astype(np.int64)
    return ChainState(
        x=np.array(x, dtype=float),
        values=values,
        failing=failing,
        holding=holding,
        totals=(holding > 0) @ model.weights,
        penalties=np.ones(len(model.floors)),
        strides=0.05 * (model.upper - model.lower),
        best=np.array(x, dtype=float),
        record=np.array([np.inf, -np.inf]),
        losses=np.zeros(_LOSSES),
    )


@loaded_once
def load_steps_kernel() -> None:
    from hscop.strategies.general.kernel import anneal

    one, none = np.ones(1), np.zeros(0)
    problem = HeavisideProblem(
        lower=-one, upper=one, inner=Pieces.regular(sparse.csr_array([[1.0]]), one, 1),
        strict=one < 0, groups=np.array([-1]), weights=one, constraint_weights=np.zeros((0, 1)),
        floors=none, constraint_names=(),
    )  # fmt: skip
    model = _model(problem, rows := _affine_rows(problem))
    anneal(model, _walk(model, rows, one), 1.0, 0, 0)
