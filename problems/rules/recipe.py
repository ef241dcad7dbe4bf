"""One way to fit a rule."""

from typing import Literal

from hscop.core.options import Settings


class Recipe(Settings):
    """How a rule was fitted.

    `effort` rises from one action for all, through a smooth fit and a brief search, to the full
    search with PIP. `features` limits the rule, or each split; `stage` is the step along the
    smooth fit's falling ridge, so a later one means a narrower margin.
    """

    effort: Literal["constant", "smooth", "brief", "full"] = "full"
    features: int | None = None
    depth: int | None = None
    loss: Literal["regret", "logistic"] = "regret"
    stage: int = 0
