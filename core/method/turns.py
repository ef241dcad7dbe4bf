"""Sharing one core among several searches, by what each has gained."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hscop.core.method.run import Heuristic, Run
from hscop.core.model.problem import Point

# A gain earns full credit if it is this share of the objective or of the gap, whichever is less,
# and a bound does if it narrows the gap by the second share.
_GAIN, _NARROWING = 1e-3, 0.05
# A search's share of the time is 1, plus this times its credit. A full credit halves all others.
_REWARD = 4.0
# Shares of the time limit or the work budget: for a turn, and the most for the very first one.
_TURN, _FIRST_TURN = 0.02, 0.5
# Searches that all end at once must not keep the MIP's thread from Python's lock.
_REST_SECONDS = 0.01


@dataclass
class _Entrant:
    """`used` is its effort so far, each turn divided by the share that it then had."""

    name: str
    steps: Iterator[float] | None
    work: float = 0.0
    used: float = 0.0
    credit: float = 0.0


def share_time(
    run: Run, searches: Mapping[str, Heuristic], shares: Mapping[str, float] | None = None
) -> None:
    """Each turn goes to the search that is furthest behind its share (stride scheduling).

    The first search goes on until it offers a point. One that has ended begins again once another
    has gained, or while a MIP runs. Under a work budget, work takes the place of time. `shares`
    multiply those of some searches.
    """
    entrants = [_Entrant(name, search(run)) for name, search in searches.items()]
    budget, is_opening = run.options.work_budget, True
    whole, spent = budget or run.clock.seconds, 0.0
    while not run.over and spent < (budget or np.inf):
        before = run.best
        run.collect()
        if active := [entrant for entrant in entrants if entrant.steps is not None]:
            is_opening &= spent < _FIRST_TURN * whole and active[0] is entrants[0]
            entrant = active[0] if is_opening else min(active, key=lambda rival: rival.used)
            origin, gap, n_offers = run.best, _gap(run), run.n_offers
            spent += (effort := _take_turn(run, entrant, _TURN * whole))
            share = (shares or {}).get(entrant.name, 1) * (1 + _REWARD * entrant.credit)
            entrant.used += 0.0 if is_opening else effort / share
            credit = _credit(run, origin, gap)
            for newcomer in entrants:
                newcomer.credit *= 0.5**credit
            entrant.credit += credit
            is_opening &= run.n_offers == n_offers
        elif run.beside is None:
            return
        else:
            time.sleep(_REST_SECONDS)
        if _credit(run, before, np.inf) > _GAIN or not active:
            used = min((rival.used for rival in active), default=0.0)
            for newcomer in entrants:
                if newcomer.steps is None:
                    newcomer.steps, newcomer.work, newcomer.used = (
                        searches[newcomer.name](run),
                        0.0,
                        max(newcomer.used, used),
                    )


def _take_turn(run: Run, entrant: _Entrant, length: float) -> float:
    """Give the effort that it took."""
    assert entrant.steps is not None
    began, worked, effort = run.clock.elapsed, entrant.work, 0.0
    with run.stage(entrant.name):
        while effort < length and not run.over:
            if (work := next(entrant.steps, None)) is None:
                entrant.steps = None
                break
            entrant.work = work
            effort = work - worked if run.options.work_budget else run.clock.elapsed - began
    return effort


def _gap(run: Run) -> float:
    bound = min(run.bound[0], run.pending_bound)
    return max(bound - run.best.objective, 0.0) if run.best.feasible else np.inf


def _credit(run: Run, before: Point, gap_before: float) -> float:
    """From 0 to 1, for what has changed since then."""
    best, gap = run.best, _gap(run)
    if best.residual != before.residual:
        return 1.0
    gain = (best.objective - before.objective) / (
        _GAIN * min(abs(best.objective), gap) + run.tolerance
    )
    narrowing = (1 - gap / gap_before) / _NARROWING if 0 < gap_before < np.inf else 0.0
    return float(np.clip(max(gain, narrowing), 0, 1))
