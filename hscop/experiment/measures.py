"""How runs are judged: gaps, the primal integral, paired tests and performance profiles."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from hscop.core.arrays import Floats
from hscop.experiment.cell import Row
from hscop.experiment.labels import grouped

# Objectives that agree to this share tie.
TIE = 1e-6
# A performance profile counts the time to come within this primal gap.
TARGET = 0.01


def measured(rows: list[Row], known: Mapping[str, float]) -> list[Row]:
    """With the figures that depend on a problem's best value: the `known` one, or the grid's."""
    references = {}
    for instance, rivals in grouped(rows, lambda cell: cell.instance).items():
        best = known.get(rivals[0].cell.problem, best_of(rivals))
        references[instance] = best, horizon_of(rivals)
    return [_measured(row, *references[row.cell.instance]) for row in rows]


def _measured(row: Row, best: float | None, horizon: float) -> Row:
    if not row.is_finished:
        return row
    row = row.changed(best_known=best, first_feasible=row.curve[0][0] if row.curve else None)
    gap = None
    if row.value is not None and best is not None:
        gap = _behind(row, row.value) / abs(best) if best else primal_gap(row, row.value)
    times = [0.0, *(min(seconds, horizon) for seconds, _ in row.curve), horizon]
    gaps = [1.0, *(primal_gap(row, objective) for _, objective in row.curve)]
    area = sum(own * (end - start) for own, (start, end) in zip(gaps, pairwise(times), strict=True))
    return row.changed(gap_to_best=gap, primal_integral=area)


def best_of(rivals: Sequence[Row]) -> float | None:
    met = [row for row in rivals if row.value is not None]
    values = [row.value for row in met if row.value is not None]
    return (min if met[0].is_minimised else max)(values) if met else None


def horizon_of(rivals: Sequence[Row]) -> float:
    """The time limit. Under a work budget that only guards, so it is the longest run's time."""
    finished = [(row.cell.options, row.seconds) for row in rivals if row.is_finished]
    return max(
        (seconds if own.work_budget else own.time_limit for own, seconds in finished), default=0
    )


def primal_gap(row: Row, objective: float | None) -> float:
    """Berthold's, from 0 to 1. It is 1 without a point, and 0 at the best known value or beyond."""
    if objective is None or row.best_known is None:
        return 1.0
    if (behind := _behind(row, objective)) <= 0:
        return 0.0
    return min(behind / max(abs(objective), abs(row.best_known)), 1.0)


def _behind(row: Row, objective: float) -> float:
    assert row.best_known is not None
    return objective - row.best_known if row.is_minimised else row.best_known - objective


def is_winner(row: Row, rivals: Sequence[Row]) -> bool:
    best = best_of(rivals)
    return row.value is not None and best is not None and abs(row.value - best) <= TIE * abs(best)


def leads(runs: Sequence[Row], baseline: Sequence[Row]) -> list[float]:
    """For each problem that both finished: by how much the runs are better, from -1 to 1.

    Seeds on one problem are no independent evidence of other problems, so they are averaged. Only
    if there is a single problem does each seed count as a pair.
    """
    rivals = {(row.cell.instance, row.cell.seed): row for row in baseline if row.is_finished}
    found: dict[tuple[str, int], list[float]] = {}
    for row in runs:
        if row.is_finished and (rival := rivals.get((row.cell.instance, row.cell.seed))):
            found.setdefault(row.cell.instance, []).append(_lead(row, rival))
    paired = [*found.values()]
    means = paired[0] if len(paired) == 1 else [float(np.mean(own)) for own in paired]
    return [0.0 if abs(lead) <= TIE else lead for lead in means]


def _lead(row: Row, rival: Row) -> float:
    if row.value is None or rival.value is None:
        return float((row.value is not None) - (rival.value is not None))
    lead = (row.value - rival.value) / (max(abs(row.value), abs(rival.value)) or 1.0)
    return float(np.clip(-lead if row.is_minimised else lead, -1, 1))


def signed_rank_p(paired_leads: Sequence[float]) -> float | None:
    """Two-sided, by Wilcoxon's test. Ties are left out."""
    from scipy.stats import wilcoxon

    if len(paired_leads) < 2:
        return None
    decided = [lead for lead in paired_leads if lead]
    return float(wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0


def time_ratios(rows: Sequence[Row]) -> dict[str, Floats]:
    """Dolan and Moré's, for each contender: its time to the target over the quickest one's.

    Each problem and seed that all contenders finished counts once. A miss has an infinite ratio.
    """
    contenders = grouped((row for row in rows if row.is_finished), lambda cell: cell.contender)
    ratios: dict[str, list[float]] = {contender: [] for contender in contenders}
    for rivals in grouped(rows, lambda cell: (cell.instance, cell.seed)).values():
        times = {row.cell.contender: _time_to_target(row) for row in rivals if row.is_finished}
        for contender, seconds in times.items() if len(times) == len(contenders) else ():
            ratios[contender].append(
                seconds / min(times.values()) if seconds < math.inf else seconds
            )
    return {contender: np.sort(own) for contender, own in ratios.items()}


def _time_to_target(row: Row) -> float:
    """Below a hundredth of a second, times are noise."""
    reached = (at for at, objective in row.curve if primal_gap(row, objective) <= TARGET)
    return max(next(reached, math.inf), 0.01)
