"""From any set of held terms to one that the LP can hold, and that meets the constraints."""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.method.run import Run
from hscop.core.mip.term_lp import HOLD, HOLDS, TermLp, Vertex
from hscop.core.runtime.work import Meter
from hscop.strategies.general.stiffness import Stiffness

T = TypeVar("T")
# Part of a search: it yields its counted work so far, and returns something.
Steps = Generator[float, None, T]

# A clause that was just taken on is this much dearer than the others, so they give way to it.
_INSISTENCE = 30.0
_MOST_ROUNDS, _LONGEST_STEP = 60, 0.25
_ROUNDING = 1e-9
# In numbers kept, and in counted work.
_MOST_REMEMBERED, _RECALL_WORK = 2e6, 0.15
# Ranks are only estimates, so they are blurred by these factors: for holding, and for releasing.
_EFFORT_JITTER, _GAIN_JITTER = 0.5, 0.1


class ActiveSet(NamedTuple):
    """Some `held` clauses, at most one for each term, with the best point that holds them."""

    held: Flags
    vertex: Vertex
    objective: float


class ActiveSetSolver:
    """`worth` is each clause's term's weight, plus something for the constraints that it serves.

    `meter` has the search's other work.
    """

    def __init__(self, run: Run, meter: Meter | None = None) -> None:
        self.run, self.program = run, TermLp(run.problem)
        self._meter = meter or Meter(run.clock)
        problem, term_of = run.problem, self.program.term_of
        # Annealing tries the same sets again and again.
        self._known: dict[int, Vertex | None] = {}
        self._stiffness = Stiffness(problem, self.program.scale)
        self.weights = problem.weights[term_of]
        self._counts = sparse.csr_array(sparse.csc_array(problem.constraint_weights)[:, term_of])
        self._slight = _ROUNDING * (problem.constraint_scales + np.abs(problem.floors))
        largest = np.abs(problem.constraint_weights).max(axis=1, initial=0)
        service = (1 / np.where(largest > 0, largest, 1)) @ self._counts
        typical = np.median(self.weights[self.weights > 0]) if self.weights.any() else 1.0
        self.worth = np.maximum(self.weights + typical * service, 1e-9 * typical)

    def solved(self, costs: Floats) -> Steps[Vertex | None]:
        """A long solve gives way to other searches, and then goes on."""
        # Where all held clauses hold, it does not matter how dear each was.
        keys = [hash(array.tobytes()) for array in (np.minimum(costs, HOLD), -costs)]
        for key in filter(self._known.__contains__, keys):
            self._meter.work += _RECALL_WORK
            yield self._meter.work + self.program.work
            return self._known[key]
        seconds = self.run.budget.seconds(_LONGEST_STEP)
        while True:
            clock = self.run.clock.within(seconds)
            vertex = self.program.solve(costs, clock)
            yield self._meter.work + self.program.work
            if vertex is not None or not clock.expired:
                holds = vertex is not None and (vertex.distances[costs >= HOLD] <= HOLDS).all()
                self._remember(keys[not holds], vertex)
                return vertex
            if self.run.problem.squares is not None:
                # A QP begins anew each time.
                seconds *= 2

    def fix_whole(self, x: Floats | None) -> None:
        if self.run.problem.is_whole.any():
            self._known.clear()
            self.program.fix_whole(x)

    def at(self, x: Floats) -> Steps[ActiveSet | None]:
        """Hold the terms that are on at x, or all but on, and mend that."""
        program = self.program
        self.fix_whole(x)
        distances = program.distances(x)
        is_on = distances[program.nearest_clauses(distances)] <= HOLDS
        is_on |= self.run.problem.evaluate(x).on
        return (yield from self.mended(program.holding(is_on, x)))

    def mended(
        self, held: Flags, taken: Ints | None = None, barred: Ints | None = None
    ) -> Steps[ActiveSet | None]:
        """Release what conflicts, hold what the constraints lack, and release what they can spare.

        The clauses in `taken` are held too, and those in `barred` are not held again.
        """
        problem = self.run.problem
        held, is_barred, is_kept = held.copy(), np.zeros_like(held), np.zeros_like(held)
        is_barred[[] if barred is None else barred] = True
        is_kept[[] if taken is None else taken] = True
        held = (held | is_kept) & ~is_barred
        # Many clauses may share in a single conflict, so they are released a few at a time.
        most = 1
        for _ in range(_MOST_ROUNDS):
            vertex = yield from self.solved(HOLD * held * np.where(is_kept, _INSISTENCE, 1.0))
            if vertex is None:
                return None
            if len(broken := np.flatnonzero(held & (vertex.distances > HOLDS))):
                farthest = np.argsort(-vertex.distances[broken] / self.worth[broken])
                released, most = broken[farthest[: min((len(broken) + 2) // 3, most)]], 2 * most
            else:
                self._hold_free(held, vertex, ~is_barred)
                spare = self._counts @ held + problem.affine_parts(vertex.x) - problem.floors
                if (spare < -self._slight).any():
                    if not len(wanted := self._wanted(held, vertex, spare, ~is_barred)):
                        return None
                    held[wanted] = is_kept[wanted] = True
                    continue
                if not len(released := self._spared(held & ~is_kept, vertex, spare)):
                    self._hold_free(held, vertex, np.ones_like(held))
                    objective = problem.constant + vertex.theta + self.weights @ held
                    return ActiveSet(held, vertex, float(objective))
            held[released], is_barred[released] = False, True
        return None

    def offer(self, holding: ActiveSet | None) -> None:
        run = self.run
        if holding is None:
            return
        if not run.best.feasible or holding.objective > run.best.objective + run.tolerance / 10:
            run.offer(self.program.point(holding.held, holding.vertex, run.clock).x)

    def gains(self, vertex: Vertex) -> Floats:
        """Ranks the clauses by what releasing them promises."""
        return np.asarray(vertex.duals / self._stiffness.at(vertex.x) / self.worth)

    def efforts(self, vertex: Vertex) -> Floats:
        """Ranks the clauses by what holding them would cost, their worth aside."""
        return np.asarray(vertex.distances * self._stiffness.at(vertex.x))

    def open_clauses(self, held: Flags) -> Flags:
        """Those of the terms that are not held."""
        is_held = np.zeros(self.run.problem.n_terms, dtype=bool)
        is_held[self.program.term_of[held]] = True
        return np.asarray(~is_held[self.program.term_of])

    def _remember(self, key: int, vertex: Vertex | None) -> None:
        if len(self._known) * (len(self.run.best.x) + 2 * len(self.worth)) > _MOST_REMEMBERED:
            del self._known[next(iter(self._known))]
        self._known[key] = vertex

    def _one_for_each_term(self, clauses: Ints) -> Ints:
        return clauses[np.sort(np.unique(self.program.term_of[clauses], return_index=True)[1])]

    def _hold_free(self, held: Flags, vertex: Vertex, is_allowed: Flags) -> None:
        is_free = (vertex.distances <= HOLDS) & is_allowed & self.open_clauses(held)
        held[self._one_for_each_term(np.flatnonzero(is_free))] = True

    def _wanted(self, held: Flags, vertex: Vertex, spare: Floats, is_allowed: Flags) -> Ints:
        """The nearest clauses that make up about half of what the constraints lack."""
        is_short = spare < -self._slight
        relief = np.minimum(
            np.where(is_short, -1 / np.minimum(spare, -1e-300), 0) @ self._counts, 1
        )
        clauses = np.flatnonzero((relief > 0) & is_allowed & self.open_clauses(held))
        efforts = self.efforts(vertex)[clauses] / relief[clauses]
        efforts *= self.run.rng.lognormal(0, _EFFORT_JITTER, len(clauses))
        clauses = self._one_for_each_term(clauses[np.argsort(efforts)])
        return clauses[: max(np.searchsorted(np.cumsum(relief[clauses]), is_short.sum() / 2), 1)]

    def _spared(self, held: Flags, vertex: Vertex, spare: Floats) -> Ints:
        """The dearest clauses that only serve constraints, up to about half of what is spare."""
        is_dear = vertex.duals > _ROUNDING * self.program.unit
        clauses = np.flatnonzero(held & is_dear & (self.weights == 0))
        if not len(clauses) or not (spare > self._slight).any():
            return clauses[:0]
        gains = self.gains(vertex)[clauses]
        clauses = clauses[
            np.argsort(-gains * self.run.rng.lognormal(0, _GAIN_JITTER, len(clauses)))
        ]
        uses, room = self._counts[:, clauses].toarray(), (spare + self._slight)[:, None]
        fits = (uses <= room).all(axis=0)
        count = (np.cumsum(uses[:, fits], axis=1) <= room / 2).all(axis=0).sum()
        return np.asarray(clauses[fits][: max(count, 1)])
