"""Drawing curves: frontiers, gain against spend, calibration and periods."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hscop.choice.records import Assessment
from hscop.core.errors import InputError
from hscop.display.bands import class_at_risk
from hscop.display.basis import area_line, objective_label
from hscop.display.canvas import BLUE, GREY, ORANGE, RED, model_of, new_axes, plain
from hscop.display.gains import Scale, lead_lines
from hscop.model.file import Model


def calibration(source: Any, assessment: Assessment | None = None) -> Figure:
    """A classifier's risks against the rates observed: out of sample, or in an evaluation."""
    model = model_of(source)
    found = assessment or model.out_of_sample or model.training
    if (risks := found.risks) is None:
        raise InputError("A calibration plot needs a classifier with risks. Fit an old one again.")
    (figure, axes), whose = new_axes(4.6, 4.2), "any class"
    stated, observed = np.array(risks.predicted), np.array(risks.observed)
    if len(model.classes) == 2:
        whose = plain(model.classes[at := class_at_risk(model)])
        stated, observed = (stated, observed) if at else (1 - stated, 1 - observed)
    end, counts = (
        min(1.1 * max(*stated, *observed), 1),
        np.array(risks.share) * found.effective_rows,
    )
    noise = 1.96 * np.sqrt(stated * (1 - stated) / np.maximum(counts, 1))
    axes.plot([0, end], [0, end], "--", color=GREY, label="calibrated")
    axes.vlines(
        stated,
        np.maximum(stated - noise, 0),
        np.minimum(stated + noise, 1),
        color=GREY,
        alpha=0.35,
        linewidth=4,
        label="range of chance",
    )
    rows = (
        "evaluation" if assessment else "training" if found is model.training else "out of sample"
    )
    axes.plot(stated, observed, "o-", color=BLUE, label=rows)
    axes.set(xlabel=f"stated probability of {whose}", ylabel="rate observed")
    axes.legend(frameon=False, loc="upper left")
    return figure


def periods(source: Any, assessment: Assessment | None = None) -> Figure:
    """The objective in each period: in training and out of sample, or in an evaluation."""
    model = model_of(source)
    lines = (
        [("evaluation", ORANGE, assessment)]
        if assessment
        else [("training", BLUE, model.training), ("out of sample", ORANGE, model.out_of_sample)]
    )
    if not (labels := [part.label for part in (assessment or model.training).by_period]):
        raise InputError("Figures by period need a time column. Give one (--time).")
    figure, axes = new_axes()
    for name, colour, found in lines:
        parts = [part for part in found.by_period if part.label in labels] if found else []
        if parts:
            figures = (part.figures.objective for part in parts)
            values, lows, highs = np.array([(f.value, f.low, f.high) for f in figures], float).T
            places = [labels.index(part.label) for part in parts]
            axes.plot(places, values, "o-", color=colour, label=name)
            axes.fill_between(places, lows, highs, color=colour, alpha=0.12, linewidth=0)
    starts = [plain(label.partition(" to ")[0]) for label in labels]
    axes.set_xticks(range(len(labels)), starts, rotation=35, ha="right")
    axes.set(ylabel=plain(objective_label(model, model.training.objective.name)))
    axes.legend(frameon=False)
    return figure


def qini(source: Any) -> Figure:
    """A policy's out-of-sample gain against its spend, beside the best lottery's."""
    model = model_of(source)
    if (curve := model.qini) is None or model.validation is None:
        raise InputError("Only a policy for new data, with evidence for every arm, has this curve.")
    (figure, axes), scale = new_axes(), Scale.over(model, curve.baseline)
    axes.fill_between(curve.spend, curve.low, curve.high, color=ORANGE, alpha=0.12, linewidth=0)
    axes.fill_between(curve.spend, curve.lottery, curve.gain, color=ORANGE, alpha=0.35, linewidth=0)
    axes.plot(curve.spend, curve.gain, color=ORANGE, label="by priority, with 95% band")
    axes.plot(curve.spend, curve.lottery, ":", color=GREY, label="the best lottery")
    gain = scale.of(model.validation).value or 0.0
    axes.plot([curve.spent], [gain], "o", color=BLUE, label="the rule")
    axes.set(xlabel=plain(curve.spending), ylabel=_in_two_lines(scale))
    axes.set_title(area_line(curve), loc="left", size=9)
    axes.legend(frameon=False)
    return figure


def frontier(source: Any) -> Figure:
    """From what an estimator's `frontier` returns: a policy's gain, or a classifier's objective."""
    (figure, axes), scale = new_axes(), Scale.of_frontier(source.models)
    points: list[tuple[float, Model]] = list(zip(source.bounds, source.models, strict=True))
    met = [(bound, model) for bound, model in points if model.acceptable]
    trained = np.array([scale.of(model.training).value for _, model in met], float)
    axes.plot([bound for bound, _ in met], trained, "o-", color=BLUE, label="training")
    if unseen := [(bound, m.out_of_sample) for bound, m in met if m.out_of_sample is not None]:
        bounds, found = [bound for bound, _ in unseen], [scale.of(one) for _, one in unseen]
        values, lows, highs = np.array([(f.value, f.low, f.high) for f in found], float).T
        axes.plot(bounds, values, "s--", color=ORANGE, label="out of sample, with 95% interval")
        axes.fill_between(bounds, lows, highs, color=ORANGE, alpha=0.12, linewidth=0)
        lots = np.array([scale.of_lottery(one) for _, one in unseen], float)
        if np.isfinite(lots).any():
            axes.plot(bounds, lots, ":", color=GREY, label="the best lottery")
            axes.fill_between(bounds, lots, values, color=ORANGE, alpha=0.3, linewidth=0)
    if unmet := [bound for bound, model in points if not model.acceptable]:
        floor = axes.get_xaxis_transform()
        axes.plot(
            unmet, [0.03] * len(unmet), "x", color=RED, transform=floor, label="no rule found"
        )
    axes.set_title("\n".join(lead_lines(source.models)), loc="left", size=9)
    if scale.baseline is not None:
        axes.axhline(0, color=GREY, linewidth=0.5)
    side = "most" if source.models[0].training.constraints[-1].at_most else "least"
    axes.set(xlabel=f"{plain(source.constraint)} at {side}", ylabel=_in_two_lines(scale))
    axes.legend(frameon=False)
    return figure


def _in_two_lines(scale: Scale) -> str:
    return plain(scale.label).replace(", against", ",\nagainst")
