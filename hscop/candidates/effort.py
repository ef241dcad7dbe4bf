"""How much work a fit plans (see `hscop.core.runtime.work`), and on which folds.

The plan follows from the size of the data and the time limit, never from the cores or from time
measured. So it is the same on every run, and one core can finish it within the limit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hscop.core.runtime.clock import Clock
from hscop.problems.decision_task import DecisionTask

# Fewer rows than this leave nothing to hold out.
LEAST_ROWS = 30
MOST_ROWS, _MANY_ROWS = 60_000, 25_000
# A sample keeps so many rows of each class or arm, if there are.
_RARE = 1000
_FEWEST_SAMPLED = 2000
_LATE_FOLDS = 3
# Work grows with the rows up to the usual amount, and again once a table has many cells. That
# answers a table of 120 rows within a second, and a usual one within a few.
_USUAL_WORK, _MOST_WORK = 7500.0, 45_000.0
_USUAL_ROWS, _GROWTH, _USUAL_CELLS = 600, 1.5, 1e6
# The rest of a time limit is for the scores, and for a machine that is slower than planned for.
_SHARE_OF_LIMIT = 0.5
# A full search that must repeat gets this much work.
_SEARCH_WORK, _SEARCH_WORK_PER_ROW, _MOST_SEARCH_WORK = 100, 0.5, 3000
# A last fit may overrun the time limit by this long, and an interruption by this long.
_OVERTIME, _LAST_MOMENT = 2.0, 0.25


def planned_work(task: DecisionTask, time_limit: float | None) -> float:
    cells = task.features.size * len(task.actions) / 2
    large = _USUAL_WORK * math.sqrt(max(cells / _USUAL_CELLS, 1))
    work = min(_USUAL_WORK * (task.n_rows / _USUAL_ROWS) ** _GROWTH, large, _MOST_WORK)
    return work if time_limit is None else min(work, _SHARE_OF_LIMIT * 1000 * time_limit)


def counted_work(n_profiles: int) -> int:
    return int(min(_SEARCH_WORK + _SEARCH_WORK_PER_ROW * n_profiles, _MOST_SEARCH_WORK))


def with_overtime(clock: Clock) -> Clock:
    """For the fit whose rule is saved, which is worth a little more time than is left."""
    if clock.interrupted:
        return Clock(_LAST_MOMENT)
    return clock.without_limit().within(clock.remaining + _OVERTIME)


@dataclass(frozen=True)
class Folding:
    """A sample of `rows` is cut into `n_folds`, of which the first `n_held_out` take turns."""

    rows: int
    n_folds: int
    n_held_out: int

    @classmethod
    def of(cls, n_rows: int) -> "Folding":
        """Many rows need few folds for a precise estimate, and cannot afford more."""
        rows = min(n_rows, MOST_ROWS)
        return cls(rows, *((6, 6) if rows < 4000 else (4, 4) if rows < _MANY_ROWS else (6, 2)))

    @classmethod
    def within(cls, task: DecisionTask, work: float) -> "Folding":
        """On a sample small enough for each fold to afford a few smooth fits."""
        few_fits_per_row = len(task.actions) * (5e-3 + 6e-5 * task.features.shape[1])
        is_rare = np.unique(task.observed, return_counts=True)[1].min() < _RARE
        # Every row of a rare class or arm is needed, so every fold must be held out.
        folding = cls.of(min(task.n_rows, _MANY_ROWS - 1) if is_rare else task.n_rows)
        while folding.rows * few_fits_per_row > folding.work_per_fold(work):
            if folding.rows < 2 * _FEWEST_SAMPLED:
                break
            folding = cls.of(folding.rows // 2)
        return folding

    def for_units(self, n_units: int) -> "Folding":
        """Few clusters cannot fill every fold."""
        return self if n_units >= self.n_folds else Folding(self.rows, n_units, n_units)

    def in_time(self) -> "Folding":
        """The earliest rows are a fold that is never held out."""
        return Folding(self.rows, (count := min(self.n_held_out, _LATE_FOLDS)) + 1, count)

    def work_per_fold(self, work: float) -> float:
        """The final fit follows one recipe alone, so it counts as half a fold."""
        return work / (self.n_held_out + 0.5)


def sample_of(task: DecisionTask, n_rows: int, seed: int) -> DecisionTask:
    """Rare classes or arms are drawn more often, and weigh less for it (case-control sampling)."""
    if n_rows >= task.n_rows:
        return task
    counts, usual = np.bincount(task.observed), n_rows / task.n_rows
    least = min(_RARE, n_rows / (4 * len(counts)))
    chances = np.clip(least / np.maximum(counts, 1), usual, 1)[task.observed]
    places = np.random.default_rng(seed).permutation(task.n_rows).argsort()
    sample = task.take(rows := np.flatnonzero(places + 0.5 < chances * task.n_rows))
    return replace(sample, weights=sample.weights * (usual / chances[rows]))
