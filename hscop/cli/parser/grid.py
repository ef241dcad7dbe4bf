"""The flags of `hscop experiment`, which has a subcommand for each kind of table."""

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable

from hscop.candidates.method import Restarts
from hscop.cli.parser.learning import part_flags, problem_flags
from hscop.cli.parser.settings import add_flags, declared_names
from hscop.experiment.config import ALL_KINDS, Experiment
from hscop.solver import KINDS

_PROBLEMS = "problem integers datasets gini gini_form fewest_violations"
_METHODS = "methods strategies neighbourhoods starts searches without backend backends"
_EPILOG = "Repeated flags form a grid. An interrupted grid resumes when it is run again."


def experiment_flags(parser: ArgumentParser, add_output: Callable[[ArgumentParser], None]) -> None:
    add_flags(parser, "problems", None, Experiment, only=_PROBLEMS)
    _grid_flags(parser, add_output)
    part_flags(parser, *ALL_KINDS, are_axes=True)
    shared = {action.dest for action in parser._actions}
    kinds = parser.add_subparsers(dest="kind", title="or the training problem of a table")
    for kind in ("policy", "classifier"):
        summary = f"with the flags of `hscop fit {kind}`"
        problem_flags(below := kinds.add_parser(kind, help=summary, description=summary), kind)
        of_the_table = declared_names(below)
        _grid_flags(below, add_output)
        part_flags(below, *KINDS, are_axes=True)
        below.set_defaults(grid_settings=declared_names(below) - of_the_table)
        # Or a flag that stands before the subcommand would be reset by it.
        for action in below._actions:
            action.default = SUPPRESS if action.dest in shared else action.default


def _grid_flags(parser: ArgumentParser, add_output: Callable[[ArgumentParser], None]) -> None:
    parser.epilog = _EPILOG
    add_flags(parser, "methods", None, Experiment, only=_METHODS)
    others = " ".join(set(Experiment.model_fields) - set(_PROBLEMS.split()))
    runs = add_flags(parser, "runs", None, Experiment, Restarts, only=f"{others} scheduler")
    runs.add_argument(
        "--config", metavar="FILE.toml", help="a grid as a file, which flags override"
    )
    add = parser.add_argument_group("output").add_argument
    add("--out", action="append", metavar="FILE", help="save the summary: .csv, .md, .tex or .html")
    add("--plot", metavar="FILE", help="draw the objective against time")
    add("--profile", metavar="FILE", help="draw the performance profile")
    add_output(parser)
