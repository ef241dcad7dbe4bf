"""A model's figures, each labelled with the rows that it comes from."""

from hscop.choice.records import Assessment, Figure, class_rates
from hscop.core.text import number, printable, required, table
from hscop.display.bands import band_cells, band_note, tells_rows_apart
from hscop.display.basis import (
    basis_lines,
    goal_line,
    margin_lines,
    objective_label,
)
from hscop.display.cells import Cells, with_interval
from hscop.display.comparisons import current_cells, part_tables, switch_cells
from hscop.display.rule_text import describe_rule, direction_lines, wording_of
from hscop.display.status import STAGE_HEADER, proof_lines, stage_rows, status_lines
from hscop.display.totals import total_lines
from hscop.display.verdict import evaluation_lines, opening_lines, verdict_lines
from hscop.model.file import Model
from hscop.model.portrait import Trait
from hscop.registry import rule_family
from hscop.study.records import Overlap


def asks_for_gini(found: Assessment) -> bool:
    names = (figure.name for figure in (found.objective, *found.constraints))
    return found.gini is not None and any(name.startswith(found.gini.name) for name in names)


def _figures(found: Assessment) -> list[Figure]:
    """The paper's form of the Gini index comes with the true one."""
    figures = [found.objective, *found.constraints]
    is_new = (
        asks_for_gini(found) and found.gini and found.gini.name not in (f.name for f in figures)
    )
    figures += [found.gini] if found.gini and is_new else []
    if (risks := found.risks) is not None:
        figures += [
            risks.auc,
            risks.brier,
            Figure(name="calibration error", value=risks.calibration_error),
        ]
    return figures


def figure_cells(
    model: Model, training: Assessment | None, unseen: Assessment | None, title: str
) -> Cells:
    first = training or unseen
    assert first is not None
    header = ["figure", "required"]
    rows = [[f.name, required(f.bound, f.at_most)] for f in _figures(first)]
    for found, name in ((training, "training"), (unseen, title)):
        if found is None:
            continue
        header.append(name)
        # Names can repeat, and a constraint that was given as an array is absent on other rows.
        remaining = _figures(found)
        for row in rows:
            figure = next(
                (f for f in remaining if [f.name, required(f.bound, f.at_most)] == row[:2]), None
            )
            if figure is None:
                row.append("")
                continue
            remaining.remove(figure)
            shown = number(figure.value) if found is training else with_interval(figure)
            row.append(("" if figure.met else "(not met) ") + shown)
    rows[0][0] = objective_label(model, first.objective.name)
    return Cells(header, rows)


def baseline_cells(model: Model, found: Assessment, gains: Assessment | None, title: str) -> Cells:
    """The single-arm policies on the rows of `found`, and the rule's gain on those of `gains`."""
    rows = [["this rule", number(found.objective.value)]]
    rows += [
        [f"everyone gets {a}", _if_known(b.objective, number(b.objective.value))]
        for a, b in zip(model.actions, found.single_arms, strict=True)
    ]
    columns: dict[str, list[str]] = {}
    is_wanted = asks_for_gini(found) and bool(found.baseline_ginis)
    if found.gini and is_wanted and found.gini.name != found.objective.name:
        columns["Gini"] = [number(gini, 4) for gini in (found.gini.value, *found.baseline_ginis)]
    if found.constraints:
        met = [found.met, *(all(c.met for c in b.constraints) for b in found.single_arms)]
        columns["constraints"] = ["met" if holds else "not met" for holds in met]
    if gains is not None and gains.single_arms:
        differences = (_if_known(b.gain, with_interval(b.gain)) for b in gains.single_arms)
        columns[f"rule's {'change' if model.is_minimised else 'gain'}, {title}"] = [
            "",
            *differences,
        ]
    rows = [[*row, *(column[at] for column in columns.values())] for at, row in enumerate(rows)]
    name = objective_label(model, found.objective.name).partition(": ")[0]
    return Cells(["policy" if gains is found else "policy (training)", name, *columns], rows)


def _if_known(figure: Figure, shown: str) -> str:
    return "unknown" if figure.value is None else shown


def class_cells(model: Model, assessments: dict[str, Assessment | None]) -> Cells:
    """Each class's precision and recall, for each titled set of rows."""
    header, rows = ["class"], [[str(label)] for label in model.classes]
    for title, found in assessments.items():
        if found is not None and found.confusion:
            header += [f"precision, {title}", f"recall, {title}"]
            for row, rates in zip(rows, class_rates(found.confusion), strict=False):
                row += [number(rate, 4) for rate in rates]
    return Cells(header, rows)


def portrait_cells(model: Model) -> Cells:
    """Each action's share of the training rows, and their means of the most telling features."""
    shares = ["share of the rows", *(f"{share:.1%}" for share in model.training.shares)]
    return Cells(["", *map(str, model.actions)], [shares, *_trait_rows(model, model.portrait)])


def switcher_cells(model: Model) -> Cells:
    """The same for the rows that would get another action than today."""
    header = [
        "training rows",
        *(f"would move to {action}" for action in model.actions),
        "would stay",
    ]
    return Cells(header, _trait_rows(model, model.switchers))


def _trait_rows(model: Model, traits: list[Trait]) -> list[list[str]]:
    names, sources, rows = model.feature_names, wording_of(model).sources, []
    for trait in traits:
        name, is_mark = names[trait.feature], sources[trait.feature].fill is None
        means = ["" if m is None else f"{m:.0%}" if is_mark else number(m, 4) for m in trait.means]
        rows.append([name[1:-1] if is_mark else f"mean {name}", *means])
    return rows


