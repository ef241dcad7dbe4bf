"""Annealing over sets of held terms. Each move holds or releases one, and a live LP does the rest.

It reaches terms that hold only on a set of measure zero, such as `x == 0`, which no random move in
x does. The LP's duals say which to release, and the distances which to hold.
"""

from collections import deque

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.method.run import Run
from hscop.core.mip.restricted import Relaxed
from hscop.core.mip.term_lp import HOLDS
from hscop.strategies.general.active_set import ActiveSet, ActiveSetSolver, Steps

# Each cooling has twice the moves of the last. The search ends after a fruitless one of so many
# moves for each term.
_FIRST_MOVES, _ENOUGH_MOVES = 30, 10
# Temperatures, as shares of the median loss of the recent moves.
_HOT, _COLD, _REMEMBERED = 0.6, 0.02, 50
# The share of moves that go on to a second, opposite change, where no constraint forces one.
_SWAPS = 0.9
# What a move counts for, even if its LPs are remembered.
_MOVE_WORK = 0.1
# The relaxation is never taken to be surer of a term than this.
_DOUBT = 0.02
# In a swap its odds count only to this power, since the first change says more.
_SWAP_TRUST = 0.25


def exchange_terms(run: Run) -> Steps[None]:
    solver, n_moves = ActiveSetSolver(run), _FIRST_MOVES
    losses: deque[float] = deque(maxlen=_REMEMBERED)
    rounded, spent = None, [0.0, 0.0]
    while True:
        before = followed = run.best
        current = None
        if (relaxed := run.relaxed) is not None and relaxed is not rounded:
            current = yield from _rounded(solver, rounded := relaxed)
        current = current or (yield from solver.at(followed.x))
        solver.offer(current)
        if current is None:
            return
        for heat in np.geomspace(_HOT, _COLD, n_moves):
            if run.best is not followed and run.best.objective > current.objective + run.tolerance:
                current = (yield from solver.at(run.best.x)) or current
            followed = run.best
            # Releasing and holding get equal work, since one may be far slower than the other.
            releases, work = spent[True] <= spent[False], solver.program.work
            tried = yield from _moved(solver, current, releases)
            spent[releases] += solver.program.work - work + _MOVE_WORK
            if tried is None:
                continue
            if (loss := current.objective - tried.objective) > run.tolerance:
                losses.append(loss)
            if loss <= run.tolerance or loss <= heat * np.median(losses) * run.rng.exponential():
                is_outrun = run.best is not followed
                solver.offer(current := tried)
                followed = followed if is_outrun else run.best
        if run.best is before and n_moves >= _ENOUGH_MOVES * run.problem.n_terms:
            return
        n_moves *= 2


def _moved(solver: ActiveSetSolver, current: ActiveSet, releases: bool) -> Steps[ActiveSet | None]:
    rng, vertex = solver.run.rng, current.vertex
    dear = np.flatnonzero(current.held & (vertex.duals > 1e-9 * solver.program.unit))
    is_swap, odds = rng.random() < _SWAPS, _odds(solver)
    if len(dear) and releases:
        released = _pick(rng, dear, -(solver.gains(vertex) / odds)[dear])
        tried = yield from solver.mended(current.held, barred=released)
        if tried is None or not is_swap or (tried.held & ~current.held).any():
            return tried
        # The terms that came nearest are those that the released one stands in for.
        near = np.flatnonzero(solver.open_clauses(tried.held) & (vertex.distances > HOLDS))
        shrinkage = (
            tried.vertex.distances[near] / vertex.distances[near] / odds[near] ** _SWAP_TRUST
        )
        other = yield from solver.mended(tried.held, _pick(rng, near, shrinkage, 2), released)
    else:
        # Another clause of a held term is a move too.
        near = np.flatnonzero(~current.held & (vertex.distances > HOLDS))
        taken = _pick(rng, near, (solver.efforts(vertex) / solver.worth / odds)[near])
        term_of = solver.program.term_of
        tried = yield from solver.mended(current.held & ~np.isin(term_of, term_of[taken]), taken)
        if tried is None or not is_swap or (current.held & ~tried.held).any():
            return tried
        rises = (tried.vertex.duals - vertex.duals) / solver.worth
        dear = np.flatnonzero(current.held & (rises > 0))
        if not len(dear):
            return tried
        other = yield from solver.mended(tried.held, taken, _pick(rng, dear, -rises[dear], 2))
    return other if other is not None and other.objective > tried.objective else tried


def _rounded(solver: ActiveSetSolver, relaxed: Relaxed) -> Steps[ActiveSet | None]:
    """As many terms as the relaxation has on in all, and those that it is surest of."""
    is_on = np.argsort(np.argsort(-relaxed.terms)) < int(relaxed.terms.sum() + 1e-6)
    solver.fix_whole(solver.run.best.x)
    return (yield from solver.mended(solver.program.holding(is_on, relaxed.x)))


def _odds(solver: ActiveSetSolver) -> Floats:
    """Of each clause's term being on, by the relaxation."""
    if (relaxed := solver.run.relaxed) is None:
        return np.ones(len(solver.worth))
    shares = np.clip(relaxed.terms, 0, 1)[solver.program.term_of]
    return np.asarray((shares + _DOUBT) / (1 - shares + _DOUBT))


def _pick(rng: np.random.Generator, clauses: Ints, ranks: Floats, greed: float = 1) -> Ints:
    """One clause, if there is any. Its rank's logarithm is uniform, so every one has a chance."""
    place = int((len(clauses) + 1) ** (rng.random() ** greed)) - 1
    return clauses[np.argsort(ranks)[place : place + 1]]
