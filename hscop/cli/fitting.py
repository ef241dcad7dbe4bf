"""`hscop fit` and `hscop frontier`."""

import json
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hscop.choice.records import Figure
from hscop.cli import DONE, NOT_MET, flags
from hscop.cli.applying import read_data, rows_and_settings
from hscop.cli.console import say
from hscop.cli.parser.constraints import constraints_of, has_constraint_flags, varied_constraint
from hscop.cli.parser.settings import column_list, values_of
from hscop.core.errors import InputError
from hscop.core.text import table
from hscop.display.frontier import frontier_parts
from hscop.display.gains import Scale
from hscop.display.spreadsheet import as_csv, defused
from hscop.display.summary import describe_model
from hscop.files import check_writable, write_atomically
from hscop.model.file import Model
from hscop.plugins.mlflow_process import MlflowProcess
from hscop.plugins.mlflow_tracker import MlflowTracker, checked_name
from hscop.problems.constraints import Constraint
from hscop.problems.labels import Label, position_of
from hscop.study.inputs import Inputs, Names
from hscop.study.settings import Roles
from hscop.tables import ReadOptions
from hscop.workflows import retune as retuning
from hscop.workflows.fit import learn
from hscop.workflows.frontier import Frontier, trace_frontier
from hscop.workflows.given import Given
from hscop.workflows.plan import Plan


def fit(args: Namespace) -> int:
    check_writable(args.out, args.data)
    tracker = _tracker(args)
    inputs, plan, _ = inputs_and_plan(args)
    model, log = learn(inputs, plan, tracker, partial(_save_and_show, args))
    if args.register is None:
        return DONE if model.acceptable else NOT_MET
    if not model.acceptable:
        say("Did not register it, since this fit did not succeed.")
        return NOT_MET
    if log.registered is None:
        raise InputError(f"Could not register {args.out}. Mend MLflow's store, and fit again.")
    say(f"Registered {log.registered}.")
    return DONE


def retune(args: Namespace) -> int:
    check_writable(args.out, args.data)
    model = Model.load(args.model)
    inputs, given = rows_and_settings(model, args)
    if has_constraint_flags(args):
        if getattr(args, "max-disparity") is not None:
            args.group = args.group or model.roles.group
        given.values["constraints"] = constraints_of(args, given)
    model = retuning.retune(model, inputs, given, args.tracker, partial(_save_and_show, args))
    return DONE if model.acceptable else NOT_MET


def _tracker(args: Namespace) -> Any:
    if checked_name(args.register) is None or isinstance(args.tracker, MlflowProcess):
        return args.tracker
    if args.tracker != "mlflow":
        raise InputError("--register needs MLflow. Drop --no-track and --tracker.")
    return MlflowTracker(register=args.register)


def _save_and_show(args: Namespace, model: Model) -> None:
    out = Path(args.out)
    if not model.acceptable and out.is_file():
        say(f"Left {out} as it was, since this fit did not succeed.")
        out = out.with_suffix(f".unmet{out.suffix}")
    try:
        model.save(out)
        say(f"Saved {out}.")
    finally:
        text = model.to_json().rstrip() if args.json else describe_model(model, args.verbose)
        print(text, flush=True)


def frontier(args: Namespace) -> int:
    from hscop import plots
    from hscop.display.report import figure_bytes

    picture = flags.picture_format(args.plot)
    for path in filter(None, (args.plot, args.out)):
        check_writable(path, args.data)
    bounds = flags.bounds_from(args.bounds)
    inputs, plan, (varied,) = inputs_and_plan(args)
    found = trace_frontier(inputs, plan, varied, bounds, args.tracker)
    records = _frontier_records(found)
    print(json.dumps(records, indent=1) if args.json else _describe_frontier(found))
    if args.out:
        lines = [list(records[0]), *(record.values() for record in records)]
        write_atomically(args.out, as_csv([defused(cell) for cell in line] for line in lines))
    write_atomically(args.plot, figure_bytes(plots.frontier(found), picture))
    say(f"Saved {args.plot}.")
    return DONE if any(model.acceptable for model in found.models) else NOT_MET


