"""What a fit or an evaluation found."""

from typing import Literal

from hscop.core.options import Settings


class Figure(Settings):
    """A value with its interval, None where undefined. An interval that is not `exact` is
    asymptotic. A constraint's figure also has a `bound`, and says whether it is `met`."""

    name: str
    value: float | None
    low: float | None = None
    high: float | None = None
    exact: bool = False
    bound: float | None = None
    at_most: bool = True
    met: bool = True


class Baseline(Settings):
    """Giving everyone one action. `gain` is the rule's objective minus this one's."""

    objective: Figure
    gain: Figure
    constraints: list[Figure]


class Assessment(Settings):
    """A rule on some rows. `shares`, `baselines` and `confusion` follow the model's actions.

    `gini` is the normalized index and `lorenz` its curve, at equal steps of the population.
    """

    rows: int
    effective_rows: float
    level: float
    objective: Figure
    constraints: list[Figure]
    shares: list[float]
    baselines: list[Baseline] = []
    gini: Figure | None = None
    baseline_ginis: list[float | None] = []
    lorenz: list[float] = []
    confusion: list[list[float]] = []

    @property
    def met(self) -> bool:
        return all(constraint.met for constraint in self.constraints)


class Overlap(Settings):
    """How well each arm is represented. Small propensities make estimates unreliable."""

    source: str
    least_propensity: float
    effective_rows: list[float]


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


class Certificate(Settings):
    """The test on rows that the fit never saw; its intervals are one-sided at `confidence`."""

    confidence: float
    certified: bool
    rows: int
    constraints: list[Figure]
    rows_needed: int | None = None
