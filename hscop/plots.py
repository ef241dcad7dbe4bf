"""Matplotlib figures. Each function takes a fitted estimator or its `model_`.

>>> from hscop import ConstrainedClassifier
>>> figure = confusion(ConstrainedClassifier().fit([[1], [2], [3]], ["ok", "ok", "ill"]))
>>> type(figure).__name__
'Figure'
"""

from hscop.display.curves import calibration, frontier, periods, qini
from hscop.display.plots import (
    confusion,
    constraints,
    convergence,
    lorenz,
    scorecard,
    sizes,
    tree,
)

__all__ = [
    "calibration",
    "confusion",
    "constraints",
    "convergence",
    "frontier",
    "lorenz",
    "periods",
    "qini",
    "scorecard",
    "sizes",
    "tree",
]
