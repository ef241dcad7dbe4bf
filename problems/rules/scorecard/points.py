"""Whole-number points: rounded from a smooth fit, and then moved on the true objective."""

from collections.abc import Iterator

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.method.run import Run
from hscop.core.model.point import Point, rank_of
from hscop.core.model.problem import HeavisideProblem
from hscop.core.runtime.work import Meter
from hscop.problems.rules.multipliers import Multipliers, dual_ascent
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.recipe import Recipe, Step
from hscop.problems.rules.scorecard.compiled import CompiledScorecard
from hscop.problems.rules.scorecard.logistic import Logistic, Targets
from hscop.problems.rules.searchable import Search

_MOST_FITS, _MOST_SWEEPS = 8, 6
# The search ends after so many shakes in a row, for each variable, that gained nothing.
_IDLE_SHAKES, _SHAKEN_TERMS = 25, 3


def rounded_fit(problem: HeavisideProblem, scorecard: CompiledScorecard, meter: Meter) -> Floats:
    """The best of the fits that dual ascent passes through.

    Where the terms were chosen without multipliers, only the constants heed the constraints.
    """
    weights, multipliers = scorecard.fit.weights, scorecard.fit.multipliers.loosened()
    payoffs, most = PayoffColumns.of(problem, None), _MOST_FITS
    if not len(multipliers.values):
        multipliers, most = Multipliers.zeros(len(payoffs.floors) - 1), 1

    def solve(multipliers: Multipliers) -> tuple[Point, Flags]:
        nonlocal weights, payoffs
        loss = Targets(payoffs, scorecard.contested, scorecard.unit).loss(multipliers)
        model = Logistic.of(scorecard.marks, scorecard.owners, loss, scorecard.fit.signs)
        weights = model.fitted(weights, 3)[0]
        meter.work += 4 * model.work
        actions, limits = model.scores(weights).argmax(axis=0), scorecard.limits
        payoffs = PayoffColumns.of(problem, actions) if problem.ginis else payoffs
        largest = np.abs(weights[scorecard.n_actions :]).max(initial=0) or 1.0
        x = np.clip(np.rint(weights * limits[-1] / largest), -limits, limits) / limits
        return descended(problem, scorecard, x, meter, False, payoffs), payoffs.missed(actions)

    found, _ = dual_ascent(solve, multipliers, most, meter.clock, crossings=2)
    best = min(found, key=rank_of)
    return best.x if best.feasible else descended(problem, scorecard, best.x, meter).x


def fit_directly(
    recipe: Recipe, problem: HeavisideProblem, stricter: HeavisideProblem, search: Search
) -> Iterator[Step]:
    scorecard = stricter.family
    assert isinstance(scorecard, CompiledScorecard)
    yield "smooth", (x := rounded_fit(stricter, scorecard, search.meter))
    yield "search", descended(stricter, scorecard, x, search.meter).x


def descended(
    problem: HeavisideProblem,
    scorecard: CompiledScorecard,
    x: Floats,
    meter: Meter,
    moves_terms: bool = True,
    payoffs: PayoffColumns | None = None,
) -> Point:
    """Take the best move of each variable in turn. Less shortfall comes before more objective."""
    best, points = problem.evaluate(x), scorecard.points(x)
    # With two actions, moving one constant is moving the other.
    movers = range(
        scorecard.n_actions == 2, scorecard.n_variables if moves_terms else scorecard.n_actions
    )
    scores, idle = scorecard.scores(points), 0
    for variable in [*movers] * _MOST_SWEEPS:
        if payoffs is None or (problem.ginis and not idle):
            payoffs = PayoffColumns.of(problem, scores.argmax(axis=0))
        moved = _best_move(scorecard, payoffs, points, scores, variable)
        meter.work += 0.15 + 1e-5 * payoffs.payoff.size
        idle += 1
        if (moved != points).any():
            meter.work += 0.2 + 4e-5 * scores.size
            if problem.improves(tried := problem.evaluate(moved / scorecard.limits), best):
                best, points, scores, idle = tried, moved, scorecard.scores(moved), 0
        if idle >= len(movers):
            break
    return best


def _best_move(
    scorecard: CompiledScorecard,
    payoffs: PayoffColumns,
    points: Floats,
    scores: Floats,
    variable: int,
) -> Floats:
    """The best points for one term together with its action's constant, or for a constant alone."""
    is_term, rows = variable >= scorecard.n_actions, np.arange(scores.shape[1])
    action = int(scorecard.owners[variable - scorecard.n_actions]) if is_term else variable
    rivals = scores.copy()
    rivals[action] = -np.inf
    others = rivals.argmax(axis=0)
    # The least rise of the action's score that wins each row.
    needed = (rivals[others, rows] - scores[action] + (others < action)).astype(np.int64)
    without = payoffs.payoff[rows, others]
    gains, lowest = payoffs.payoff[:, action] - without, int(needed.min()) - 1
    width = int(needed.max()) - lowest + 1
    marked = scorecard.marks[variable - scorecard.n_actions].astype(np.int64) if is_term else 0
    bins = needed - lowest + width * marked
    won = np.array([np.bincount(bins, gain, 2 * width) for gain in gains.T]).reshape(-1, 2, width)
    won = won.cumsum(axis=2)

    least, most = (ends[variable] * is_term for ends in scorecard.point_bounds)
    changes = (np.arange(least, most + 1) - points[variable] * is_term).astype(np.int64)[:, None]
    shifts = np.arange(min(lowest - changes.max(), 0), max(lowest + width - changes.min(), 1))
    shifts = shifts[np.abs(points[action] + shifts) <= scorecard.limits[action]]
    totals = won[:, 1].take(shifts + changes - lowest, axis=1, mode="clip")
    totals += won[:, 0].take(shifts - lowest, axis=1, mode="clip")[:, None]
    totals += without.sum(axis=0)[:, None, None]
    distance = np.where(payoffs.best_among(totals), np.abs(changes) + np.abs(shifts), np.inf)
    change, shift = np.unravel_index(distance.argmin(), distance.shape)
    moved = points.copy()
    moved[variable] += changes[change, 0]
    moved[action] += shifts[shift]
    return moved


def shake_and_descend(run: Run, scorecard: CompiledScorecard, shakes: bool) -> None:
    """Shake a few terms, descend, and go on from there unless it is worse."""
    problem, meter, idle = run.problem, Meter(run.clock), 0
    here = descended(problem, scorecard, run.best.x, meter)
    run.offer(here.x)
    most_idle = _IDLE_SHAKES * scorecard.n_variables * shakes
    while idle < most_idle and not run.over and not run.budget.is_used_up(meter.work):
        shaken = run.rng.integers(scorecard.n_variables, size=_SHAKEN_TERMS)
        x = here.x.copy()
        # Most shakes are slight, and a few forget a term's points.
        reach = scorecard.limits[-1] * run.rng.exponential(0.6)
        x[shaken] += run.rng.normal(size=_SHAKEN_TERMS) * reach / scorecard.limits[shaken]
        tried = descended(problem, scorecard, np.clip(x, -1, 1), meter)
        here = min(tried, here, key=rank_of)
        idle = 0 if run.offer(here.x) else idle + 1
