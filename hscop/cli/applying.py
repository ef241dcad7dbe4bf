"""The commands that take a model: `predict`, `export`, `evaluate` and `report`."""

import math
import re
import sys
from argparse import Namespace
from itertools import chain
from typing import TYPE_CHECKING, Any

from hscop.choice.records import Assessment
from hscop.cli import DONE, NOT_MET
from hscop.cli.console import say
from hscop.cli.parser.settings import column_list, values_of
from hscop.core.arrays import Floats
from hscop.core.errors import InputError, warn
from hscop.core.text import number, printable
from hscop.deployment.estimates import effects, probabilities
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
    return read_table(args.data, options, keeps_text=bool(getattr(args, "keep", None)))


def _named_for(model: Model, data: Table) -> Table:
    """A model that was fitted on a bare array takes the columns by position."""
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
    model, data = _model_to_apply(args), read_data(args)
    kept = {name: data.texts(name) for name in column_list(args.keep or [], data)}
    features = model.features_of(_named_for(model, data).with_missing(args.missing or ()))
    labels = [str(action) for action in model.actions]
    if not args.raw_labels:
        labels, kept = _defused(labels), {name: _defused(cells) for name, cells in kept.items()}
    columns = {"prediction": [labels[action] for action in model.rule.predict(features).tolist()]}
    for name, values in _estimates(model, features, args).items():
        columns[name] = list(map(_cell, values.tolist()))
    if clashing := kept.keys() & columns.keys():
        raise InputError(
            f"The output has a column {min(clashing)!r} of its own, so it cannot keep yours. "
            "Rename that column in the table."
        )
    header, rows = [*kept, *columns], zip(*kept.values(), *columns.values(), strict=True)
    return _deliver(as_csv(chain([header if args.raw_labels else _defused(header)], rows)), args)


def _defused(texts: list[str]) -> list[str]:
    if (safe := list(map(defused, texts))) != texts:
        warn(
            "A spreadsheet would run some labels as formulas, so they start with '. "
            "--raw-labels keeps them."
        )
    return safe


def _estimates(model: Model, features: Floats, args: Namespace) -> dict[str, Any]:
    """The columns that the flags add to the prediction."""
    columns = dict[str, Any]()
    if args.probabilities:
        names = (f"probability_{label}" for label in model.classes)
        columns |= zip(names, probabilities(model, features).T, strict=True)
    if args.effects:
        for arm, parts in zip(
            model.actions[1:], effects(model, features).transpose(2, 0, 1), strict=True
        ):
            columns |= zip((f"effect_{arm}", f"low_{arm}", f"high_{arm}"), parts, strict=True)
    if args.explain:
        from hscop.deployment.explanation import explain, legend

        columns |= explain(model, features, with_total=True)
        if note := legend(model):
            say(note)
    return columns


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
    if args.to == "python":
        return _deliver(to_python(model, args.flag_unseen), args)
    return _deliver(to_sql(model, args.dialect, args.with_score, args.flag_unseen), args)


def rows_and_settings(model: Model, args: Namespace) -> tuple["Inputs", "Given"]:
    """Those of the model's own fit, unless the flags replace them."""
    from hscop.study.inputs import Inputs, Names
    from hscop.workflows import evaluate as evaluation
    from hscop.workflows.given import Given

    values = values_of(args, data := _named_for(model, read_data(args))) | {"target": args.target}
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
