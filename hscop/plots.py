"""Matplotlib figures. Each function takes a fitted estimator or its `model_`."""

from hscop.display.plots import (
    confusion,
    constraints,
    convergence,
    frontier,
    lorenz,
    scorecard,
    sizes,
    tree,
)

__all__ = [
    "confusion",
    "constraints",
    "convergence",
    "frontier",
    "lorenz",
    "scorecard",
    "sizes",
    "tree",
]
