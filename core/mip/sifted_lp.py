"""A live LP with far more columns than rows, of which most stay out until they price in."""

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse, gather_segments, owners, smallest
from hscop.core.mip.live_lp import FEASIBILITY, LiveLp, LpSolution
from hscop.core.runtime.clock import Clock

# A row that the loaded columns cannot meet is missed at this cost, which prices others in.
_MISS_COST, _PRICED_IN = 1e7, 1e-7
# In columns for each row: with more than the first, idle ones are dropped down to the second.
_MOST_LOADED, _KEPT = 8, 4
_ENTRY_WORK = 1e-5
_ARTIFICIAL = -1


class SiftedLp:
    """The methods are those of `LiveLp`. A column that is not loaded has the value zero."""

    def __init__(self) -> None:
        self._lp, self._pricing_work = LiveLp(), 0.0
        self._table: Floats = np.zeros((3, 0))
        self._matrix = sparse.csc_array((0, 0))
        # The variable in each of the LP's columns, and the column of each variable or else -1.
        self._loaded: Ints = np.zeros(0, dtype=np.int64)
        self._places: Ints = np.zeros(0, dtype=np.int64)

    @property
    def work(self) -> float:
        return self._lp.work + self._pricing_work

    @property
    def n_variables(self) -> int:
        return len(self._places)

    def add_variables(self, costs: Floats, lower: Floats | float, upper: Floats | float) -> Ints:
        count, first = len(costs), self.n_variables
        self._table = np.hstack([self._table, np.broadcast_arrays(costs, lower, upper)])
        self._places = np.append(self._places, np.full(count, -1))
        self._matrix.resize(self._lp.n_rows, self.n_variables)
        return np.arange(first, first + count)

    def add_rows(self, matrix: Sparse, floors: Floats, ceilings: Floats | float = np.inf) -> Ints:
        shape = len(floors), self.n_variables
        matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)
        self._matrix = sparse.vstack([self._matrix, matrix], format="csc")
        real = np.flatnonzero(self._loaded != _ARTIFICIAL)
        part = matrix[:, self._loaded[real]]
        part = sparse.csr_array(
            (part.data, real[part.indices], part.indptr), (len(floors), len(self._loaded))
        )
        rows = self._lp.add_rows(part, floors, ceilings)
        identity = sparse.eye_array(self._lp.n_rows, format="csc")
        for sign, ends in ((1, floors), (-1, ceilings)):
            missed = rows[np.isfinite(np.broadcast_to(ends, len(rows)))]
            count = len(missed)
            self._lp.add_columns(np.full(count, -_MISS_COST), 0, np.inf, sign * identity[:, missed])
            self._loaded = np.append(self._loaded, np.full(count, _ARTIFICIAL))
        return rows

    def set_costs(self, variables: Ints, costs: Floats) -> None:
        self._table[0, variables] = costs
        is_in = (places := self._places[variables]) >= 0
        self._lp.set_costs(places[is_in], costs[is_in])

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._table[1:, variables] = lower, upper
        is_in = (places := self._places[variables]) >= 0
        self._lp.set_bounds(places[is_in], lower[is_in], upper[is_in])

    def set_floors(self, rows: Ints, floors: Floats) -> None:
        self._lp.set_floors(rows, floors)

    def solve(self, clock: Clock) -> LpSolution | None:
        costs, lower, upper = self._table
        self._load(np.flatnonzero(((lower > 0) | (upper < 0)) & (self._places < 0)))
        while (found := self._lp.solve(clock)) is not None:
            self._pricing_work += _ENTRY_WORK * self._matrix.nnz
            reduced = -costs - self._matrix.T @ found.duals
            gains = np.maximum(-reduced * (upper > 0), reduced * (lower < 0))
            if len(wanted := np.flatnonzero((gains > _PRICED_IN) & (self._places < 0))):
                self._load(self._best_of_each_row(wanted[np.argsort(-gains[wanted])]))
                continue
            is_real, values = self._loaded != _ARTIFICIAL, np.zeros(len(costs))
            if (found.values[~is_real] > FEASIBILITY).any():
                return None
            values[self._loaded[is_real]] = found.values[is_real]
            self._drop_idle(found)
            return LpSolution(values, found.duals, reduced)
        return None

    def _best_of_each_row(self, ranked: Ints) -> Ints:
        """The best of all would often stand in for each other."""
        entries, starts = gather_segments(self._matrix.indptr, ranked)
        firsts = np.full(self._lp.n_rows, len(ranked) - 1)
        np.minimum.at(firsts, self._matrix.indices[entries], owners(starts))
        return ranked[np.union1d(firsts, np.flatnonzero(np.diff(starts) == 0))]

    def _load(self, variables: Ints) -> None:
        if len(variables):
            costs, lower, upper = self._table[:, variables]
            self._lp.add_columns(costs, lower, upper, self._matrix[:, variables])
            self._places[variables] = len(self._loaded) + np.arange(len(variables))
            self._loaded = np.append(self._loaded, variables)

    def _drop_idle(self, found: LpSolution) -> None:
        real, n_rows = np.flatnonzero(self._loaded != _ARTIFICIAL), self._lp.n_rows
        if len(real) <= _MOST_LOADED * n_rows:
            return
        # A column with a reduced cost is not in the basis, so the basis survives.
        idle = real[(found.values[real] == 0) & (found.reduced_costs[real] != 0)]
        _, lower, upper = self._table[:, self._loaded[idle]]
        nearness = np.where(lower == upper, -np.inf, -np.abs(found.reduced_costs[idle]))
        dropped = np.sort(idle[smallest(nearness, len(real) - _KEPT * n_rows)])
        self._lp.delete_columns(dropped)
        self._places[self._loaded[dropped]] = -1
        self._loaded = np.delete(self._loaded, dropped)
        real = np.flatnonzero(self._loaded != _ARTIFICIAL)
        self._places[self._loaded[real]] = real
