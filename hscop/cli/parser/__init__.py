"""Every command. Its flags are added only when it is asked for, since they import its settings."""

from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

import hscop
from hscop.cli.parser.strict import StrictParser


def build_parser(command: str | None = None) -> ArgumentParser:
    """With the flags of one `command`, or of all."""
    parser = StrictParser(
        prog="hscop",
        description="Learn decision rules under hard constraints, by Progressive Integer "
        "Programming.",
        epilog="Exit codes: 0 done, 2 bad input, 3 constraints not met or not certified.",
    )
    parser.add_argument("--version", action="version", version=f"hscop {hscop.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, (module, add_its_flags, summary) in _COMMANDS.items():
        below = commands.add_parser(name, help=summary, description=summary)
        below.set_defaults(handler=f"{module}:{name}")
        if command in (None, name):
            add_its_flags(below)
    return parser


def _kinds(parser: ArgumentParser) -> list[ArgumentParser]:
    from hscop.cli.parser.learning import fitting_flags

    kinds = parser.add_subparsers(dest="kind", required=True)
    summaries = {"policy": "whom to give which treatment", "classifier": "which class to predict"}
    for kind, summary in summaries.items():
        fitting_flags(below := kinds.add_parser(kind, help=summary, description=summary), kind)
        _output_flags(below)
    return list(kinds.choices.values())


def _fit(parser: ArgumentParser) -> None:
    for kind in _kinds(parser):
        kind.add_argument("--out", required=True, metavar="MODEL.json", help="where to save it")
        kind.add_argument("--register", metavar="NAME", help="put it in MLflow's model registry")
        _switch(kind, "--verbose", "also print the solver's stages and bound")


def _frontier(parser: ArgumentParser) -> None:
    for kind in _kinds(parser):
        add = kind.add_argument_group("frontier (the time limit is per point)").add_argument
        examples = "such as max-gini, max-share=ARM or at-least=f1:CLASS"
        add("--vary", required=True, metavar="FLAG[=LABEL]", help=examples)
        add(
            "--bounds",
            required=True,
            metavar="A,B,C|LOW:HIGH[:N]",
            help="a list, or a range with N even steps (5)",
        )
        add(
            "--plot",
            default="frontier.png",
            metavar="FILE",
            help=".png, .svg or .pdf (%(default)s)",
        )
        add("--out", metavar="FILE.csv", help="also save the table")


def _retune(parser: ArgumentParser) -> None:
    from hscop.cli.parser.learning import retuning_flags

    _model_and_data(parser)
    retuning_flags(parser)
    _output_flags(parser)
    parser.add_argument("--out", required=True, metavar="MODEL.json", help="where to save it")
    _switch(parser, "--verbose", "also print the solver's stages and bound")


def _predict(parser: ArgumentParser) -> None:
    from hscop.cli.parser.settings import add_flags
    from hscop.study.settings import Reading

    _model_and_data(parser)
    add_flags(parser, None, None, Reading, only="missing")
    parser.add_argument("--out", metavar="FILE", help="write the CSV here, not to standard output")
    keeping = "copy this column, such as an id, into the output"
    parser.add_argument("--keep", action="append", metavar="COL", help=keeping)
    _switch(parser, "--raw-labels", "put no ' before labels that spreadsheets would run")
    _switch(parser, "--probabilities", "add each class's calibrated probability")
    _switch(parser, "--effects", "add each arm's effect against the first, with its interval")
    _switch(parser, "--explain", "add each row's score or path, and its main reasons")


def _export(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.json")
    forms = ["sql", "python"]
    parser.add_argument("--to", choices=forms, help="one expression, or one function")
    parser.add_argument(
        "--dialect",
        metavar="NAME",
        help="sqlite, duckdb, postgresql, mysql or mariadb (a text that suits the first three)",
    )
    _switch(
        parser, "--with-score", "a select list, with the scores and the probabilities or effects"
    )
    _switch(parser, "--flag-unseen", "also say whether a row has a category that training lacked")
    parser.add_argument("--out", metavar="FILE", help="write it here, not to standard output")


def _evaluate(parser: ArgumentParser, nargs: str | None = None) -> None:
    from hscop.cli.parser.learning import evaluation_flags

    _model_and_data(parser, nargs)
    evaluation_flags(parser)
    _output_flags(parser, has_json=not nargs, is_tracked=bool(nargs))


def _report(parser: ArgumentParser) -> None:
    _evaluate(parser, nargs="?")
    parser.add_argument("--out", required=True, metavar="FILE", help="where to save the page")


def _solve(parser: ArgumentParser) -> None:
    from hscop.cli.parser.learning import solver_flags

    add = parser.add_argument
    add("problem", metavar="PROBLEM.json", help="or an LP or MPS file; it may be packed")
    _switch(parser, "--fewest-violations", "find the fewest rows of an LP or MPS file to give up")
    add("--write-mip", metavar="FILE", help="first write the full MIP, as .lp or .mps")
    add("--out", metavar="RESULT.json", help="also save the result")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers search too")
    solver_flags(parser)
    _output_flags(parser)


def _experiment(parser: ArgumentParser) -> None:
    from hscop.cli.parser.grid import experiment_flags

    experiment_flags(parser, _output_flags)


def _plugins(parser: ArgumentParser) -> None:
    _output_flags(parser, is_tracked=False)


def _ui(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5000, help="on 127.0.0.1 (5000)")


def _model_and_data(parser: ArgumentParser, nargs: str | None = None) -> None:
    from hscop.cli.parser.settings import add_flags
    from hscop.tables import ReadOptions

    parser.add_argument("model", metavar="MODEL.json")
    parser.add_argument("data", metavar="DATA", nargs=nargs)
    add_flags(parser, "ambiguous files", None, ReadOptions)


def _output_flags(parser: ArgumentParser, has_json: bool = True, is_tracked: bool = True) -> None:
    if has_json:
        _switch(parser, "--json", "print JSON")
    if is_tracked:
        tracker_flags(parser)
        _switch(parser, "--quiet", "show no progress")


def tracker_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--tracker", default="mlflow", metavar="NAME", help="logs the run (mlflow)")
    parser.add_argument(
        "--no-track", dest="tracker", action="store_const", const=None, help="log nothing"
    )


def _switch(parser: Any, flag: str, meaning: str) -> None:
    parser.add_argument(flag, action="store_true", help=meaning)


_COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], None], str]] = {
    "fit": ("fitting", _fit, "learn a rule from a table"),
    "retune": ("fitting", _retune, "keep a rule's terms, and set its cut-offs anew"),
    "predict": ("applying", _predict, "apply a model to a table"),
    "export": ("applying", _export, "write a rule as SQL or Python"),
    "evaluate": ("applying", _evaluate, "measure a model on a table, with intervals"),
    "frontier": ("fitting", _frontier, "the objective against one constraint's bound"),
    "report": ("applying", _report, "one self-contained HTML page about a model"),
    "solve": ("solving", _solve, "solve a general model from a JSON, LP or MPS file"),
    "experiment": (
        "comparing",
        _experiment,
        "compare methods on generated problems, files or a table",
    ),
    "plugins": ("system", _plugins, "list what can be chosen by name"),
    "ui": ("system", _ui, "open this folder's runs in the MLflow UI"),
}