def _frontier_records(found: Frontier) -> list[dict[str, object]]:
    scale = Scale.of_frontier(found.models)
    return [
        {
            "constraint": found.constraint,
            "bound": bound,
            "value": figure.value,
            "objective": model.training.objective.value,
            "out_of_sample_objective": model.validation and model.validation.objective.value,
            "status": model.result.status.value,
            "acceptable": model.acceptable,
            "out_of_sample_value": model.validation and found.figure(model.validation).value,
            "likely_to_hold": all(o.likely for o in model.outlook) if model.outlook else None,
            **_out_of_sample(model, scale),
        }
        for bound, figure, model in found.points()
    ]


def _out_of_sample(model: Model, scale: Scale) -> dict[str, float | None]:
    """The gain is over one arm for all, so a classifier has none."""
    unseen, unknown = model.out_of_sample, Figure(name="", value=None)
    objective = unseen.objective if unseen else unknown
    lottery = unseen.lottery.objective if unseen and unseen.lottery else unknown
    compared = unseen if scale.baseline is not None else None
    gain = scale.of(compared) if compared else unknown
    return {
        "out_of_sample_gain": gain.value,
        "out_of_sample_gain_low": gain.low,
        "out_of_sample_gain_high": gain.high,
        "lottery_gain": scale.of_lottery(compared) if compared else None,
        "out_of_sample_objective_low": objective.low,
        "out_of_sample_objective_high": objective.high,
        "lottery_objective": lottery.value,
    }


def _describe_frontier(found: Frontier) -> str:
    opening, cells, closing = frontier_parts(found.constraint, found.points())
    return "\n\n".join(["\n".join(opening), table(*cells, left=(6,)), "\n".join(closing)]).rstrip()


def inputs_and_plan(args: Namespace) -> tuple[Inputs, Plan, list[Constraint]]:
    """And any constraint to vary. The flags are checked before a large file is read."""
    plan, _ = _plan(args, values_of(args) | {"max_depth": None})
    if args.max_depth and "max_depth" not in plan.method.settings:
        raise InputError("--depth describes a tree. Add --rule tree.")
    values = values_of(args, data := read_data(args))
    roles = {role: values.get(role) for role in Roles.model_fields} | {"target": args.target}
    inputs = Inputs.of(data, **roles | {role: Names(roles[role] or ()) for role in ("group", "by")})
    ignored = column_list(args.ignore or [], data)
    if values.get("features"):
        values["features"] = tuple(name for name in values["features"] if name not in ignored)
    rising, falling = (
        column_list(names or [], data) for names in (args.increasing, args.decreasing)
    )
    if both := [name for name in rising if name in falling]:
        raise InputError(f"The column {both[0]!r} is both increasing and decreasing. Choose one.")
    values["monotonic_cst"] = dict.fromkeys(rising, 1) | dict.fromkeys(falling, -1) or None
    base_scores = None
    if "base_scores" in values:
        arms: Sequence[Label] = sorted(map(str, values.get("score_columns", ())))
        if inputs.treatment:
            arms = inputs.treatment.with_missing(args.missing or ()).labels()[1]
        by_arm = {position_of(arm, arms, "arm"): b for arm, b in values["base_scores"].items()}
        base_scores = tuple(by_arm.get(arm, 0.0) for arm in range(len(arms)))
    inputs = replace(inputs, role_columns=inputs.role_columns | set(ignored))
    return inputs, *_plan(args, values, base_scores)


def _plan(
    args: Namespace, values: dict[str, Any], base_scores: tuple[float, ...] | None = None
) -> tuple[Plan, list[Constraint]]:
    given = Given(values | {"base_scores": base_scores})
    given.taken |= {*Roles.model_fields, *ReadOptions.model_fields}
    given.values["constraints"] = constraints_of(args, given)
    varied = [varied_constraint(args, given)] if hasattr(args, "vary") else []
    return Plan.of(args.kind, given), varied
