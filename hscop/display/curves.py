"""Drawing what a constraint costs: frontiers, and gain against spend."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hscop.core.errors import InputError
from hscop.display.basis import area_line
from hscop.display.canvas import BLUE, GREY, ORANGE, RED, model_of, new_axes, plain
from hscop.display.gains import Scale, curve_along
from hscop.model.file import Model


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
    axes.set(xlabel=plain(curve.spending), ylabel=plain(scale.label))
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
    if curve := curve_along(source.constraint, source.models):
        axes.set_title(area_line(curve), loc="left", size=9)
    if scale.baseline is not None:
        axes.axhline(0, color=GREY, linewidth=0.5)
    side = "most" if source.models[0].training.constraints[-1].at_most else "least"
    axes.set(xlabel=f"{plain(source.constraint)} at {side}", ylabel=plain(scale.label))
    axes.legend(frameon=False)
    return figure
