"""The flags of the commands that fit, evaluate or solve."""

from argparse import ArgumentParser
from typing import Any

from hscop.candidates.method import Restarts
from hscop.cli.parser.constraints import add_constraint_flags
from hscop.cli.parser.settings import add_flags
from hscop.core.options import SolveOptions
from hscop.problems.rules.spec import RuleSpec
from hscop.registry import Kind, declared
from hscop.solver import KINDS, Solver
from hscop.study.settings import ColumnLimits, Reading, Roles
from hscop.tables import ReadOptions
from hscop.workflows.plan import Goal

_OF_THE_ROWS = "scores missing controls propensity_of randomised horizon"
_OF_THE_GOAL = "objective minimise aim confidence seed jobs"


def fitting_flags(parser: ArgumentParser, kind: str) -> None:
    problem_flags(parser, kind)
    add_flags(parser, "solver", kind, Solver, SolveOptions, Restarts)
    part_flags(parser, *KINDS)


def problem_flags(parser: ArgumentParser, kind: str) -> None:
    """Those that say which rule is wanted for which table."""
    parser.add_argument("data", metavar="DATA", help="CSV, Excel, Parquet, Stata, SPSS or SAS")
    columns = add_flags(parser, "columns", kind, Roles, Reading)
    if kind == "policy":
        meaning = "higher is better, unless --minimise"
        columns.add_argument("--outcome", dest="target", metavar="COL", help=meaning)
    else:
        columns.add_argument("--target", required=True, metavar="COL", help="the true class")
    columns.add_argument("--ignore", action="append", metavar="A,B", help="columns to leave out")
    limits = add_flags(parser, "what the rule must do with columns", kind, ColumnLimits)
    for flag, side in (("--increasing", "higher"), ("--decreasing", "lower")):
        meaning = f"a {side} value never takes the favoured class or arm away"
        limits.add_argument(flag, action="append", metavar="A,B", help=meaning)
    add_flags(parser, "goal", kind, Goal)
    add_constraint_flags(parser, kind)
    metrics: Any = (metric for _, metric in declared("metrics"))
    parts = [metric for metric in metrics if kind in metric.kinds]
    parts += [scorer for _, scorer in declared("scorers") if kind == "policy"]
    add_flags(parser, "settings of metrics and scores", kind, *parts)
    add_flags(parser, "rule", kind, RuleSpec, *(spec for _, spec in declared("rules")))
    add_flags(parser, "ambiguous files", kind, ReadOptions)


def evaluation_flags(parser: ArgumentParser) -> None:
    group = add_flags(parser, "evaluation (each defaults to that of the fit)", None, Roles)
    group.add_argument(
        "--target", "--outcome", dest="target", metavar="COL", help="the class or outcome"
    )
    group.add_argument(
        "--level",
        type=float,
        default=0.95,
        metavar="P",
        help="the confidence level of the intervals (0.95)",
    )
    scorers = (scorer for _, scorer in declared("scorers"))
    add_flags(parser, "scores", None, Goal, Reading, only=_OF_THE_ROWS)
    add_flags(parser, "settings of scores", None, *scorers)


def retuning_flags(parser: ArgumentParser) -> None:
    """The model is not read yet, so these are for both kinds."""
    group = add_flags(parser, "columns (each defaults to that of the fit)", None, Roles)
    group.add_argument(
        "--target", "--outcome", dest="target", metavar="COL", help="the class or outcome"
    )
    add_flags(parser, "goal (as in the fit)", None, Goal, SolveOptions, only=_OF_THE_GOAL)
    add_flags(parser, "scores", None, Goal, Reading, only=_OF_THE_ROWS)
    add_constraint_flags(parser, None)
    kinds: tuple[Kind, ...] = ("metrics", "scorers")
    parts = (part for kind in kinds for _, part in declared(kind))
    add_flags(parser, "settings of metrics and scores", None, *parts)


def solver_flags(parser: ArgumentParser) -> None:
    add_flags(parser, "solver", None, Solver, SolveOptions)
    part_flags(parser, *KINDS)


def part_flags(parser: ArgumentParser, *kinds: Kind, are_axes: bool = False) -> None:
    parts = (settings for kind in kinds for _, settings in declared(kind))
    title = "settings of strategies, searches and other parts"
    add_flags(parser, title, None, *parts, are_axes=are_axes)
