"""Filling in the page of the report."""

import base64
import io
import textwrap
import warnings
from importlib import resources
from typing import Any

from jinja2 import Environment
from matplotlib.figure import Figure

from hscop.choice.records import Assessment
from hscop.display import curves, plots
from hscop.display import summary as words
from hscop.display.bands import band_cells, band_note, leaf_captions, tells_rows_apart
from hscop.display.basis import basis_lines, goal_line, margin_lines
from hscop.display.canvas import model_of
from hscop.display.cells import Cells
from hscop.display.comparisons import current_cells, part_tables, switch_cells
from hscop.display.rule_text import describe_rule, direction_lines, wording_of
from hscop.display.status import STAGE_HEADER, stage_rows
from hscop.display.totals import total_lines
from hscop.display.verdict import has_earned_trust, verdict_lines
from hscop.model.file import Model


def render_report(source: Any, evaluation: Assessment | None = None) -> str:
    """The page for a fitted estimator or its `model_`, and optionally an evaluation of it."""
    model = model_of(source)
    is_missed = not model.acceptable or (evaluation is not None and not evaluation.met)
    template = resources.files("hscop.display").joinpath("page.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, trim_blocks=True).from_string(template)
    return page.render(
        model=model,
        verdict=verdict_lines(model, evaluation),
        tone="unmet" if is_missed else "" if has_earned_trust(model, evaluation) else "doubt",
        **_the_rule(model),
        **_the_evidence(model, evaluation),
        **_the_method(model, evaluation),
    )


def _the_rule(model: Model) -> dict[str, Any]:
    boxes = model.rule.diagram(wording_of(model))
    return {
        "goal": [goal_line(model), *direction_lines(model)],
        "rule": textwrap.dedent(describe_rule(model)),
        "boxes": boxes,
        "captions": leaf_captions(model, boxes),
        "bands": tells_rows_apart(model) and band_cells(model),
        "band_note": band_note(model),
        "portrait": model.portrait and words.portrait_cells(model),
    }


def _the_evidence(model: Model, evaluation: Assessment | None) -> dict[str, Any]:
    training, unseen = model.training, evaluation or model.out_of_sample
    title = f"on {evaluation.rows:,} evaluation rows" if evaluation else "out of sample"
    shown, rows = unseen or training, title if unseen else "training"
    return {
        "rows": rows,
        "totals": total_lines(model, evaluation or training, unseen),
        "figures": words.figure_cells(model, training, unseen, title),
        "constraints": training.constraints and inline_image(plots.constraints(model, evaluation)),
        "classes": training.confusion
        and words.class_cells(model, {"training": training, title: unseen}),
        "confusion": shown.confusion and inline_image(plots.confusion(model, shown)),
        "calibration": shown.risks
        and tells_rows_apart(model)
        and inline_image(curves.calibration(model, evaluation)),
        "lorenz": shown.lorenz
        and words.asks_for_gini(shown)
        and inline_image(plots.lorenz(model, shown)),
        "current": shown.current
        and [current_cells(model, shown, rows), switch_cells(model, shown)],
        "switchers": model.switchers and words.switcher_cells(model),
        "baselines": training.single_arms and words.baseline_cells(model, training, unseen, title),
        "qini": model.qini and model.validation and inline_image(curves.qini(model)),
        "groups": part_tables(model, shown.by_group, rows),
        "periods": part_tables(model, shown.by_period, rows),
        "trend": len(shown.by_period) > 1 and inline_image(curves.periods(model, evaluation)),
    }


def _the_method(model: Model, evaluation: Assessment | None) -> dict[str, Any]:
    notes = basis_lines(model, model.overlap) + margin_lines(model)
    notes += [words.interval_note(evaluation)] if evaluation else words.method_lines(model, True)
    sizes = {alternative.terms for alternative in model.alternatives}
    return {
        "notes": notes,
        "sizes": len(sizes) > 2 and inline_image(plots.sizes(model)),
        # Only the full search has a course worth drawing.
        "convergence": len(model.result.improvements) > 3
        and inline_image(plots.convergence(model)),
        "stages": Cells(STAGE_HEADER, stage_rows(model.result)),
    }


def figure_bytes(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=file_format, dpi=130)
    return buffer.getvalue()


def inline_image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()
