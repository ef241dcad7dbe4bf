"""An experiment from end to end: the grid, its runs under one parent run, and the summary."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from hscop.core.errors import InputError, listed
from hscop.core.hooks import Tracker
from hscop.experiment.best_known import best_known_values
from hscop.experiment.cell import FAILED
from hscop.experiment.comparison import FORMATS, Comparison
from hscop.experiment.config import Experiment
from hscop.experiment.grid import trials_of
from hscop.experiment.measures import measured
from hscop.experiment.runner import Runner
from hscop.hosts import as_a_guest
from hscop.registry import name_of, resolve
from hscop.tracking import Log, tracked


@as_a_guest()
def compare(
    problems: Any,
    methods: Any,
    *,
    tracker: Tracker | str | None = None,
    scheduler: str | None = None,
    **axes: Any,
) -> Comparison:
    """Run each method on each problem, as `hscop experiment` does.

    Parameters
    ----------
    problems
        A list, or a mapping from names. Each is a `hscop.modelling.Problem`, an estimator's
        `training_problem`, a file, a folder, or a generator or its name.
    methods
        A list, or a mapping from names. Each is "full-mip", "paper", "hscop", a mapping of the
        arguments of `hscop.solve`, or a strategy or search, which then runs alone. A generator
        function counts as a search, and any other function as a strategy.
    tracker
        "mlflow" logs the grid as a parent run.
    scheduler
        A Dask scheduler's address.
    axes
        Any key of an experiment's TOML file, such as `seeds`, `time_limit`, `work_budget`,
        `backends`, `best_known`, `reuse`, or a part's setting. A list is an axis.

    >>> import hscop
    >>> def ten_terms(run):
    ...     return hscop.Step(max_terms=10)
    >>> found = compare(["classification"], ["full-mip", ten_terms], integers=12, seeds=2)
    >>> found.summary()["met"].tolist()
    [2, 2]
    """
    if isinstance(problems, Mapping):
        problems = [{"name": str(name), "problem": own} for name, own in problems.items()]
    if isinstance(methods, Mapping):
        methods = [{"name": name, "method": own} for name, own in methods.items()]
    grid = Experiment.of({"problem": problems, "methods": methods} | axes)
    return run_experiment(grid, tracker, scheduler)


def run_experiment(
    grid: Experiment, tracker: Tracker | str | None = None, scheduler: str | None = None
) -> Comparison:
    """A tracker that cannot nest its runs gets no parent."""
    chosen = None if tracker is None else resolve("trackers", tracker)
    trials, jobs = trials_of(grid), grid.runs_at_once
    problems = list(dict.fromkeys(trial.cell.problem for trial in trials))
    known = best_known_values(grid.best_known, problems)
    instances = Counter(cell.problem for cell in {t.cell.instance: t.cell for t in trials}.values())
    if several := [name for name in known if instances[name] > 1]:
        raise InputError(
            f"The grid has several problems called {listed(several)}, so one best known value "
            "cannot hold for all. Drop that value, or the axes that vary the problem."
        )
    runner = Runner(trials)
    if grid.reuse:
        runner.reuse(chosen)

    def parameters() -> dict[str, object]:
        found = grid.model_dump(
            mode="json", fallback=name_of, exclude={"settings", "problem", "methods"}
        )
        methods = "; ".join(dict.fromkeys(trial.cell.method for trial in trials))
        return grid.settings | found | {"problem": ", ".join(problems), "methods": methods}

    name = f"grid: {problems[0]}" + f" and {len(problems) - 1} more" * (len(problems) > 1)
    nesting = chosen if hasattr(chosen, "within") else None
    with tracked(nesting, name, parameters) as log:
        runner.run(log.for_children() or chosen, jobs, scheduler)
        found = Comparison(measured(runner.rows, known), runner.is_complete)
        if nesting is not None and found.rows:
            log.guarded(lambda: _log_summary(log, found))
        if not found.is_complete:
            log.state = "failed" if any(row.status == FAILED for row in found) else "interrupted"
    return found


def _log_summary(log: Log, found: Comparison) -> None:
    from hscop.display.report import figure_bytes

    log.text("table.txt", repr(found))
    for form in FORMATS:
        log.text(f"summary.{form}", found.text(form))
    log.text("objective-against-time.svg", figure_bytes(found.plot(), "svg").decode())
    log.metrics({"runs": len(found), "reused": sum(row.reused for row in found)})
