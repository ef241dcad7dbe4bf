"""What a fit or an evaluation found."""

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


class Outlook(Settings):
    """One constraint of a fit for new data: the bound that the rule was fitted under, and whether
    the held-out rows make it `likely` that the user's own bound holds on the population."""

    name: str
    fitted_bound: float
    likely: bool


class Certificate(Settings):
    """The test on rows that the fit never saw; its intervals are one-sided at `confidence`."""

    confidence: float
    certified: bool
    rows: int
    constraints: list[Figure]
    rows_needed: int | None = None
