"""The decisions of a general model, and ways to choose some that are worth reopening together."""

from weakref import WeakKeyDictionary

import numpy as np

from hscop.core.arrays import Floats, Ints, smallest
from hscop.core.method.run import Run
from hscop.core.mip.pinning import pinned_box
from hscop.core.model.box import BoxBounds
from hscop.core.model.family import Block
from hscop.core.model.pieces import Pieces
from hscop.core.model.problem import HeavisideProblem

# So many parallel terms at most are the states of one decision, as "off" and "above its least".
_MOST_STATES = 4
# Where point and relaxation agree, a switch is drawn as if they differed by this much.
_AGREED = 0.01
# In a vast model, this times the root of the band's size may move for each variable in use.
_PER_USED, _BLUR = 0.8, 1e-3

_known: WeakKeyDictionary[HeavisideProblem, "Switches"] = WeakKeyDictionary()


class Switches:
    """Each is a whole variable, or a few parallel terms."""

    def __init__(self, problem: HeavisideProblem) -> None:
        pieces = problem.inner
        assert isinstance(pieces, Pieces)
        self.of_term, self.whole = _classes(pieces), np.flatnonzero(problem.is_whole)
        self.count = int(self.of_term.max(initial=-1)) + 1 + len(self.whole)

    @classmethod
    def of(cls, problem: HeavisideProblem) -> "Switches":
        if problem not in _known:
            _known[problem] = cls(problem)
        return _known[problem]

    def nearest(self, run: Run) -> Floats:
        """Ranks by the distance from a threshold."""
        distances = np.zeros(self.count)
        np.maximum.at(distances, self.of_term, np.abs(run.best.inner))
        return distances

    def disputed(self, run: Run) -> Floats:
        """Random ranks, by how far the relaxation is from the best point, as in RINS."""
        problem, best, differences = run.problem, run.best, np.zeros(self.count)
        if (relaxed := run.relaxed) is not None:
            np.maximum.at(differences, self.of_term, np.abs(relaxed.terms - best.on))
            if problem.steps is not None:
                steps = np.abs(relaxed.x - best.x)[self.whole] / problem.steps[self.whole]
                differences[self.count - len(self.whole) :] = np.minimum(steps, 1)
        return run.rng.exponential(size=self.count) / (differences + _AGREED) ** 2

    def block(self, run: Run, ranks: Floats, size: int) -> Block:
        """Those of the lowest ranks, with `size` terms and whole variables in all."""
        problem, first_whole = run.problem, self.count - len(self.whole)
        sizes = np.append(np.bincount(self.of_term), np.ones(len(self.whole), dtype=int))
        order, is_chosen = smallest(ranks, size), np.zeros(self.count, dtype=bool)
        is_chosen[order[np.cumsum(sizes[order]) <= max(size, _MOST_STATES)]] = True
        moves, in_band = ~problem.is_whole, is_chosen[self.of_term]
        moves[self.whole] = is_chosen[first_whole:]
        terms = np.flatnonzero(in_band)
        return Block(np.setdiff1d(np.flatnonzero(moves), priced_out(run, terms)), terms)


def priced_out(run: Run, band: Ints) -> Ints:
    """The idle variables of a vast model that the relaxation's reduced costs keep out of a MIP.

    This is kernel search (Guastaroba and Speranza, 2012).
    """
    problem, best, relaxed = run.problem, run.best, run.relaxed
    if relaxed is None or relaxed.losses is None:
        return np.zeros(0, dtype=np.int64)
    held = problem.inner.pieces(np.setdiff1d(np.flatnonzero(best.on), band))
    box = pinned_box(held, BoxBounds(problem.lower, problem.upper), problem.widths, best.x)
    is_used = np.abs(best.x - np.clip(0, problem.lower, problem.upper)) > 1e-6 * problem.magnitudes
    idle = np.flatnonzero(~is_used & ~problem.is_whole & (box.lower < box.upper))
    ranks = (relaxed.losses - np.abs(relaxed.x - best.x) / problem.magnitudes)[idle]
    ranks += _BLUR * run.rng.random(len(idle))
    return np.delete(idle, smallest(ranks, int(_PER_USED * len(band) ** 0.5 * is_used.sum())))


def _classes(pieces: Pieces) -> Ints:
    firsts = abs(pieces.matrix[pieces.clause_starts[pieces.term_starts[:-1]]])
    probe = np.random.default_rng(0).uniform(1, 2, firsts.shape[1])
    keys = np.round(firsts @ probe / np.maximum(firsts.sum(axis=1), 1e-300), 12)
    _, classes, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    alone = len(sizes) + np.arange(len(keys))
    classes = np.where(sizes[classes] > _MOST_STATES, alone, classes)
    return np.unique(classes, return_inverse=True)[1]
