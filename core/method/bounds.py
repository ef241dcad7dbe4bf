"""An upper bound that lets each group of terms choose freely: the Lagrangian relaxation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from hscop.core.arrays import Floats
from hscop.core.method.run import Run
from hscop.core.mip import Mip, MipResult, MipStatus
from hscop.core.mip.conditioning import within_precision
from hscop.core.mip.domain import Domain
from hscop.core.mip.tangents import add_squares
from hscop.core.model.box import BoxBounds
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import FREE_CHOICE, LAGRANGIAN

_MOST_MULTIPLIER = 1e5
_MOST_ROUNDS = 80


def relaxation_bound(run: Run) -> None:
    """Offer the Lagrangian bound. It ignores the inner functions, so it holds for any rule."""
    problem = run.problem
    theta = _theta_bound(run)
    if theta == -np.inf:
        run.offer_bound(theta, "the linear constraints")
        return

    def choose(gains: Floats) -> tuple[Floats, float]:
        return (chosen := _best_choice(problem, gains)), float(gains @ chosen)

    terms = lagrangian_bound(run, choose)
    source = LAGRANGIAN if len(problem.floors) else FREE_CHOICE
    offer_terms_bound(run, terms, source, theta)


def offer_terms_bound(run: Run, terms: float, source: str, theta: float = 0.0) -> None:
    """From one on the terms' total. Below the least that they can total, no point is feasible."""
    problem = run.problem
    if terms < problem.weights @ _best_choice(problem, -problem.weights) - run.tolerance:
        run.offer_bound(-np.inf, source)
    elif terms < np.inf:
        run.offer_bound(problem.constant + theta + round_down(terms, problem.weights), source)


def _best_choice(problem: HeavisideProblem, gains: Floats) -> Floats:
    """The indicators that collect the most gain, one per group."""
    return problem.structure.best_terms(gains, problem.groups).astype(float)


def lagrangian_bound(run: Run, choose: Callable[[Floats], tuple[Floats, float]]) -> float:
    """Minimise the dual by cutting planes. Any multipliers give a bound, so it may stop early.

    For gains on the terms, `choose` gives good indicators and a bound on the best total.
    """
    problem = run.problem
    unit = float(np.abs(problem.weights).sum()) or 1.0
    multipliers, best, least = np.zeros(len(problem.floors)), np.inf, np.inf
    values, slopes = [], []
    for _ in range(_MOST_ROUNDS):
        per_unit = multipliers * unit / problem.constraint_scales
        chosen, most = choose(gains := problem.weights + per_unit @ problem.constraint_weights)
        slack = (
            problem.constraint_weights @ chosen - problem.step_floors
        ) / problem.constraint_scales
        values.append(problem.weights @ chosen / unit)
        slopes.append(np.append(slack, -1.0))
        reached = float(values[-1] + multipliers @ (slack + 1e-12))
        best = min(best, reached + max(most - float(gains @ chosen), 0.0) / unit)
        least = min(least, reached)
        if run.clock.expired or (not multipliers.any() and (slack >= 0).all()):
            break
        master = linprog(
            np.append(np.zeros(len(multipliers)), 1.0),
            A_ub=np.array(slopes),
            b_ub=-np.array(values),
            bounds=[(0, _MOST_MULTIPLIER)] * len(multipliers) + [(None, None)],
        )
        if not master.success or master.fun >= least - 1e-9:
            break
        multipliers = np.maximum(master.x[:-1], 0)
    return float(best * unit)


def round_down(bound: float, weights: Floats) -> float:
    """When all weights are multiples of one step, as in accuracy, so is every total."""
    sizes = np.abs(weights[weights != 0])
    if not len(sizes):
        return 0.0
    step = float(sizes.min())
    if np.abs(sizes / step - np.round(sizes / step)).sum() > 1e-6 or sizes.max() > 1e6 * step:
        return bound
    return float(np.floor(bound / step + 1e-5)) * step


def _theta_bound(run: Run) -> float:
    problem = run.problem
    bound = 0.0
    if problem.theta is not None:
        most = problem.theta.ranges(problem.lower, problem.upper)[1]
        bound = float(np.minimum.reduceat(most, problem.theta.clause_starts[:-1]).sum())
    if not problem.has_theta and problem.polyhedron is None:
        return bound
    if problem.is_vast and problem.theta_is_linear and not problem.is_open.any():
        # The first-order relaxation soon does better, in far less memory.
        return bound
    domain = Domain(problem, BoxBounds(problem.lower, problem.upper), run.best.x)
    is_outside = bool(problem.polyhedron_excess(run.best.x))

    def program() -> Mip:
        # With an objective, whole variables could make this as hard as the problem itself.
        mip = within_precision(domain.builder.build())
        return replace(mip, integer=mip.integer & (not mip.cost.any()))

    def solved() -> MipResult:
        return run.solve_mip(program, run.clock)

    if problem.ascent is not None:
        return -np.inf if is_outside and solved().status == MipStatus.INFEASIBLE else np.inf
    domain.add_theta(problem.mip_unit)
    if problem.squares is not None and (tangents := run.tangents()) is not None:
        add_squares(domain, problem.squares.compact, tangents, problem.mip_unit)
    if not domain.builder.n_variables:
        return -np.inf if problem.polyhedron_excess(problem.lower) else bound
    if (result := solved()).status == MipStatus.INFEASIBLE and is_outside:
        return -np.inf
    return min(bound, result.bound * problem.mip_unit + domain.theta_constant)
