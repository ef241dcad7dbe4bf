"""How low each piece can be on the polyhedron. The box alone often gives a far larger big-M."""

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Sparse, row_norms, scaled_matrix
from hscop.core.mip.builder import dense
from hscop.core.mip.domain import Domain
from hscop.core.mip.live_lp import LiveLp
from hscop.core.mip.tangents import Tangents, add_squares
from hscop.core.model.box import BoxBounds
from hscop.core.model.pieces import Pieces, ranges
from hscop.core.model.point import Point
from hscop.core.model.polyhedron import RangedRows
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.scales import LOOSE
from hscop.core.runtime.clock import Clock

# The LPs go on while one in so many shrinks a big-M by this share, and within this counted work.
_PATIENCE, _WORTHWHILE, _MOST_WORK = 8, 0.1, 1000
# Relative to the terms of a sum: its rounding error, and the reduced cost that a solver leaves.
_ROUNDING, _DUAL_NOISE = 1e-13, 1e-11
# A bound that is worked out leaves this share of room, so that no solver finds it to bind.
_SPARE = 1e-6


def floors_by_lp(
    rows: RangedRows, box: BoxBounds, matrix: Sparse, offset: Floats, least: Floats, clock: Clock
) -> Floats:
    """Raise the `least` values of the rows that may be negative, for as long as that pays.

    The variables must come in their units. Each bound is worked out from the LP's duals, so it
    holds whatever the solver's tolerances.
    """
    limits, floors, ceilings, _ = rows
    shrink = 1 / row_norms(limits)
    limits, floors, ceilings = scaled_matrix(limits, shrink), floors * shrink, ceilings * shrink
    program, least, idle = LiveLp(), least.copy(), 0
    variables = program.add_variables(np.zeros(len(box.lower)), *box)
    program.add_rows(limits, floors, ceilings)
    by_variable, lengths = sparse.csr_array(limits.T), row_norms(matrix)
    # In a fixed random order, so that the first few are a fair sample.
    for row in np.random.default_rng(0).permutation(np.flatnonzero(least < 0)):
        if idle >= _PATIENCE or program.work > _MOST_WORK or clock.expired:
            break
        slopes = matrix[[row]].toarray()[0] / lengths[row]
        program.set_costs(variables, -slopes)
        bound = -np.inf
        if (found := program.solve(clock)) is not None:
            bound = _dual_bound(by_variable, floors, ceilings, box, slopes, found.duals)
            bound = float(bound * lengths[row] + offset[row])
        idle = 0 if bound > (1 - _WORTHWHILE) * least[row] else idle + 1
        least[row] = np.maximum(least[row], bound)
    return least


def _dual_bound(
    by_variable: Sparse,
    floors: Floats,
    ceilings: Floats,
    box: BoxBounds,
    slopes: Floats,
    duals: Floats,
) -> float:
    limits = np.where(duals >= 0, floors, ceilings)
    duals = np.where(np.isfinite(limits), duals, 0.0)
    paid = duals * np.where(np.isfinite(limits), limits, 0.0)
    reduced, sizes = slopes - by_variable @ duals, abs(by_variable) @ np.abs(duals)
    reduced[(np.abs(reduced) <= _DUAL_NOISE * (1 + sizes)) & np.isinf(box.upper - box.lower)] = 0.0
    rest = ranges(sparse.csr_array(reduced[None]), np.zeros(1), *box)[0][0]
    return float(paid.sum() + rest - _ROUNDING * (np.abs(paid).sum() + abs(rest)))


def closed_box(
    problem: HeavisideProblem, box: BoxBounds, best: Point, tangents: Tangents | None, clock: Clock
) -> BoxBounds:
    """Bound the variables that leave a row without a big-M, at the points that rival the best."""
    matrix, rivals = switched_rows(problem), best.feasible and problem.has_theta
    whole, box = box, BoxBounds(*problem.scales.without_loose(*box))
    falling = np.flatnonzero(np.isinf(box.lower) & ((matrix > 0).sum(axis=0) > 0))
    rising = np.flatnonzero(np.isinf(box.upper) & ((matrix < 0).sum(axis=0) > 0))
    if not len(falling) + len(rising) or not (rivals or problem.polyhedron is not None):
        return whole
    domain, unit = Domain(problem, box, best.x), problem.objective_unit
    if rivals:
        domain.add_theta(unit)
        if problem.squares is not None and tangents is not None:
            add_squares(domain, problem.squares.compact, tangents, unit)
        needed = best.objective - problem.constant - np.maximum(problem.weights, 0).sum()
        needed -= domain.theta_constant + problem.tolerance
        cost = domain.builder.build().cost
        domain.builder.add_rows(dense(cost, np.arange(len(cost))), lower=needed / unit)
    mip, ends = domain.builder.build(), np.append(falling, rising)
    picks, origin = domain.picking(ends)
    signs = np.append(np.ones(len(falling)), -np.ones(len(rising)))
    rows = RangedRows(mip.matrix, mip.row_lower, mip.row_upper, np.zeros(0, dtype=np.int64))
    least = np.full(len(ends), -np.inf)
    least = floors_by_lp(
        rows,
        BoxBounds(mip.lower, mip.upper),
        scaled_matrix(picks, signs),
        signs * origin,
        least,
        clock,
    )
    least -= _SPARE * (np.abs(least) + problem.magnitudes[ends])
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[falling], upper[rising] = least[: len(falling)], -least[len(falling) :]
    lower, upper = problem.on_grid(lower, np.ceil), problem.on_grid(upper, np.floor)
    closed = whole.within(BoxBounds(lower, upper))
    return closed if (closed.lower <= closed.upper).all() else whole


def switched_rows(problem: HeavisideProblem) -> Sparse:
    """Those whose big-M comes from the bounds: the pieces, and limits whose own M is loose."""
    assert isinstance(problem.inner, Pieces)
    parts = [problem.inner.matrix]
    is_binary = problem.is_whole & (problem.upper - problem.lower <= 1)
    others = problem.scales.units * ~is_binary
    if problem.polyhedron is not None and is_binary.any():
        sizes = abs(matrix := problem.polyhedron.matrix)
        parts.append(matrix[np.flatnonzero(sizes @ is_binary > LOOSE * (sizes @ others))])
    if (slopes := problem.constraint_slopes) is not None:
        parts.append(
            slopes[np.flatnonzero(problem.constraint_scales > LOOSE * (abs(slopes) @ others))]
        )
    return sparse.vstack(parts, format="csr") if len(parts) > 1 else parts[0]
