"""`hscop experiment`."""

import json
from argparse import Namespace
from typing import Any

from hscop.cli import DONE, FAULT, INTERRUPTED, NOT_MET
from hscop.cli.console import say
from hscop.cli.flags import picture_format
from hscop.cli.parser.settings import split_off, values_of
from hscop.core.errors import InputError
from hscop.experiment.cell import FAILED
from hscop.experiment.comparison import Comparison, format_of
from hscop.experiment.config import VERSION, Experiment
from hscop.experiment.labels import grouped
from hscop.experiment.measures import best_of
from hscop.experiment.workbench import run_experiment
from hscop.files import check_writable, read_toml, write_atomically


def experiment(args: Namespace) -> int:
    stored = {} if args.config is None else read_toml(args.config, VERSION)
    from_file = Experiment.of(stored, f"{args.config} is no valid experiment")
    given = values_of(args) if args.kind is None else split_off(args, args.grid_settings)
    scheduler = given.pop("scheduler", None)
    _check_outputs(args, given.get("best_known", from_file.best_known))
    if args.kind is not None:
        given["problem"] = [{"name": args.data, "problem": _training_problem(args)}]
    # A flag overrides the file, whichever way that says the same thing.
    stored["settings"] = {k: v for k, v in stored.get("settings", {}).items() if k not in given}
    for flag, key in (("time_limit", "time_limits"), ("backend", "backends")):
        if flag in given:
            stored.pop(key, None)
    found = run_experiment(Experiment.of(stored | given), args.tracker, scheduler)
    try:
        if found.rows:
            _save(found, args)
    finally:
        print(json.dumps([row.as_dict() for row in found], indent=1) if args.json else found)
    if not found.is_complete:
        say("The grid is not complete. Run the same command again to resume it.")
        return FAULT if any(row.status == FAILED for row in found) else INTERRUPTED
    # One method falling short is a finding; a problem on which all do is not met.
    problems = grouped(found, lambda cell: cell.instance).values()
    return NOT_MET if any(best_of(runs) is None for runs in problems) else DONE


def _check_outputs(args: Namespace, best_known: Any) -> None:
    inputs = [args.config, getattr(args, "data", None), best_known, *(args.problem or ())]
    pictures = [path for path in (args.plot, args.profile) if path]
    for path in (*pictures, *(args.out or ())):
        (picture_format if path in pictures else format_of)(path)
        check_writable(path, *(own for own in inputs if isinstance(own, str)))


def _training_problem(args: Namespace) -> Any:
    from hscop.cli.fitting import inputs_and_plan
    from hscop.workflows.training import TrainingProblem

    if args.problem or args.aim == "new-data":
        flag = "--problem" if args.problem else "--aim"
        raise InputError(f"This experiment solves the table's training problem. Drop {flag}.")
    inputs, plan, _ = inputs_and_plan(args)
    return TrainingProblem.of_table(inputs, plan)


def _save(found: Comparison, args: Namespace) -> None:
    for path in args.out or ():
        found.save(path)
        say(f"Saved {path}.")
    for path, draw in ((args.plot, found.plot), (args.profile, found.profile)):
        if path:
            from hscop.display.report import figure_bytes

            write_atomically(path, figure_bytes(draw(), picture_format(path)))
            say(f"Saved {path}.")
