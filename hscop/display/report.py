"""Filling in the page of the report."""

import base64
import io
import warnings
from importlib import resources
from typing import Any

from jinja2 import Environment
from matplotlib.figure import Figure

from hscop.choice.records import Assessment
from hscop.display import curves, plots
from hscop.display import summary as words
from hscop.display.basis import goal_line, margin_lines
from hscop.display.canvas import model_of
from hscop.display.rule_text import describe_rule, wording_of
from hscop.display.status import STAGE_HEADER, stage_rows, status_lines
from hscop.display.verdict import has_earned_trust, verdict_lines


def render_report(source: Any, evaluation: Assessment | None = None) -> str:
    """The page for a fitted estimator or its `model_`, and optionally an evaluation of it."""
    model = model_of(source)
    training, shown = model.training, evaluation or model.training
    unseen = evaluation or model.out_of_sample
    title = f"on {evaluation.rows:,} evaluation rows" if evaluation else "out of sample"
    notes = words.note_lines(model, training, model.overlap) + margin_lines(model)
    notes += (
        words.method_lines(model, True) if evaluation is None else [words.interval_note(evaluation)]
    )
    template = resources.files("hscop.display").joinpath("page.html").read_text(encoding="utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True)
        .from_string(template)
        .render(
            model=model,
            verdict=verdict_lines(model, evaluation),
            goal=goal_line(model),
            is_trusted=has_earned_trust(model, evaluation),
            rule=describe_rule(model),
            tree=model.rule.diagram(wording_of(model)) and _image(plots.tree(model)),
            card=model.rule.kind == "scorecard"
            and model.rule.size
            and _image(plots.scorecard(model)),
            portrait=model.portrait and words.portrait_cells(model),
            qini=model.qini and model.validation and _image(curves.qini(model)),
            sizes=len(model.alternatives) > 1 and _image(plots.sizes(model)),
            status=status_lines(model.result, "On the training rows"),
            figures=words.figure_cells(model, training, unseen, title),
            classes=training.confusion
            and words.class_cells(model, {"training": training, title: unseen}),
            baselines=training.baselines and words.baseline_cells(model, training, unseen, title),
            notes=notes,
            constraints=training.constraints and _image(plots.constraints(model, evaluation)),
            rows="evaluation rows" if evaluation else "training rows",
            lorenz=shown.lorenz
            and words.asks_for_gini(shown)
            and _image(plots.lorenz(model, shown)),
            confusion=shown.confusion and _image(plots.confusion(model, shown)),
            convergence=_image(plots.convergence(model)),
            stages=words.Cells(STAGE_HEADER, stage_rows(model.result)),
        )
    )


def figure_bytes(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=file_format, dpi=130)
    return buffer.getvalue()


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()
