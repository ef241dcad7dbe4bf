"""Running a grid: each finished cell is logged and journalled at once, by this process."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from hscop.core.errors import warn
from hscop.core.hooks import Tracker
from hscop.core.model.result import StopReason
from hscop.core.options import SolveOptions
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.compiling import Loader, load_all
from hscop.core.runtime.threads import quick_handover
from hscop.experiment.cell import Outcome, Row, generate, problem_of, run_cell, sign_of
from hscop.experiment.grid import Cell, Experiment
from hscop.experiment.journal import Journal
from hscop.kernels import kernels_of_search
from hscop.parallel import Workers
from hscop.registry import resolve
from hscop.tracking import Log

logger = logging.getLogger("hscop")

FAILED = "failed"


def run_experiment(
    experiment: Experiment, tracker: Tracker | None = None, scheduler: str | None = None
) -> tuple[list[Row], bool]:
    """The rows in the grid's order, and whether the grid is complete."""
    cells = experiment.cells()
    of_files = {cell.problem: cell for cell in cells if cell.is_file}
    for name in set(experiment.problems) - set(of_files):
        resolve("problems", name)
    for cell in cells[: len(experiment.methods())]:
        cell.solver.check()
    files = {path: generate(cell) for path, cell in of_files.items()}
    journal = Journal(cells, [problem_of(file).fingerprint() for file in files.values()])

    def source(cell: Cell) -> Any:
        return files[cell.problem] if cell.is_file else generate(cell)

    rows = journal.rows()
    if rows:
        logger.info("Resuming: %d of %d runs are already done", len(rows), len(cells))
    waiting = [cell for cell in cells if cell not in rows]
    # All before any run starts, so that none is slowed or given more time by it.
    kernels = _kernels(waiting, source) if scheduler is None else []
    connect = getattr(tracker, "connect", None)
    load_all(kernels if connect is None else [*kernels, partial(Log.guarded, connect)])

    clock, complete = Clock(float("inf")), len(rows)
    runs, jobs = _Runs(tracker, clock, source), SolveOptions.checked(jobs=experiment.jobs).threads
    work = runs.solve if scheduler is None else partial(run_cell, clock)
    with Workers(jobs, scheduler) as workers, clock.catching_signals(), quick_handover(), runs:
        for position, future in workers.map(work, waiting, clock, before=runs.open):
            row = rows[waiting[position]] = runs.close(waiting[position], future)
            logger.info("[%d/%d] %s: %s", len(rows), len(cells), _name(row.cell), row.status)
            if row.status != FAILED and row.stop_reason != StopReason.INTERRUPTED:
                journal.add(row)
                complete += 1
    if complete == len(cells):
        journal.remove()
    return [rows[cell] for cell in cells if cell in rows], complete == len(cells)


def _kernels(cells: list[Cell], source: Callable[[Cell], Any]) -> list[Loader]:
    kernels: list[Loader] = []
    for cell in {cell.problem: cell for cell in cells if cell.start == "search"}.values():
        with suppress(Exception):  # The run itself will report a problem that is broken.
            kernels += kernels_of_search(problem_of(source(cell)))
    return kernels


def _name(cell: Cell) -> str:
    where = cell.problem if cell.is_file else f"{cell.integers} integers, data set {cell.dataset}"
    return f"{cell.method}, {where}"


class _Runs:
    """The cells under way. Each has its run in the tracker from its start."""

    def __init__(
        self, tracker: Tracker | None, clock: Clock, source: Callable[[Cell], Any]
    ) -> None:
        self._tracker, self._clock, self._source = tracker, clock, source
        self._open: dict[Cell, tuple[Log, Any]] = {}

    def __enter__(self) -> None:
        return None

    def __exit__(self, *_: object) -> None:
        for log, _generated in self._open.values():
            log.state = "interrupted"
            log.end()

    def open(self, cell: Cell) -> None:
        logger.info("Running %s, for up to %g s", _name(cell), cell.options.time_limit)
        parameters = cell.model_dump(exclude={"options"}) | cell.options.model_dump()
        generated = None
        with suppress(Exception):  # It fails again in the run, which reports it.
            parameters["data"] = problem_of(generated := self._source(cell)).fingerprint()
        self._open[cell] = Log(self._tracker, _name(cell), parameters), generated

    def solve(self, cell: Cell) -> Outcome:
        log, generated = self._open[cell]
        with log.showing_progress(sign_of(generated)):
            return run_cell(self._clock, cell, generated)

    def close(self, cell: Cell, future: "Future[Outcome]") -> Row:
        log, row = self._open.pop(cell)[0], Row(cell=cell, status=FAILED)
        if (error := future.exception()) is not None:
            warn(f"The run '{_name(cell)}' failed: {type(error).__name__}: {error}")
            log.fail(error)
        else:
            outcome = future.result()
            log.result(outcome.result, (row := outcome.row).figures)
            for file_name, text in outcome.artifacts.items():
                log.text(file_name, text)
        log.end()
        return row
