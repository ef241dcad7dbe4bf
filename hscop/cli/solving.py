"""`hscop solve` and `hscop experiment`."""

import json
from argparse import Namespace

from hscop import api
from hscop.cli import DONE, FAULT, INTERRUPTED, NOT_MET
from hscop.cli.console import say
from hscop.cli.flags import given
from hscop.core.result import Status
from hscop.display.status import describe_solution
from hscop.experiment.grid import Experiment
from hscop.experiment.runner import FAILED, describe_rows, run_experiment
from hscop.files import check_writable, read_toml, write_atomically
from hscop.modelling import Problem
from hscop.registry import resolve

_SOLVE_FLAGS = (
    "strategy",
    "start",
    "backend",
    "time_limit",
    "work_budget",
    "seed",
    "jobs",
    "tracker",
)


def solve(args: Namespace) -> int:
    if args.out:
        check_writable(args.out, args.problem)
    options = {name: value for name, value in given(args).items() if name in _SOLVE_FLAGS}
    result = api.solve(Problem.load(args.problem), **options)
    print(api.result_as_json(result) if args.json else describe_solution(result))
    if args.out:
        write_atomically(args.out, api.result_as_json(result) + "\n")
    return DONE if result.feasible else NOT_MET


def experiment(args: Namespace) -> int:
    settings = {} if args.config is None else read_toml(args.config, version=1)
    Experiment.checked(f"{args.config} is no valid experiment", **settings)
    settings |= {
        name: value for name, value in given(args).items() if name in Experiment.model_fields
    }
    if args.time_limit is not None:
        settings["time_limits"] = {}
    tracker = None if args.tracker is None else resolve("trackers", args.tracker)
    rows, complete = run_experiment(Experiment.checked(**settings), tracker, args.scheduler)
    print(
        json.dumps([row.model_dump() for row in rows], indent=1)
        if args.json
        else describe_rows(rows)
    )
    if not complete:
        say("The grid is not complete. Run the same command again to resume it.")
        return FAULT if any(row.status == FAILED for row in rows) else INTERRUPTED
    # One method falling short is a finding; a problem on which all do is not met.
    met = {row.cell.instance for row in rows if row.status != Status.CONSTRAINTS_NOT_MET}
    return DONE if all(row.cell.instance in met for row in rows) else NOT_MET
