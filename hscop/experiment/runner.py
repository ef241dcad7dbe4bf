"""Running a grid: each finished cell is logged and journalled at once, by this process."""

import logging
from concurrent.futures import Future
from functools import partial

from hscop.core.clock import Clock
from hscop.core.errors import warn
from hscop.core.hooks import Tracker
from hscop.core.result import StopReason
from hscop.core.text import number, table
from hscop.experiment.cell import Outcome, Row, run_cell
from hscop.experiment.grid import Cell, Experiment
from hscop.experiment.journal import Journal
from hscop.parallel import Workers
from hscop.registry import resolve
from hscop.strategies.search import load_kernel
from hscop.tracking import Log

logger = logging.getLogger("hscop")

FAILED = "failed"


def run_experiment(
    experiment: Experiment, tracker: Tracker | None = None, scheduler: str | None = None
) -> tuple[list[Row], bool]:
    """The rows in the grid's order, and whether the grid is complete."""
    cells = experiment.cells()
    resolve("problems", experiment.problem)
    for cell in cells[: len(experiment.methods())]:
        cell.solver.parts()
    journal = Journal(cells)
    rows = journal.rows()
    if rows:
        logger.info("Resuming: %d of %d runs are already done", len(rows), len(cells))
    waiting = [cell for cell in cells if cell not in rows]
    if scheduler is None and any(cell.start == "search" for cell in waiting):
        load_kernel()
    if tracker is not None and hasattr(tracker, "connect"):
        Log.guarded(tracker.connect)

    clock, complete = Clock(float("inf")), len(rows)
    with Workers(experiment.jobs, scheduler) as workers, clock.catching_signals():
        for position, future in workers.map(partial(_announce_and_run, clock), waiting, clock):
            row = rows[waiting[position]] = _record(waiting[position], future, tracker)
            logger.info("[%d/%d] %s: %s", len(rows), len(cells), _name(row.cell), row.status)
            if row.status != FAILED and row.stop_reason != StopReason.INTERRUPTED:
                journal.add(row)
                complete += 1
    if complete == len(cells):
        journal.remove()
    return [rows[cell] for cell in cells if cell in rows], complete == len(cells)


def _name(cell: Cell) -> str:
    return f"{cell.method}, {cell.integers} integers, data set {cell.dataset}"


def _announce_and_run(clock: Clock, cell: Cell) -> Outcome:
    logger.info("Running %s, for up to %g s", _name(cell), cell.options.time_limit)
    return run_cell(clock, cell)


def _record(cell: Cell, future: "Future[Outcome]", tracker: Tracker | None) -> Row:
    parameters = cell.model_dump(exclude={"options"}) | cell.options.model_dump()
    if (error := future.exception()) is not None:
        warn(f"The run '{_name(cell)}' failed: {type(error).__name__}: {error}")
        log, row = Log(tracker, _name(cell), parameters), Row(cell=cell, status=FAILED)
        log.fail(error)
    else:
        outcome = future.result()
        log, row = (
            Log(tracker, _name(cell), parameters | {"data": outcome.fingerprint}),
            outcome.row,
        )
        log.result(outcome.result, row.figures)
        for file_name, text in outcome.artifacts.items():
            log.text(file_name, text)
    log.end()
    return row


def describe_rows(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row.figures))
    capped = any(name.startswith("Gini") for name in names)
    header = ["integers", "data set", *["Gini cap"] * capped, "method", *names, "seconds", "status"]
    lines = [
        [
            row.cell.integers, row.cell.dataset, *[row.cell.gini] * capped, row.cell.method,
            *(number(row.figures.get(name), 4 if at else 5) for at, name in enumerate(names)),
            f"{row.seconds:.1f}", row.status,
        ]
        for row in rows
    ]  # fmt: skip
    return table(header, lines, left=(2 + capped, len(header) - 1))