def interval_note(found: Assessment) -> str:
    clusters = f", and allow for {found.clusters:,} clusters" if found.clusters else ""
    return f"Intervals are at {100 * found.level:g}%{clusters}. A ~ marks one that is approximate."


def method_lines(model: Model, verbose: bool = False) -> list[str]:
    lines = [_origin_line(model)] if verbose and model.recipe.effort != "cut-offs" else []
    if model.validation is None:
        cause = "there were too few rows, or the fit was cut short"
        return [*lines, f"There is no out-of-sample estimate: {cause}."]
    lines.append(_testing_line(model, model.validation))
    if model.out_of_sample is not None:
        if model.roles.time:
            lines.append(printable(f"The held-out rows are the latest by {model.roles.time}."))
        if (changed := model.validation.decisions_changed) is not None:
            part = "the latest" if model.roles.time else "a part of the"
            lines.append(f"A fit without {part} rows changes {changed:.1%} of the decisions.")
    return [*lines, interval_note(model.validation)]


def _origin_line(model: Model) -> str:
    recipe, family = model.recipe, rule_family(model.rule.kind)
    if recipe.shrunk:
        return "The rule was fitted to effects that were shrunk towards being equal for everyone."
    origins = {
        "constant": "taking the best single action",
        "score": "fitting a score, and then setting its cut-offs under your constraints",
        "full": "the full search, which optimises your objective on the training rows",
    }
    direct = f"optimising your objective directly, with {family.describe(recipe)}"
    return f"The rule was found by {origins.get(recipe.effort, direct)}."


def _testing_line(model: Model, validation: Assessment) -> str:
    """Where the out-of-sample figures come from."""
    effort = model.recipe.effort
    if model.out_of_sample is None:
        return (
            "The search used every row, so test this rule on other rows, with hscop evaluate. A "
            f"shorter search scored {with_interval(validation.objective).strip()} in "
            "cross-validation."
        )
    if effort == "cut-offs":
        return (
            "The terms and weights were kept, and only the cut-offs were tested out of sample. If "
            "the rule was first fitted on these same rows, the figures are too kind."
        )
    if model.certificate is not None:
        return (
            "The rule was fitted on half of the rows. The out-of-sample figures are those of the "
            "other half, and the training figures those of all rows."
        )
    if model.parameters.get("aim") == "new-data" and (effort != "full" or model.version == 1):
        return (
            "The out-of-sample figures come from cross-validation: each row is decided by a rule "
            "that was fitted without it."
        )
    return "The out-of-sample figures come from cross-validating a shorter search."


def describe_model(model: Model, verbose: bool = False) -> str:
    training, scores = model.training, model.parameters.get("scores")
    words = {"dr": "doubly robust", "ipw": "IPW"}.get(str(scores), printable(scores))
    basis = f", {words} scores" if model.kind == "policy" and model.roles.treatment else ""
    verdict, unseen = verdict_lines(model), model.out_of_sample
    # The solver's own account then takes the place of the plain one.
    replaced = proof_lines(model.result) if verbose else []
    parts = [
        "\n".join(opening := opening_lines(model)),
        f"Rule ({model.rule.kind}, {training.rows:,} training rows{basis})",
        describe_rule(model),
        "\n".join(
            [
                goal_line(model),
                *direction_lines(model),
                *(line for line in verdict if line not in opening + replaced),
            ]
        ),
        "\n".join(total_lines(model, training, unseen)),
        table(*figure_cells(model, training, unseen, "out of sample")),
    ]
    if training.single_arms:
        parts.append(table(*baseline_cells(model, training, unseen, "out of sample")))
    if training.confusion:
        assessments = {"training": training, "out of sample": unseen}
        parts.append(table(*class_cells(model, assessments)))
    if tells_rows_apart(model):
        parts.append(f"{table(*band_cells(model), left=(0, 1))}\n{band_note(model)}")
    parts += _comparisons(model, unseen or training, "out of sample" if unseen else "training")
    notes = basis_lines(model, model.overlap) + margin_lines(model)
    parts.append("\n".join(notes + method_lines(model, verbose)))
    if verbose:
        parts.append(table(STAGE_HEADER, stage_rows(model.result)))
        parts.append("\n".join(status_lines(model.result, "On the training rows")))
    return "\n\n".join(filter(None, parts))


def _comparisons(model: Model, found: Assessment, title: str) -> list[str]:
    tables = (
        [current_cells(model, found, title), switch_cells(model, found)] if found.current else []
    )
    if model.switchers and found in (model.training, model.validation):
        tables.append(switcher_cells(model))
    tables += part_tables(model, found.by_group + found.by_period, title)
    return [table(*cells) for cells in tables]


def describe_evaluation(model: Model, found: Assessment, overlap: Overlap | None) -> str:
    parts = ["\n".join([goal_line(model), *evaluation_lines(model, found, "On these rows")])]
    parts.append("\n".join(total_lines(model, found, found)))
    parts.append(table(*figure_cells(model, None, found, f"on these {found.rows:,} rows")))
    if found.single_arms:
        parts.append(table(*baseline_cells(model, found, found, "on these rows")))
    if found.confusion:
        parts.append(table(*class_cells(model, {"on these rows": found})))
    parts += _comparisons(model, found, "on these rows")
    notes = [*basis_lines(model, overlap), interval_note(found)]
    return "\n\n".join([*parts, "\n".join(notes)])
