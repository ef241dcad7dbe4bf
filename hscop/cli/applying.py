"""The commands that take a model: `predict`, `export`, `evaluate` and `report`."""

import math
import re
import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from hscop.choice.records import Assessment
from hscop.cli import DONE, NOT_MET
from hscop.cli.console import say
from hscop.core.errors import InputError, warn
from hscop.core.text import number, printable
from hscop.display.spreadsheet import as_csv, defused
from hscop.files import check_writable, write_atomically
from hscop.model.file import Model
from hscop.study.records import Overlap
from hscop.tables import ReadOptions, Table, read_table

if TYPE_CHECKING:
    from hscop.study.inputs import Inputs
    from hscop.workflows.given import Given

_WITHOUT_A_COLUMN = {
    "propensity": "they are estimated",
    "weight": "all rows count alike",
    "counts": "each row is one person",
}


def read_data(args: Namespace) -> Table:
    options = ReadOptions(**{name: getattr(args, name) for name in ReadOptions.model_fields})
    return read_table(args.data, options)


def _data_for(model: Model, args: Namespace) -> Table:
    """A model that was fitted on a bare array takes the columns by position."""
    data = read_data(args)
    by_position = not model.named and not all(data.find(name) for name in model.columns)
    return (
        data.renamed(model.columns)
        if by_position and len(data.names) == len(model.columns)
        else data
    )


def _model_to_apply(args: Namespace) -> Model:
    if args.out:
        check_writable(args.out, getattr(args, "data", None), args.model)
    model = Model.load(args.model)
    if not model.acceptable:
        warn("This model does not meet its constraints, or was not certified.")
    return model


def _deliver(text: str, args: Namespace) -> int:
    if args.out:
        write_atomically(args.out, text)
    elif sys.stdout.isatty():
        sys.stdout.write(re.sub("[^\t\n]+", lambda line: printable(line[0]), text))
    else:
        sys.stdout.write(text)
    return DONE


def predict(args: Namespace) -> int:
    model = _model_to_apply(args)
    data = _data_for(model, args).with_missing(args.missing or ())
    labels = [str(action) for action in model.actions]
    if not args.raw_labels and (safe := [defused(label) for label in labels]) != labels:
        warn(
            "A spreadsheet would run some labels as formulas, so they start with '. "
            "--raw-labels keeps them."
        )
        labels = safe
    if args.explain or args.probabilities or args.effects:
        return _deliver(_with_columns(model, data, labels, args), args)
    lines, actions = [as_csv([[label]]) for label in labels], model.decide(data).tolist()
    return _deliver("prediction\n" + "".join([lines[action] for action in actions]), args)


def _with_columns(model: Model, data: Table, labels: list[str], args: Namespace) -> str:
    from hscop.deployment.estimates import effects, probabilities
    from hscop.deployment.explanation import explain

    features, columns = model.features_of(data), dict[str, Any]()
    if args.probabilities:
        names = (f"probability_{label}" for label in model.classes)
        columns |= zip(names, probabilities(model, features).T, strict=True)
    if args.effects:
        for arm, parts in zip(
            model.actions[1:], effects(model, features).transpose(2, 0, 1), strict=True
        ):
            columns |= zip((f"effect_{arm}", f"low_{arm}", f"high_{arm}"), parts, strict=True)
    if args.explain:
        columns |= explain(model, data)[1]
    cells = [list(map(_cell, column.tolist())) for column in columns.values()]
    rows = zip([labels[action] for action in model.rule.predict(features)], *cells, strict=True)
    return as_csv([["prediction", *columns], *rows])


def _cell(value: str | float) -> str:
    return (
        defused(value) if isinstance(value, str) else "" if math.isnan(value) else number(value, 10)
    )


def export(args: Namespace) -> int:
    from hscop.deployment.python import to_python
    from hscop.deployment.sql import to_sql

    is_sql = args.dialect is not None or args.with_score
    if args.to is None and not is_sql:
        raise InputError("Say what to write: --to sql, or --to python.")
    if args.to == "python" and is_sql:
        raise InputError("--dialect and --with-score are for SQL. Drop them, or give --to sql.")
    model = _model_to_apply(args)
    return _deliver(
        to_python(model) if args.to == "python" else to_sql(model, args.dialect, args.with_score),
        args,
    )


def rows_and_settings(model: Model, args: Namespace) -> tuple["Inputs", "Given"]:
    """Those of the model's own fit, unless the flags replace them."""
    from hscop.cli.parser.settings import values_of
    from hscop.study.inputs import Inputs, Names
    from hscop.workflows import evaluate as evaluation
    from hscop.workflows.given import Given

    values = values_of(args, data := _data_for(model, args)) | {"target": args.target}
    roles = {role: values.get(role) or name for role, name in model.roles}
    for role, meaning in _WITHOUT_A_COLUMN.items():
        if roles[role] and role not in values and not data.find(roles[role]):
            warn(f"The table has no column {roles[role]!r} with the {role} values, so {meaning}.")
            roles[role] = None
    if roles["target"] is None and values.get("scores", model.parameters.get("scores")) != "ready":
        flags = "--outcome and --treatment" if model.kind == "policy" else "--target"
        raise InputError(f"The model names no column to measure it by. Give {flags}.")
    given = Given(evaluation.stored_parameters(model))
    if roles["propensity"] is None:
        given.values.pop("propensity_of", None)
    if args.propensity:
        given.values.pop("randomised", None)
    given.values |= {name: value for name, value in values.items() if value is not None}
    given.values["missing"] = (*model.missing_codes, *(args.missing or ()))
    groups = roles["group"] or ()
    roles |= {
        "group": groups if isinstance(groups, str) else Names(groups),
        "by": Names(values.get("by") or ()),
        **{role: values.get(role) for role in ("cluster", "current", "time")},
    }
    return Inputs.of(data, **roles), given


def _evaluate(model: Model, args: Namespace) -> tuple[Assessment, Overlap | None]:
    from hscop.workflows import evaluate as evaluation
    from hscop.workflows.plan import design_of

    inputs, given = rows_and_settings(model, args)
    return evaluation.evaluate(model, inputs, design_of(model.kind, given), args.level)


def evaluate(args: Namespace) -> int:
    from hscop.display.summary import describe_evaluation

    model = Model.load(args.model)
    found, overlap = _evaluate(model, args)
    print(
        found.model_dump_json(indent=1) if args.json else describe_evaluation(model, found, overlap)
    )
    return DONE if found.met else NOT_MET


def report(args: Namespace) -> int:
    from hscop.report import render_report
    from hscop.tracking import tracked

    check_writable(args.out, args.data, args.model)
    model = Model.load(args.model)
    if not args.data and (args.by or args.current or args.time):
        raise InputError(
            "--by, --current and --time need rows. Give a table, or give them to the fit."
        )
    page = render_report(model, _evaluate(model, args)[0] if args.data else None)
    write_atomically(args.out, page)
    say(f"Saved {args.out}.")
    with tracked(args.tracker, f"report {model.kind}", lambda: model.parameters) as log:
        log.text("report.html", page)
        log.text("model.json", model.to_json())
    return DONE
