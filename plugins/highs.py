"""The embedded HiGHS back end."""

from typing import Any

import highspy
import numpy as np

from hscop.core.mip import ABSOLUTE_GAP, INTEGRALITY_TOLERANCE, Mip, MipLimits, MipResult, MipStatus

_STATUSES = {
    "kOptimal": MipStatus.OPTIMAL,
    "kInfeasible": MipStatus.INFEASIBLE,
    "kUnboundedOrInfeasible": MipStatus.INFEASIBLE,
    "kUnbounded": MipStatus.LIMIT,
    "kTimeLimit": MipStatus.LIMIT,
    "kSolutionLimit": MipStatus.LIMIT,
    "kIterationLimit": MipStatus.LIMIT,
    "kInterrupt": MipStatus.LIMIT,
    "kHighsInterrupt": MipStatus.LIMIT,
    "kUnknown": MipStatus.LIMIT,
}
_HAS_FEASIBLE_POINT = 2
# Of the heuristics that solve a sub-MIP, only RINS builds on the points that it is fed.
_FED = {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 2,
}
_NO_SUB_MIPS = _FED | {"mip_heuristic_run_rins": False}
_FOR_THE_BOUND = _NO_SUB_MIPS | {"mip_heuristic_effort": 0.0}
# On a MIP of some twenty binaries, these take longer than the branching that they save.
_BRIEF = _NO_SUB_MIPS | {
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


def solve_with_highs(mip: Mip, limits: MipLimits) -> MipResult:
    highs, is_as_given = _load(mip, limits)

    def check_clock(event: Any) -> None:
        if limits.on_bound is not None:
            limits.on_bound(-event.data_out.mip_dual_bound if is_as_given else np.inf)
        if limits.clock.expired:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(check_clock)
    if (report := limits.on_incumbent) is not None:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: report(np.array(event.data_out.mip_solution))
        )
    if (better_point := limits.better_point) is not None:

        def suggest(event: Any) -> None:
            if (point := better_point()) is not None:
                event.data_in.setSolution(point)

        highs.cbMipUserSolution.subscribe(suggest)
    highs.run()

    highs_status, info = highs.getModelStatus(), highs.getInfo()
    status = _STATUSES.get(highs_status.name, MipStatus.ERROR)
    values, bound = None, np.inf
    if info.primal_solution_status == _HAS_FEASIBLE_POINT:
        values = np.array(highs.getSolution().col_value)
        if status == MipStatus.OPTIMAL:
            bound = -info.objective_function_value
    if mip.integer.any() and (values is not None or info.mip_node_count > 0):
        bound = -info.mip_dual_bound if status != MipStatus.INFEASIBLE else bound
    if not is_as_given or highs_status.name == "kUnknown":
        status, bound = MipStatus.LIMIT if status == MipStatus.INFEASIBLE else status, np.inf
    return MipResult(status, values, bound, highs.modelStatusToString(highs_status))


def _load(mip: Mip, limits: MipLimits) -> tuple[Any, bool]:
    """The solver, and whether it took the model without dropping or changing a number."""
    highs = highspy.Highs()
    options: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,
        "random_seed": limits.seed % 2**31,
        "time_limit": limits.clock.remaining,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": ABSOLUTE_GAP,
        "mip_feasibility_tolerance": INTEGRALITY_TOLERANCE,
        "primal_feasibility_tolerance": 1e-8,
    }
    if limits.nodes is not None:
        options["mip_max_nodes"] = limits.nodes
    if limits.better_point is not None:
        options |= _FOR_THE_BOUND if limits.seeks_bound else _FED
    if limits.is_brief:
        options |= _BRIEF
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name}; upgrade highspy.")
    matrix = mip.matrix
    loading = highs.passModel(
        len(mip.cost), len(mip.row_lower), matrix.nnz,
        int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
        -mip.cost, mip.lower, mip.upper, mip.row_lower, mip.row_upper,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        mip.integer.astype(np.int32),
    )  # fmt: skip
    # The start comes last, because changing the model discards it.
    if mip.start is not None and mip.integer.any():
        highs.setSolution(len(mip.start), np.arange(len(mip.start), dtype=np.int32), mip.start)
    return highs, loading == highspy.HighsStatus.kOk


solve_with_highs.reports_bounds = True  # type: ignore[attr-defined]
