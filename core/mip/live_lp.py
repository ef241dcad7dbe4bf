"""A linear program that keeps its basis, so that a small change takes few pivots.

A back end solves each MIP afresh, so this goes to the embedded HiGHS whichever one was chosen.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse
from hscop.core.runtime.clock import Clock

FEASIBILITY = 1e-9
# HiGHS defers Ctrl-C, so it is stopped this often, and goes on from its basis.
_SLICE_SECONDS, _QP_SECONDS = 0.3, 5.0
_QP_PIVOTS, _SLIGHT_PULL = 50, 1e-10
# In counted work: one solve, and one pivot for each entry of the matrix.
_SOLVE_WORK, _PIVOT_WORK = 0.3, 1.5e-6


class LpSolution(NamedTuple):
    """`duals` say how much objective each row's floor costs, per unit.

    `reduced_costs` say that of each lower bound, and with a minus sign of each upper one.
    """

    values: Floats
    duals: Floats
    reduced_costs: Floats


class LiveLp:
    """Maximises. `work` is the counted work of all its solves."""

    def __init__(self) -> None:
        import highspy

        self._highs: Any = highspy.Highs()
        self.work, self._slice, self._n_curved = 0.0, _SLICE_SECONDS, 0
        options = {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "simplex_strategy": 0,
            "primal_feasibility_tolerance": FEASIBILITY,
        }
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @property
    def n_variables(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def n_rows(self) -> int:
        return int(self._highs.getNumRow())

    def add_variables(self, costs: Floats, lower: Floats | float, upper: Floats | float) -> Ints:
        count, first = len(costs), self.n_variables
        self._highs.addVars(count, np.zeros(count) + lower, np.zeros(count) + upper)
        self.set_costs(variables := np.arange(first, first + count), costs)
        return variables

    def add_rows(self, matrix: Sparse, floors: Floats, ceilings: Floats | float = np.inf) -> Ints:
        count, first = len(floors), self.n_rows
        self._highs.addRows(
            count, floors, np.zeros(count) + ceilings, matrix.nnz,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        )  # fmt: skip
        return np.arange(first, self.n_rows)

    def add_columns(
        self, costs: Floats, lower: Floats | float, upper: Floats | float, columns: Sparse
    ) -> None:
        """Variables with entries in the rows so far, which are stored by column."""
        none = np.zeros(len(costs))
        self._highs.addCols(
            len(costs), -costs, none + lower, none + upper, columns.nnz,
            columns.indptr.astype(np.int32), columns.indices.astype(np.int32), columns.data,
        )  # fmt: skip

    def delete_columns(self, variables: Ints) -> None:
        self._highs.deleteCols(len(variables), variables.astype(np.int32))

    def subtract_quadratic(self, hessian: Sparse) -> None:
        """Half of `v @ hessian @ v`, over the first variables. It is then a QP."""
        lower = sparse.csc_array(sparse.tril(hessian))
        lower.resize(self.n_variables, self.n_variables)
        starts, rows = lower.indptr.astype(np.int32), lower.indices.astype(np.int32)
        self._highs.passHessian(self.n_variables, lower.nnz, 1, starts, rows, lower.data)
        # A QP cannot go on from where it was stopped.
        self._slice, self._n_curved = _QP_SECONDS, lower.nnz

    def set_costs(self, variables: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(variables), variables.astype(np.int32), -costs)

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(variables), variables.astype(np.int32), lower, upper)

    def set_floors(self, rows: Ints, floors: Floats) -> None:
        """For rows without a ceiling."""
        ceilings = np.full(len(rows), np.inf)
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), floors, ceilings)

    def solve(self, clock: Clock) -> LpSolution | None:
        """None unless it ends at an optimum."""
        status = self._run(clock)
        if status == "kSolveError" and self._n_curved:
            return self._solve_shifted(clock)
        return self._solution() if status == "kOptimal" else None

    def _solve_shifted(self, clock: Clock) -> LpSolution | None:
        """HiGHS begins a QP by taking each value below 1e-4 for zero, so this moves them away."""
        model, moved = self._highs.getModel(), LiveLp()
        lp, entries, half = model.lp_, model.lp_.a_matrix_, model.hessian_
        shift = 1 + np.random.default_rng(0).integers(2**10, size=lp.num_col_) / 2**10
        kind = sparse.csc_array if entries.format_.name == "kColwise" else sparse.csr_array
        matrix = kind((entries.value_, entries.index_, entries.start_), (lp.num_row_, len(shift)))
        hessian = sparse.csc_array((half.value_, half.index_, half.start_), (half.dim_,) * 2)
        hessian.resize(len(shift), len(shift))
        hessian = hessian + sparse.tril(hessian, -1).T
        ends = np.array([lp.col_lower_, lp.col_upper_])
        moved.add_variables(hessian @ shift - lp.col_cost_, *(ends + shift))
        moved.add_rows(matrix.tocsr(), *np.add([lp.row_lower_, lp.row_upper_], matrix @ shift))
        moved.subtract_quadratic(hessian)
        # This would pull the variables towards the new origin.
        moved._highs.setOptionValue("qp_regularization_value", _SLIGHT_PULL)
        status, self.work = moved._run(clock), self.work + moved.work
        if status != "kOptimal":
            return None
        found = moved._solution()
        values = np.select(list(found.values == ends + shift), list(ends), found.values - shift)
        return found._replace(values=values)

    def _run(self, clock: Clock) -> str:
        highs, status = self._highs, "kTimeLimit"
        # HiGHS's method for QPs can go round in circles.
        highs.setOptionValue("qp_iteration_limit", _QP_PIVOTS * (self.n_variables + self.n_rows))
        while status == "kTimeLimit" and not clock.expired:
            # The limit counts the time of all runs.
            limit = highs.getRunTime() + min(clock.remaining, self._slice)
            highs.setOptionValue("time_limit", limit)
            # HiGHS refuses to run if this thread last used it with another number of threads.
            highs.resetGlobalScheduler(True)
            highs.run()
            highs.resetGlobalScheduler(True)
            status = highs.getModelStatus().name
            method = "qp" if self._n_curved else "simplex"
            pivots = max(highs.getInfoValue(f"{method}_iteration_count")[1], 0)
            self.work += _SOLVE_WORK + _PIVOT_WORK * (pivots + 5) * (
                highs.getNumNz() + self._n_curved
            )
        return status

    def _solution(self) -> LpSolution:
        solution = self._highs.getSolution()
        parts = solution.col_value, solution.row_dual, solution.col_dual
        return LpSolution(*(np.fromiter(part, float, len(part)) for part in parts))
