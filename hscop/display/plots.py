"""Drawing models and results with Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hscop.choice.records import Assessment
from hscop.core.errors import InputError
from hscop.core.model.result import Result
from hscop.core.text import number, required
from hscop.display.bands import leaf_captions
from hscop.display.basis import objective_label
from hscop.display.canvas import BLUE, GREY, ORANGE, RED, model_of, new_axes, plain
from hscop.display.rule_text import wording_of
from hscop.problems.rules.scorecard.rule import Scorecard
from hscop.problems.rules.wording import wrapped


def lorenz(source: Any, assessment: Assessment | None = None) -> Figure:
    """The Lorenz curve of the outcomes under a policy, on the training rows or an evaluation."""
    found = assessment or model_of(source).training
    if not found.lorenz or found.gini is None:
        raise InputError("A Lorenz curve needs a policy whose outcomes are zero or more.")
    figure, axes = new_axes(4.8, 4.2)
    people = np.linspace(0, 1, len(found.lorenz))
    axes.plot([0, 1], [0, 1], "--", color=GREY, label="equality")
    axes.plot(
        people, found.lorenz, color=BLUE, label=f"this rule, Gini {number(found.gini.value, 3)}"
    )
    axes.fill_between(people, found.lorenz, people, color=BLUE, alpha=0.12)
    axes.set(xlabel="share of people, worst off first", ylabel="share of the total outcome")
    axes.legend(frameon=False)
    return figure


def confusion(source: Any, assessment: Assessment | None = None) -> Figure:
    """True against predicted classes, shaded by the share of each true class."""
    model = model_of(source)
    counts = np.array((assessment or model.training).confusion[: len(model.classes)])
    if not counts.size:
        raise InputError("A confusion matrix needs a classifier.")
    size = min(2.6 + 0.5 * len(model.actions), 14)
    figure, axes = new_axes(size + 0.4, size)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts if len(counts) <= 25 else np.zeros((0, 0))):
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(column, row, number(count, 4), ha="center", va="center", color=colour)
    labels = [plain(action)[:30] for action in model.actions]
    axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
    axes.set_yticks(range(len(counts)), labels[: len(counts)])
    axes.set(xlabel="predicted", ylabel="true")
    return figure


def constraints(source: Any, assessment: Assessment | None = None) -> Figure:
    """Each constraint against its bound: in training, and out of sample or in an evaluation."""
    model = model_of(source)
    trained, unseen = model.training.constraints, assessment or model.out_of_sample
    if not trained:
        raise InputError("The model has no constraints to draw.")
    figure = Figure((6.4, 0.2 + 1.25 * len(trained)), layout="constrained")
    others = {} if unseen is None else {(c.name, c.bound): c for c in unseen.constraints}
    for axes, fitted in zip(
        figure.subplots(len(trained), squeeze=False)[:, 0], trained, strict=True
    ):
        bound, other = fitted.bound or 0.0, others.get((fitted.name, fitted.bound))
        axes.axvline(bound, color=RED)
        axes.plot([np.nan if fitted.value is None else fitted.value], [1], "o", color=BLUE)
        if other is not None and other.value is not None:
            axes.plot([other.low, other.high], [0, 0], color=ORANGE)
            axes.plot([other.value], [0], "o", color=ORANGE)
        low, high = axes.get_xlim()
        axes.axvspan(bound, high if fitted.at_most else low, color=RED, alpha=0.08)
        axes.set(xlim=(low, high), ylim=(-0.7, 1.7))
        axes.set_yticks([0, 1], ["evaluation" if assessment else "out of sample", "training"])
        axes.set_title(
            f"{plain(fitted.name)} {required(bound, fitted.at_most)}", loc="left", size=10
        )
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def convergence(source: Any) -> Figure:
    """The best objective against time, by stage. It also takes a `Result`."""
    result = source if isinstance(source, Result) else model_of(source).result
    steps = [
        step for step in result.improvements if step.stage != "first point"
    ] or result.improvements
    figure, axes = new_axes()
    times = [max(step.seconds, 1e-3) for step in steps]
    values = [step.objective for step in steps]
    axes.step(
        [*times, max([*times, sum(stage.seconds for stage in result.stages)])],
        [*values, *values[-1:]],
        where="post",
        color=GREY,
    )
    for colour, stage in enumerate(dict.fromkeys(step.stage for step in steps)):
        of_stage = [at for at, step in enumerate(steps) if step.stage == stage]
        fills = ["white" if steps[at].residual else f"C{colour}" for at in of_stage]
        points = [times[at] for at in of_stage], [values[at] for at in of_stage]
        axes.scatter(*points, c=fills, edgecolors=f"C{colour}", zorder=3)
        axes.plot([], [], "o", color=f"C{colour}", label=plain(stage))
    if any(step.residual for step in steps):
        axes.plot([], [], "o", color=GREY, markerfacecolor="white", label="constraints not yet met")
    axes.set(xscale="log", xlabel="seconds into the final solve", ylabel="training objective")
    axes.legend(frameon=False)
    return figure


def tree(source: Any) -> Figure:
    """A tree rule, drawn from left to right."""
    model = model_of(source)
    boxes = model.rule.diagram(wording_of(model))
    if not boxes:
        raise InputError("Only a tree rule can be drawn as a tree.")
    for at, captions in leaf_captions(model, boxes).items():
        boxes[at] = boxes[at]._replace(text="\n".join([boxes[at].text, *captions]))
    places: dict[int, tuple[float, float]] = {}

    def place(at: int, depth: int, top: float) -> float:
        """Lay out a subtree downwards from `top`, and return its height in lines."""
        below = 0.0
        for _, child in boxes[at].branches:
            below += place(child, depth + 1, top + below)
        height = max(boxes[at].text.count("\n") + 2.6, below)
        places[at] = (depth, top + height / 2)
        return height

    height = place(0, 0, 0)
    depth = max(x for x, _ in places.values())
    figure, axes = new_axes(min(3.1 * depth + 2.4, 40), min(0.16 * height + 0.4, 80))
    for at, node in enumerate(boxes):
        fill = "white" if node.action is None else f"C{node.action % 10}"
        box = {"boxstyle": "round,pad=0.4", "facecolor": fill, "edgecolor": GREY}
        colour = "black" if node.action is None else "white"
        axes.text(
            *places[at],
            node.text.replace("$", r"\$"),
            ha="center",
            va="center",
            ma="left",
            size=8,
            color=colour,
            bbox=box,
        )
        for answer, child in node.branches:
            (x, y), (to_x, to_y) = places[at], places[child]
            axes.plot([x, x + 0.45, x + 0.45, to_x], [y, y, to_y, to_y], color=GREY, linewidth=1)
            axes.text(x + 0.47, to_y, answer, va="bottom", size=8, color=GREY)
    axes.set(xlim=(-0.45, depth + 0.3), ylim=(height, 0))
    axes.set_axis_off()
    return figure


def scorecard(source: Any) -> Figure:
    """A scorecard's points, as one bar for each condition."""
    model = model_of(source)
    if not isinstance(model.rule, Scorecard) or not model.rule.lines:
        raise InputError("Only a scorecard with conditions can be drawn as one.")
    wording, lines = wording_of(model), model.rule.lines
    texts = [wrapped(wording.test(line.test), width=50).replace("$", r"\$") for line in lines]
    heights = np.array([1.3 + 0.8 * text.count("\n") for text in texts])
    places = np.cumsum(heights) - heights / 2
    figure, axes = new_axes(7.5, min(0.9 + 0.21 * heights.sum(), 80))
    for action in dict.fromkeys(line.action for line in lines):
        of_action = [at for at, line in enumerate(lines) if line.action == action]
        label = f"for {plain(model.actions[action])}"
        bars = axes.barh(places[of_action], [lines[at].points for at in of_action], label=label)
        axes.bar_label(bars, padding=3, size=8)
    axes.set_yticks(places, texts, size=8)
    axes.set(xlabel="points", ylim=(heights.sum(), 0))
    axes.locator_params(axis="x", integer=True)
    figure.legend(frameon=False, loc="outside upper right", ncols=4)
    return figure


def sizes(source: Any) -> Figure:
    """The held-out objective of the best candidate of each kind and size."""
    model = model_of(source)
    if not model.alternatives:
        raise InputError("Only a fit for new data, without a confidence, compares sizes.")
    figure, axes = new_axes()
    for kind in dict.fromkeys(alternative.kind for alternative in model.alternatives):
        found = sorted((a.terms, a.objective) for a in model.alternatives if a.kind == kind)
        if points := [point for point in dict(found).items() if point[0]]:
            axes.plot(*zip(*points, strict=True), "o-", markersize=4, label=plain(kind))
    for alternative in model.alternatives:
        if alternative.is_chosen:
            axes.plot(
                [alternative.terms], [alternative.objective], "*", color=RED, ms=13, label="chosen"
            )
    label = plain(objective_label(model, model.training.objective.name))
    axes.set(xlabel="terms, as a mean over the folds", ylabel=f"{label}, out of sample")
    axes.locator_params(axis="x", integer=True)
    axes.legend(frameon=False)
    return figure
