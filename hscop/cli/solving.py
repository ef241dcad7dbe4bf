"""`hscop solve` and `hscop experiment`."""

import json
from argparse import Namespace

from hscop import api
from hscop.cli import DONE, FAULT, INTERRUPTED, NOT_MET
from hscop.cli.console import say
from hscop.cli.flags import picture_format
from hscop.cli.parser.settings import values_of
from hscop.core.hooks import Tracker
from hscop.core.model.result import Status
from hscop.core.options import SolveOptions
from hscop.display.status import describe_solution
from hscop.experiment.cell import Row
from hscop.experiment.grid import Experiment
from hscop.experiment.runner import FAILED, run_experiment
from hscop.experiment.tables import by_data_set, describe_rows
from hscop.files import check_writable, read_toml, write_atomically
from hscop.modelling import Problem
from hscop.registry import resolve
from hscop.solver import Solver
from hscop.tracking import tracked


def solve(args: Namespace) -> int:
    if args.out:
        check_writable(args.out, args.problem, args.write_mip)
    if args.write_mip:
        check_writable(args.write_mip, args.problem)
    problem = Problem.read(args.problem, bool(args.fewest_violations))
    if args.write_mip:
        problem.write_mip(args.write_mip)
        say(f"Saved {args.write_mip}.")
    values = values_of(args)
    own = {
        name: values.pop(name)
        for name in {*Solver.model_fields, *SolveOptions.model_fields} & {*values}
    }
    result = api.solve(problem, tracker=args.tracker, settings=values, **own)
    print(api.result_as_json(result) if args.json else describe_solution(result))
    if args.out:
        write_atomically(args.out, api.result_as_json(result) + "\n")
    is_json = args.problem.lower().endswith(".json")
    if not (result.feasible or is_json or args.fewest_violations):
        say("--fewest-violations finds the fewest rows to give up.")
    return DONE if result.feasible else NOT_MET


def experiment(args: Namespace) -> int:
    settings = {} if args.config is None else read_toml(args.config, version=2)
    Experiment.checked(f"{args.config} is no valid experiment", **settings)
    settings |= {name: value for name, value in values_of(args).items() if name != "scheduler"}
    if args.time_limit is not None:
        settings["time_limits"] = {}
    tracker = None if args.tracker is None else resolve("trackers", args.tracker)
    grid = Experiment.checked(**settings)
    if args.plot:
        picture_format(args.plot)
        check_writable(args.plot)
    rows, complete = run_experiment(grid, tracker, args.scheduler)
    print(
        json.dumps([row.model_dump() for row in rows], indent=1)
        if args.json
        else describe_rows(rows)
    )
    if args.plot and rows:
        _draw(rows, args.plot, grid, tracker)
    if not complete:
        say("The grid is not complete. Run the same command again to resume it.")
        return FAULT if any(row.status == FAILED for row in rows) else INTERRUPTED
    # One method falling short is a finding; a problem on which all do is not met.
    met = (any(r.status != Status.CONSTRAINTS_NOT_MET for r in runs) for runs in by_data_set(rows))
    return DONE if all(met) else NOT_MET


def _draw(rows: list[Row], path: str, grid: Experiment, tracker: Tracker | None) -> None:
    from hscop.display.report import figure_bytes
    from hscop.experiment.plot import objective_against_time

    figure = objective_against_time(rows)
    write_atomically(path, figure_bytes(figure, picture_format(path)))
    say(f"Saved {path}.")
    with tracked(tracker, "experiment summary", grid.model_dump) as log:
        log.text("objective-against-time.svg", figure_bytes(figure, "svg").decode())
        log.text("table.txt", describe_rows(rows))
