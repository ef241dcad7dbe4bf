"""The loop of every solve: searches and PIP take turns, by what each has gained."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from hscop.core.method.run import Run
from hscop.core.method.search import Turns
from hscop.core.model.point import Point

# A gain earns full credit if it is this share of the objective or of the gap, whichever is less,
# and a bound does if it narrows the gap by the second share.
_GAIN, _NARROWING = 1e-3, 0.05
# An entrant's share of the turns is 1, plus this times its credit. A full credit halves all others.
_REWARD = 4.0
# Shares of the budget: for a turn, and the most for the turn of a search that opens.
_TURN, _OPENING = 0.02, 0.5
# Searches that all end at once must not keep the MIP's thread from Python's lock.
_REST_SECONDS = 0.01
_ENDED = object()

Begin = Callable[[Run], Turns | None]


@dataclass(eq=False)
class Entrant:
    """A search, or a method that solves MIPs. A work budget ends only the searches.

    `role` and `parts` say whom to blame for a fault. `used` is its effort so far, each turn divided
    by the share that it then had. `ended_at` is the best point when it ended, if it has.
    """

    name: str
    begin: Begin
    again: Begin | None = None
    role: str = "search"
    parts: tuple[object, ...] = ()
    leads: bool = False
    opens: bool = False
    share: float = 1.0
    steps: Turns | None = None
    ended_at: Point | None = None
    work: float = 0.0
    used: float = 0.0
    credit: float = 0.0
    has_had_turn: bool = False

    @classmethod
    def of_search(cls, name: str, search: Any) -> Self:
        """A plain function has the defaults of `Search`."""
        leads, opens = (getattr(search, trait, False) for trait in ("leads", "opens"))
        again = getattr(search, "again", None if leads else search)
        return cls(name, search, again, parts=(search,), leads=leads, opens=opens)

    @property
    def is_budgeted(self) -> bool:
        """Those that lead plan their own work, and PIP goes on until it stalls."""
        return self.role == "search" and not self.leads

    def restart(self, used: float) -> None:
        if self.again is not None and self.ended_at is not None:
            self.begin, self.ended_at, self.used = self.again, None, max(self.used, used)

    def take_turn(self, run: Run, length: float) -> float:
        """Give the effort that it took. One that fails gets no further turn."""
        began, worked, effort, has_failed = run.clock.elapsed, self.work, 0.0, True
        named = self.name if self.role == "search" else None
        with run.stage(self.name), run.surviving(self.role, *self.parts, name=named):
            if self.steps is None:
                self.steps, self.work, worked = iter(self.begin(run) or ()), 0.0, 0.0
            while (said := next(self.steps, _ENDED)) is not _ENDED:
                is_count = isinstance(said, Real) and self.work < float(said) < np.inf
                self.work = float(said) if is_count else self.work + 1  # type: ignore[arg-type]
                effort = run.budget.effort(run.clock.elapsed - began, self.work - worked)
                if effort >= length or run.over:
                    break
            has_failed = False
        if has_failed or said is _ENDED:
            self.steps, self.ended_at = None, run.best
            self.again = None if has_failed else self.again
        self.has_had_turn = True
        return effort


def take_turns(run: Run, entrants: Sequence[Entrant], waits: bool = False) -> None:
    for _ in turns(run, entrants, waits):
        pass


def turns(run: Run, entrants: Sequence[Entrant], waits: bool = False) -> Iterator[float]:
    """Yield each turn's effort. It goes to whichever entrant is furthest behind its share.

    Those that lead come before all others. One that has ended begins again once another has gained,
    or at once if the loop `waits` for the full MIP, which ends the clock when it is solved.
    """
    whole, spent = run.budget.effort(run.clock.seconds, run.budget.work or 0), 0.0
    opener = next((entrant for entrant in entrants if entrant.opens), None)
    while True:
        run.collect()
        used = min((e.used for e in entrants if e.ended_at is None), default=0.0)
        for entrant in entrants:
            if entrant.ended_at and _credit(run, entrant.ended_at, np.inf) > _GAIN:
                entrant.restart(used)
        active = [e for e in entrants if e.ended_at is None and _may_go_on(run, e, spent)]
        if leaders := [entrant for entrant in active if entrant.leads]:
            # Even once the gap is closed, since they may still choose the best among equal points.
            yield leaders[0].take_turn(run, np.inf)
        elif run.over or not (active or waits):
            return
        elif not active:
            time.sleep(_REST_SECONDS)
            restart_all(entrants)
        else:
            opener = opener if opener in active and spent < _OPENING * whole else None
            entrant = opener or min(active, key=lambda rival: rival.used)
            origin, gap, n_offers = run.best, _gap(run), run.n_offers
            effort = entrant.take_turn(run, _TURN * whole)
            spent += effort * entrant.is_budgeted
            entrant.used += 0 if opener else effort / entrant.share / (1 + _REWARD * entrant.credit)
            # Another core may have narrowed the gap meanwhile, which is no search's merit.
            credit = _credit(run, origin, gap if entrant.role == "bound" else np.inf)
            # Nor is it one to beat the random first point.
            credit *= opener is None
            for rival in entrants:
                rival.credit *= 0.5**credit
            entrant.credit += credit
            opener = opener if run.n_offers == n_offers else None
            yield effort


def restart_all(entrants: Sequence[Entrant]) -> None:
    """Those that lead would only repeat themselves."""
    for entrant in entrants:
        if not entrant.leads:
            entrant.restart(0.0)


def _may_go_on(run: Run, entrant: Entrant, spent: float) -> bool:
    return not (entrant.is_budgeted and entrant.has_had_turn and run.budget.is_used_up(spent))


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
