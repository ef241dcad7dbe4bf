"""What all plots share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hscop.core.text import printable
from hscop.model.file import Model

BLUE, ORANGE, RED, GREY = "#1f5fa8", "#d9822b", "#b3261e", "#777777"


def model_of(source: Any) -> Model:
    model: Model = getattr(source, "model_", source)
    return model


def plain(text: object) -> str:
    """Matplotlib would read text between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def new_axes(width: float = 6.4, height: float = 3.8) -> tuple[Figure, Axes]:
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
