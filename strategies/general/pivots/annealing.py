"""Ever longer coolings over the vertices, where a concave objective has its optimum."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hscop.core.arrays import Floats, Ints, scaled_matrix
from hscop.core.method.polish import polish
from hscop.core.method.run import Run
from hscop.core.mip.live_lp import LiveLp
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.compiling import loaded_in_turns, loaded_once
from hscop.strategies.general.annealing import work_left

if TYPE_CHECKING:
    from hscop.strategies.general.pivots.kernel import Columns, Walk

# The basis inverse is dense.
_MOST_ROWS = 1500
# Temperatures, as shares of the median charge that the best point pays.
_HOT, _COLD = 0.12, 0.03
# The rank of an entering column is exponential, with a mean of so many for each row or paid charge.
# A share is drawn evenly, so that a misleading relaxation shuts no column out.
_CORE, _LEAST_CORE, _EVEN_SHARE = 2, 50, 0.05
# In moves for each column. The search ends after several long coolings without a gain.
_FIRST_SWEEPS, _GROWTH, _ENOUGH_SWEEPS, _IDLE_COOLINGS = 100, 3, 10_000, 3
# A move takes about a millisecond for so many rows, and a call at most so many of those.
_ROWS_PER_UNIT, _LONGEST_CALL, _TEMPERATURES = 6e5, 50, 20
_AT_BOUND = 1e-9


def has_fixed_charges(problem: HeavisideProblem) -> bool:
    """Whether it is a linear program, but for terms that each hold one variable at a bound."""
    pieces = problem.inner
    if not (problem.is_general and isinstance(pieces, Pieces) and problem.limits is not None):
        return False
    has_extras = len(problem.floors) or problem.n_groups or problem.is_whole.any()
    if has_extras or not problem.theta_is_linear or len(problem.limits.floors) > _MOST_ROWS:
        return False
    is_single = len(pieces.offset) == pieces.n_terms and (np.diff(pieces.matrix.indptr) == 1).all()
    if not (is_single and pieces.n_terms) or problem.strict.any():
        return False
    most = pieces.ranges(problem.lower, problem.upper)[1]
    return bool((most <= 0).all())


def anneal_vertices(run: Run) -> Iterator[float]:
    if not run.best.feasible:
        return
    yield from loaded_in_turns(load_pivot_kernel, run.budget)
    from hscop.strategies.general.pivots.kernel import anneal

    problem, form = run.problem, _StandardForm.of(run.problem)
    (n_rows, n_columns), ranked = form.rows.shape, form.ranked(run.clock)
    work_per_move = (n_rows + 20) / _ROWS_PER_UNIT
    sweeps, idle, work, began = _FIRST_SWEEPS, 0, 0.0, run.clock.elapsed
    while idle < _IDLE_COOLINGS or sweeps <= _ENOUGH_SWEEPS:
        before = run.best
        paid = problem.weights[~before.on & (problem.weights > 0)]
        if not len(paid):
            return
        planned = min(sweeps * n_columns * work_per_move, work_left(run, work, began))
        n_calls, walk = int(max(_TEMPERATURES, planned / _LONGEST_CALL)), form.walk(before.x)
        core = max(_CORE * max(n_rows, len(paid)), _LEAST_CORE)
        for heat in np.geomspace(_HOT, _COLD, n_calls) * np.median(paid):
            n_moves, seed = int(planned / n_calls / work_per_move) + 1, run.rng.integers(2**31)
            columns = form.columns._replace(draws=ranked[_ranks(run.rng, core, len(ranked))])
            anneal(columns, walk, n_rows, float(heat), n_moves, int(seed))
            if before.objective + walk.worth[1] > run.best.objective + run.tolerance:
                run.offer(walk.best[:n_columns] * form.scale)
            yield (work := work + planned / n_calls)
        # Rounding errors add up along a walk, and one linear program removes them.
        polish(run, problem.evaluate(walk.best[:n_columns] * form.scale))
        idle = 0 if problem.improves(run.best, before) else idle + 1
        sweeps *= _GROWTH


def _ranks(rng: np.random.Generator, mean: float, count: int) -> Ints:
    drawn = rng.exponential(mean, count).astype(int) % count
    return np.append(drawn, rng.integers(count, size=int(_EVEN_SHARE * count) + 1))


class _StandardForm:
    """`columns` has `x / scale`, then the value of each of the `rows`. No factor rounds."""

    def __init__(self, columns: "Columns", rows: sparse.csr_array, scale: Floats) -> None:
        self.columns, self.rows, self.scale = columns, rows, scale

    @classmethod
    def of(cls, problem: HeavisideProblem) -> Self:
        from hscop.strategies.general.pivots.kernel import Columns

        assert problem.limits is not None and isinstance(problem.inner, Pieces)
        matrix, floors, ceilings, _ = problem.limits
        scale, charged = _power_of_two(problem.magnitudes), problem.inner.matrix
        rows = scaled_matrix(matrix, 1.0, scale)
        sizes = _power_of_two(abs(rows).max(axis=1).toarray())
        rows, none = scaled_matrix(rows, 1 / sizes), np.zeros(len(floors))
        whole = sparse.hstack([rows, -sparse.eye_array(len(floors))], format="csc")
        lower = np.append(problem.lower / scale, floors / sizes)
        upper = np.append(problem.upper / scale, ceilings / sizes)
        slopes = 0.0 if problem.theta is None else problem.theta.matrix.sum(axis=0)
        at_lower, at_upper = (
            np.bincount(charged.indices, problem.weights * is_there, len(lower)).astype(float)
            for is_there in (charged.data < 0, charged.data > 0)
        )
        columns = Columns(
            whole.indptr.astype(np.uint32), whole.indices.astype(np.uint32), whole.data,
            lower, upper, np.append(slopes * scale, none), at_lower, at_upper,
            np.flatnonzero(lower < upper).astype(np.uint32),
        )  # fmt: skip
        return cls(columns, rows, scale)

    def ranked(self, clock: Clock) -> NDArray[np.uint32]:
        """The columns that can move, by what a move across their range costs the relaxation."""
        own, program, (n_rows, n_columns) = self.columns, LiveLp(), self.rows.shape
        widths = own.upper - own.lower
        widths = np.where(np.isfinite(widths) & (widths > 0), widths, 1.0)
        slopes = own.slopes + (own.at_upper - own.at_lower) / widths
        slopes = slopes[:n_columns] / (np.abs(slopes).max() or 1.0)
        program.add_variables(slopes, own.lower[:n_columns], own.upper[:n_columns])
        program.add_rows(self.rows, own.lower[n_columns:], own.upper[n_columns:])
        solution = program.solve(clock)
        losses = np.abs(slopes if solution is None else solution.reduced_costs)
        losses = np.append(losses, np.zeros(n_rows)) * widths
        return own.draws[np.argsort(losses[own.draws], kind="stable")]

    def walk(self, x: Floats) -> "Walk":
        from hscop.strategies.general.pivots.kernel import Walk

        values = np.append(x / self.scale, self.rows @ (x / self.scale))
        lower, upper = self.columns.lower, self.columns.upper
        ends = [values <= lower + _AT_BOUND, values >= upper - _AT_BOUND]
        values = np.select(ends, [lower, upper], values)
        return Walk(values, values.copy(), np.zeros(2))


def _power_of_two(sizes: Floats) -> Floats:
    return np.asarray(2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


@loaded_once
def load_pivot_kernel() -> None:
    from hscop.strategies.general.pivots.kernel import Columns, Walk, anneal

    one, first = np.ones(1), np.zeros(1, np.uint32)
    columns = Columns(np.arange(2, dtype=np.uint32), first, -one, -one, one, one, one, one, first)
    anneal(columns, Walk(0 * one, 0 * one, np.zeros(2)), 1, 1.0, 0, 0)
