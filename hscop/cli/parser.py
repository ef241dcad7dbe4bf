"""Every command and flag. Flags that are not given stay None, so defaults live in one place."""

import argparse
from typing import Any

import hscop
from hscop.cli.strict import StrictParser


def build_parser() -> argparse.ArgumentParser:
    parser = StrictParser(
        prog="hscop",
        description="Learn decision rules under hard constraints, by Progressive Integer "
        "Programming.",
        epilog="Exit codes: 0 done, 2 bad input, 3 constraints not met or not certified.",
    )
    parser.add_argument("--version", action="version", version=f"hscop {hscop.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    for fit in _learning_commands(commands, "fit", "learn a rule from a table"):
        fit.add_argument(
            "--out", required=True, metavar="MODEL.json", help="where to save the model"
        )
        fit.add_argument(
            "--verbose", action="store_true", help="also print the solver's stages and bound"
        )

    predict = _command(commands, "predict", "apply a model to a table", "applying:predict")
    _model_and_data(predict)
    _missing_flag(predict)
    predict.add_argument("--out", metavar="FILE", help="write the CSV here, not to standard output")
    predict.add_argument(
        "--raw-labels",
        action="store_true",
        help="put no ' before labels that spreadsheets would run",
    )
    predict.add_argument(
        "--explain", action="store_true", help="add each row's score or path, and its main reasons"
    )

    export = _command(commands, "export", "write a rule as SQL or Python", "applying:export")
    export.add_argument("model", metavar="MODEL.json")
    export.add_argument(
        "--to", required=True, choices=["sql", "python"], help="one expression, or one function"
    )
    export.add_argument("--out", metavar="FILE", help="write it here, not to standard output")

    evaluate = _command(
        commands, "evaluate", "measure a model on a table, with intervals", "applying:evaluate"
    )
    _model_and_data(evaluate)
    _evaluation_flags(evaluate)
    _json_flag(evaluate)

    for frontier in _learning_commands(
        commands, "frontier", "the objective against one constraint's bound"
    ):
        group = frontier.add_argument_group("frontier (the time limit is per point)")
        group.add_argument(
            "--vary",
            required=True,
            metavar="FLAG[=LABEL]",
            help="such as max-gini or max-share=ARM",
        )
        group.add_argument(
            "--bounds",
            required=True,
            metavar="A,B,C|LOW:HIGH[:N]",
            help="a list, or N even steps (5)",
        )
        group.add_argument(
            "--plot",
            default="frontier.png",
            metavar="FILE",
            help=".png, .svg or .pdf (frontier.png)",
        )
        group.add_argument("--out", metavar="FILE.csv", help="also save the table")

    report = _command(
        commands, "report", "one self-contained HTML page about a model", "applying:report"
    )
    _model_and_data(report, nargs="?")
    _evaluation_flags(report)
    report.add_argument("--out", required=True, metavar="FILE", help="where to save the page")
    _tracking_flags(report)

    solve = _command(commands, "solve", "solve a general problem from a JSON file", "solving:solve")
    solve.add_argument("problem", metavar="PROBLEM.json")
    solve.add_argument("--out", metavar="RESULT.json", help="also save the result")
    _solver_flags(solve).add_argument("--neighbourhood", metavar="NAME", help="(local)")

    _experiment_flags(
        _command(
            commands, "experiment", "compare strategies on generated problems", "solving:experiment"
        )
    )
    _json_flag(_command(commands, "plugins", "list what can be chosen by name", "system:plugins"))
    ui = _command(commands, "ui", "open this folder's runs in the MLflow UI", "system:ui")
    ui.add_argument("--port", type=int, default=5000, help="on 127.0.0.1 (5000)")
    return parser


def _command(
    commands: Any, name: str, summary: str, handler: str | None = None
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(handler=handler)
    return parser


def _learning_commands(commands: Any, name: str, summary: str) -> list[argparse.ArgumentParser]:
    kinds = _command(commands, name, summary).add_subparsers(dest="kind", required=True)
    policy = _command(kinds, "policy", "whom to give which treatment", f"fitting:{name}")
    classifier = _command(kinds, "classifier", "which class to predict", f"fitting:{name}")

    columns, limits = _shared_learning_flags(policy, "ARM")
    columns.add_argument(
        "--outcome",
        dest="target",
        required=True,
        metavar="COL",
        help="higher is better, unless --minimise",
    )
    policy.add_argument(
        "--minimise", "--minimize", action="store_true", help="a lower outcome is better"
    )
    columns.add_argument("--treatment", required=True, metavar="COL", help="the arm received")
    columns.add_argument(
        "--propensity", metavar="COL", help="the probability of the arm received (estimated)"
    )
    _adjustment_flags(columns)
    policy.add_argument(
        "--min-leaf-per-arm", type=int, metavar="N", help="the least rows of each arm in a leaf"
    )
    policy.add_argument(
        "--scores", choices=["dr", "ipw"], help="doubly robust, or plain weighting (dr)"
    )
    policy.add_argument(
        "--base-score", action="append", metavar="ARM=B", help="a fixed part of its score (0)"
    )
    limits.add_argument(
        "--max-gini", type=float, metavar="ALPHA", help="cap on the outcomes' Gini index"
    )
    limits.add_argument("--gini-form", choices=["normalized", "paper"], default="normalized")

    columns, limits = _shared_learning_flags(classifier, "CLASS")
    columns.add_argument("--target", required=True, metavar="COL", help="the true class")
    objectives = ["accuracy", "balanced", "neyman-pearson", "cost", "precision"]
    classifier.add_argument("--objective", choices=objectives)
    classifier.add_argument(
        "--error-cost", action="append", metavar="TRUE:PREDICTED=C", help="for cost (1)"
    )
    classifier.add_argument("--positive", metavar="CLASS", help="for precision")
    classifier.add_argument(
        "--error-weight", action="append", metavar="TRUE:PREDICTED=W", help="for neyman-pearson (1)"
    )
    for flag in ("--min-precision", "--min-recall", "--max-error"):
        limits.add_argument(flag, action="append", metavar="CLASS=F")
    limits.add_argument(
        "--capped-error",
        action="append",
        metavar="TRUE:PREDICTED=W",
        help="an error and its weight",
    )
    limits.add_argument(
        "--max-weighted-error", type=float, metavar="F", help="cap on the capped errors' sum"
    )
    limits.add_argument(
        "--parity",
        choices=["demographic", "opportunity"],
        help="what --max-disparity caps (demographic)",
    )
    return [policy, classifier]


def _shared_learning_flags(parser: argparse.ArgumentParser, action: str) -> tuple[Any, Any]:
    parser.add_argument("data", metavar="DATA", help="CSV, Excel, Parquet, Stata, SPSS or SAS")
    parser.add_argument(
        "--aim",
        choices=["new-data", "training"],
        help="keep the constraints on new rows, or fit the training rows best (new-data)",
    )
    parser.add_argument(
        "--confidence", type=float, metavar="P", help="certify the constraints on the population"
    )

    columns = parser.add_argument_group("columns")
    for flag, meaning in (
        ("--features", "what the rule may read (every column without another role)"),
        ("--ignore", "columns to leave out"),
        ("--categorical", "numbers to treat as categories"),
    ):
        columns.add_argument(flag, action="append", metavar="A,B", help=meaning)
    _row_flags(columns)

    limits = parser.add_argument_group("constraints")
    limits.add_argument("--max-share", action="append", metavar=f"{action}=F")
    limits.add_argument("--min-share", action="append", metavar=f"{action}=F")
    limits.add_argument(
        "--cost", action="append", metavar=f"{action}=C", help="a number or a column (0)"
    )
    limits.add_argument("--budget", type=float, metavar="MEAN_COST")
    limits.add_argument(
        "--max-disparity", type=float, metavar="F", help="cap on gaps between groups' rates"
    )

    rule = parser.add_argument_group("rule")
    rule.add_argument(
        "--rule", metavar="NAME", help="linear, tree, scorecard, auto or a plugin's (linear)"
    )
    rule.add_argument("--depth", dest="max_depth", type=int, metavar="D", help="a tree's (2)")
    rule.add_argument(
        "--max-features", type=int, metavar="K", help="in a linear rule, or in each split"
    )
    rule.add_argument(
        "--max-terms",
        type=int,
        metavar="N",
        help="the most weights in all (for scorecard and auto: 16, or 8 per action)",
    )
    rule.add_argument("--min-leaf", type=float, metavar="N", help="the least rows in a leaf")
    rule.add_argument("--no-intercept", dest="intercept", action="store_false")
    rule.add_argument(
        "--margin", type=float, metavar="TAU", help="a row whose action leads by less earns nothing"
    )
    rule.add_argument("--l1", type=float, metavar="LAMBDA", help="the price of the weights' size")

    solver = _solver_flags(parser, "as long as the planned work takes; 10 with --aim training")
    solver.add_argument(
        "--restarts", type=int, metavar="N", help="independent solves that share the time"
    )
    solver.add_argument(
        "--decompose", action="store_true", help="one solve per labelling of a tree's leaves"
    )
    _scheduler_flag(solver)
    _reading_flags(parser)
    return columns, limits


def _row_flags(group: Any) -> None:
    group.add_argument("--weight", metavar="COL")
    group.add_argument(
        "--group", action="append", metavar="COL", help="each gets its own --max-disparity"
    )
    group.add_argument(
        "--cluster", metavar="COL", help="rows that belong together, such as a school"
    )
    _missing_flag(group)


def _missing_flag(parser: Any) -> None:
    parser.add_argument(
        "--missing", action="append", metavar="CODE", help="a value that means unknown"
    )


def _adjustment_flags(group: Any) -> None:
    group.add_argument(
        "--propensity-of", metavar="ARM", help="if the propensity is always this arm's"
    )
    group.add_argument(
        "--controls", action="append", metavar="A,B", help="adjusted for, never read by the rule"
    )


def _solver_flags(parser: argparse.ArgumentParser, usual_time: str = "10") -> Any:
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
    _json_flag(parser)
    _tracking_flags(parser)
    return group


def _experiment_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Flags that are repeated form a grid. An interrupted grid resumes when it is run again."
    )
    parser.add_argument(
        "--problem", action="append", metavar="NAME", help="or a problem's FILE.json (treatment)"
    )
    parser.add_argument(
        "--strategy", dest="strategies", action="append", metavar="NAME", help="(capped40)"
    )
    parser.add_argument(
        "--neighbourhood",
        dest="neighbourhoods",
        action="append",
        metavar="NAME",
        help="what a restricted MIP may move; whole is the paper's program (local)",
    )
    parser.add_argument(
        "--start",
        dest="starts",
        action="append",
        metavar="NAME",
        help="(plain and search, beside the full MIP)",
    )
    parser.add_argument("--backend", metavar="NAME", help="(highs)")
    parser.add_argument(
        "--integers", action="append", type=int, metavar="N", help="the problem's size (300)"
    )
    parser.add_argument("--datasets", type=int, metavar="K", help="(1)")
    parser.add_argument("--gini", action="append", type=float, metavar="ALPHA", help="(0.7)")
    parser.add_argument("--gini-form", choices=["paper", "normalized"], help="(paper)")
    parser.add_argument("--time-limit", type=float, metavar="S", help="per run (20)")
    parser.add_argument("--seed", type=int, metavar="N", help="(0)")
    parser.add_argument("--config", metavar="FILE.toml", help="flags override it")
    parser.add_argument("--plot", metavar="FILE", help="draw the objective against time")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="runs at once, on one core each (all cores)"
    )
    _scheduler_flag(parser)
    _json_flag(parser)
    _tracking_flags(parser)


def _model_and_data(parser: argparse.ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument("model", metavar="MODEL.json")
    parser.add_argument("data", metavar="DATA", nargs=nargs)
    _reading_flags(parser)


def _evaluation_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("evaluation (columns default to those of the fit)")
    group.add_argument("--target", "--outcome", dest="target", metavar="COL")
    for flag in ("--treatment", "--propensity"):
        group.add_argument(flag, metavar="COL")
    _row_flags(group)
    _adjustment_flags(group)
    group.add_argument("--scores", choices=["dr", "ipw"])
    group.add_argument(
        "--level", type=float, default=0.95, metavar="P", help="of the intervals (0.95)"
    )


def _reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("ambiguous files")
    group.add_argument("--encoding", metavar="NAME")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK")
    group.add_argument("--sheet", metavar="NAME")


def _scheduler_flag(parser: Any) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")


def _json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _tracking_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tracker", default="mlflow", metavar="NAME", help="(mlflow)")
    parser.add_argument(
        "--no-track", dest="tracker", action="store_const", const=None, help="log nothing"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
