"""The flags of `fit` and `frontier`, for policies and for classifiers."""

import argparse
from typing import Any

from hscop.cli.parser import shared


def learning_commands(commands: Any, name: str, summary: str) -> list[argparse.ArgumentParser]:
    kinds = shared.command(commands, name, summary).add_subparsers(dest="kind", required=True)
    policy = shared.command(kinds, "policy", "whom to give which treatment", f"fitting:{name}")
    classifier = shared.command(kinds, "classifier", "which class to predict", f"fitting:{name}")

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
    shared.adjustment_flags(columns)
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
    shared.row_flags(columns)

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

    solver = shared.solver_flags(
        parser, "as long as the planned work takes; 10 with --aim training"
    )
    solver.add_argument(
        "--restarts", type=int, metavar="N", help="independent solves that share the time"
    )
    solver.add_argument(
        "--decompose", action="store_true", help="one solve per labelling of a tree's leaves"
    )
    shared.scheduler_flag(solver)
    shared.reading_flags(parser)
    return columns, limits
