"""The flags that several commands take."""

import argparse
from typing import Any


def command(
    commands: Any, name: str, summary: str, handler: str | None = None
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(handler=handler)
    return parser


def row_flags(group: Any) -> None:
    group.add_argument("--weight", metavar="COL")
    group.add_argument(
        "--group", action="append", metavar="COL", help="each gets its own --max-disparity"
    )
    group.add_argument(
        "--cluster", metavar="COL", help="rows that belong together, such as a school"
    )
    missing_flag(group)


def missing_flag(parser: Any) -> None:
    parser.add_argument(
        "--missing", action="append", metavar="CODE", help="a value that means unknown"
    )


def adjustment_flags(group: Any) -> None:
    group.add_argument(
        "--propensity-of", metavar="ARM", help="if the propensity is always this arm's"
    )
    group.add_argument(
        "--controls", action="append", metavar="A,B", help="adjusted for, never read by the rule"
    )


def solver_flags(parser: argparse.ArgumentParser, usual_time: str = "10") -> Any:
    group = parser.add_argument_group("solver")
    group.add_argument("--strategy", metavar="NAME", help="(adaptive)")
    group.add_argument("--start", metavar="NAME", help="(search)")
    group.add_argument("--backend", metavar="NAME", help="(highs)")
    group.add_argument("--time-limit", type=float, metavar="S", help=f"({usual_time})")
    group.add_argument(
        "--work-budget", type=int, metavar="N", help="search effort in about ms; makes runs repeat"
    )
    group.add_argument("--seed", type=int, metavar="N", help="(0)")
    group.add_argument("--jobs", type=int, metavar="N", help="threads (all cores)")
    json_flag(parser)
    tracking_flags(parser)
    return group


def reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("ambiguous files")
    group.add_argument("--encoding", metavar="NAME")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK")
    group.add_argument("--sheet", metavar="NAME")


def scheduler_flag(parser: Any) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")


def json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def tracking_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tracker", default="mlflow", metavar="NAME", help="(mlflow)")
    parser.add_argument(
        "--no-track", dest="tracker", action="store_const", const=None, help="log nothing"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
