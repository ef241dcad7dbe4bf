"""Running a grid's trials. This process logs and journals each one as soon as it has finished."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from pydantic import ValidationError

from hscop.core.errors import InputError, warn
from hscop.core.hooks import Tracker
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.compiling import Loader, load_all
from hscop.core.runtime.threads import quick_handover
from hscop.experiment.cell import FAILED, Row
from hscop.experiment.grid import Trial
from hscop.experiment.identity import key_of
from hscop.experiment.journal import Journal
from hscop.experiment.labels import Labels
from hscop.experiment.sources import Source, problem_of, sign_of
from hscop.experiment.trial import Outcome, run_trial
from hscop.kernels import kernels_of_search
from hscop.parallel import Workers
from hscop.tracking import Log

logger = logging.getLogger("hscop")

_KEY_TAG, _ROW_FILE = "reuse_key", "row.json"
_PROBLEMS_KEPT = 64
_SHARED_PROCESS = (
    "%d runs share this process, so Python code in one slows the others. For times to publish, "
    "give --jobs 1 or --scheduler."
)


class Runner:
    """Loads every problem once, so that a bad file stops the grid before any run."""

    def __init__(self, trials: list[Trial]) -> None:
        self._trials, self._rows = trials, dict[int, Row]()
        self._load: Callable[[Source], Any] = lru_cache(_PROBLEMS_KEPT)(Source.load)
        self._open: dict[int, tuple[Log, Any]] = {}
        self._kernels: dict[Loader, None] = {}
        searched = {t.source for t in trials if t.cell.start == "search" or t.cell.searches}
        sources = dict.fromkeys(trial.source for trial in trials)
        prints = {source: self._survey(source, source in searched) for source in sources}
        self._keys = [key_of(trial, prints[trial.source]) for trial in trials]
        self._journal, self._labels = Journal(self._keys), Labels([own.cell for own in trials])

    @property
    def rows(self) -> list[Row]:
        """In the grid's order."""
        return [self._rows[at] for at in sorted(self._rows)]

    @property
    def is_complete(self) -> bool:
        return sum(row.is_finished for row in self._rows.values()) == len(self._trials)

    def reuse(self, tracker: Tracker | None) -> None:
        if (stored := getattr(tracker, "stored", None)) is None:
            raise InputError(
                "Runs are reused from MLflow. Drop --no-track and --tracker, or in Python give "
                "tracker='mlflow'."
            )
        self._adopt(Log.guarded(partial(stored, _KEY_TAG, self._keys, _ROW_FILE)) or {}, True)
        logger.info("Reusing %d of %d runs", len(self._rows), len(self._trials))

    def run(self, tracker: Tracker | None, jobs: int, scheduler: str | None) -> None:
        if self._adopt(self._journal.rows(), False):
            logger.info(
                "Resuming: %d of %d runs are already done", len(self._rows), len(self._keys)
            )
        waiting = [at for at in range(len(self._trials)) if at not in self._rows]
        # All before any run starts, so that none is slowed or given more time by it.
        load_all(list(self._kernels) if waiting and scheduler is None else [])
        if min(jobs, len(waiting)) > 1 and scheduler is None:
            logger.info(_SHARED_PROCESS, jobs)
        clock = Clock(float("inf"))
        work = partial(self._solve if scheduler is None else _solve_remotely, clock)
        items, before = [(at, self._trials[at]) for at in waiting], partial(self._begin, tracker)
        with Workers(jobs, scheduler) as workers, clock.catching_signals(), quick_handover():
            try:
                for position, future in workers.map(work, items, clock, before):
                    self._finish(waiting[position], future)
            finally:
                for log, _ in self._open.values():
                    log.state = "interrupted"
                    log.end()
        if self.is_complete:
            self._journal.remove()

    def _survey(self, source: Source, is_searched: bool) -> str:
        """Its fingerprint. A generator's fault is left for its runs to report."""
        try:
            loaded = self._load(source)
        except Exception as error:
            if not source.is_generated or isinstance(error, InputError):
                raise
            return "broken"
        problem = problem_of(loaded)
        self._kernels |= dict.fromkeys(kernels_of_search(problem) if is_searched else [])
        return f"{problem.fingerprint()} {sign_of(loaded)}"

    def _adopt(self, texts: Mapping[str, str], is_reused: bool) -> bool:
        """Take the rows that are there for any missing trials, and say whether there were some."""
        n_before = len(self._rows)
        for at, key in enumerate(self._keys):
            # A crash can leave half a row; that trial just runs again.
            with suppress(ValidationError):
                if key in texts and at not in self._rows:
                    row = Row.model_validate_json(texts[key])
                    self._rows[at] = row.changed(cell=self._trials[at].cell, reused=is_reused)
        return len(self._rows) > n_before

    def _begin(self, tracker: Tracker | None, item: tuple[int, Trial]) -> None:
        at, (cell, source, solver) = item
        limit = "" if cell.options.work_budget else f", for up to {cell.options.time_limit:g} s"
        logger.info("Running %s%s", self._labels.of_run(cell), limit)
        parameters, loaded = cell.as_dict() | solver.parameters(), None
        del parameters["options"]
        with suppress(Exception):  # It fails again in the run, which reports it.
            parameters |= solver.logged(problem_of(loaded := self._load(source)))
        self._open[at] = Log(tracker, self._labels.of_run(cell), parameters), loaded

    def _solve(self, clock: Clock, item: tuple[int, Trial]) -> Outcome:
        log, loaded = self._open[item[0]]
        with log.showing_progress(sign_of(loaded)):
            return run_trial(clock, item[1], loaded)

    def _finish(self, at: int, future: "Future[Outcome]") -> None:
        log, cell = self._open.pop(at)[0], self._trials[at].cell
        if (error := future.exception()) is not None:
            row = Row(cell=cell, status=FAILED, error=f"{type(error).__name__}: {error}")
            warn(f"The run '{self._labels.of_run(cell)}' failed: {row.error}")
            log.fail(error)
        else:
            row, result, artifacts = future.result()
            log.result(result, row.figures)
            for file_name, text in artifacts.items():
                log.text(file_name, text)
        if row.is_finished:
            self._journal.add(self._keys[at], text := row.model_dump_json())
            log.text(_ROW_FILE, text)
            log.tag(**{_KEY_TAG: self._keys[at]})
        log.state = "failed" if row.status == FAILED else log.state
        log.tag(status=row.status)
        log.end()
        self._rows[at] = row
        logger.info(
            "[%d/%d] %s: %s",
            len(self._rows),
            len(self._keys),
            self._labels.of_run(cell),
            row.status,
        )


def _solve_remotely(clock: Clock, item: tuple[int, Trial]) -> Outcome:
    return run_trial(clock, item[1])
