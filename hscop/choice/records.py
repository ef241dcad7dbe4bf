"""What a fit or an evaluation found."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.options import Settings
from hscop.core.text import html_table, number, required
from hscop.problems.rules.places import placed
from hscop.problems.rules.stored import Rule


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
    """Giving everyone one action, or keeping today's. `gain` is the rule's objective minus its own.

    Neither has a value if an arm lacks evidence for some rows. Only today's decisions have
    `switches`: the share of the rows with each of those actions, by the rule's action.
    """

    objective: Figure
    gain: Figure
    constraints: list[Figure]
    switches: list[list[float]] = []

    @property
    def changed_share(self) -> float:
        return float(np.sum(self.switches) - np.trace(self.switches))


class Lottery(Settings):
    """The best way to meet the constraints that ignores the features: each action's `chances`.

    `gain` is the rule's objective minus its own. There are no chances if there is no such way.
    A row that draws an arm without evidence for its kind gets another one.
    """

    chances: list[float]
    objective: Figure
    gain: Figure


class RiskFigures(Settings):
    """Of a classifier's risks. In bins of like ones, each with its `share` of them, the risks are
    `predicted` and the rates `observed`. The `calibration_error` is their mean distance."""

    auc: Figure
    brier: Figure
    calibration_error: float
    predicted: list[float]
    observed: list[float]
    share: list[float]


class Band(Settings):
    """The `rows` of one `node` whose score is `above` this, up to the node's next band.

    A node is a tree's leaf, counted from the top of its text, or else an action. A classifier has
    the `risks` of all classes, and a policy the `effects` of all further arms against the first.
    """

    node: int
    action: int
    above: float | None = None
    rows: int = 0
    risks: list[float] = []
    effects: list[Figure] = []


def band_of(
    bands: Sequence[Band], rule: Rule, features: Floats, places: tuple[Ints, Floats] | None = None
) -> Ints:
    """Each row's position among the bands. Their `places` may be known already."""
    nodes, scores = places or placed(rule, features)
    found = np.searchsorted([band.node for band in bands], nodes)
    for at, band in enumerate(bands):
        if band.above is not None:
            found[(nodes == band.node) & (scores > band.above)] = at
    return found


def risks_of(bands: Sequence[Band], rule: Rule, features: Floats) -> Floats | None:
    """Rows x classes, if the bands have risks."""
    if not bands or not bands[0].risks:
        return None
    return np.array([band.risks for band in bands])[band_of(bands, rule, features)]


class Assessment(Settings):
    """A rule on some rows. What is listed for each action follows the model's actions.

    `gini` is the normalized index and `lorenz` its curve, at equal steps of the population.
    `unsupported_rows` get an arm for which their kind has next to no evidence. In cross-validation,
    `decisions_changed` is the share of rows on which a fold's rule differs from the saved one,
    and `calibration_slope` the share of the differences between its bands that held on new rows.
    In an evaluation, `shifts` has the stability index of each column that differs from training.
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
    precision: list[float | None] = []
    recall: list[float | None] = []
    clusters: int | None = None
    unsupported_rows: int = 0
    lottery: Lottery | None = None
    decisions_changed: float | None = None
    calibration_slope: float | None = None
    risks: RiskFigures | None = None
    by_group: "list[Part]" = []
    by_period: "list[Part]" = []
    shifts: dict[str, float] = {}

    @property
    def current(self) -> Baseline | None:
        """Today's decisions, which are the last of the `baselines`."""
        return next((baseline for baseline in self.baselines if baseline.switches), None)

    @property
    def single_arms(self) -> list[Baseline]:
        return [baseline for baseline in self.baselines if not baseline.switches]

    @property
    def met(self) -> bool:
        return all(constraint.met for constraint in self.constraints)

    def _repr_html_(self) -> str:
        figures = [self.objective, *self.constraints]
        figures += [self.risks.auc, self.risks.brier] if self.risks else []
        rows = (
            [
                f.name,
                required(f.bound, f.at_most),
                *map(number, (f.value, f.low, f.high)),
                "missed" * (not f.met),
            ]
            for f in figures
        )
        ends = (f"{self.level:.0%} {end}" for end in ("from", "to"))
        return html_table([f"on {self.rows:,} rows", "required", "value", *ends, ""], rows)


class Part(Settings):
    """The `figures` for the rows of one group, or one period."""

    column: str
    label: str
    figures: Assessment


class Qini(Settings):
    """The out-of-sample gain over giving everyone the arm `baseline`, at each `spend`.

    `spending` names what is spent. A gain is positive where the objective improves. `low` and
    `high` are pointwise ends, `lottery` the best lottery's gain at the same spend, and `area` the
    mean by which the curve lies above that. The rule itself spends `spent`.
    """

    spending: str
    baseline: int
    spent: float
    spend: list[float]
    gain: list[float]
    low: list[float]
    high: list[float]
    lottery: list[float]
    area: Figure


class Outlook(Settings):
    """One constraint of a fit for new data: the bound that the rule was fitted under, and whether
    the held-out rows make it `likely` that the user's own bound holds on the population."""

    name: str
    fitted_bound: float
    likely: bool


class Alternative(Settings):
    """The best held-out objective of the candidates of one kind with so many terms.

    The one that `is_chosen` gave the rule. All are lowered by its selection bias.
    Older models may hold a boosted model, with no terms.
    """

    kind: str
    terms: int
    objective: float
    is_chosen: bool = False


class Certificate(Settings):
    """The test on rows that the fit never saw; its intervals are one-sided at `confidence`.

    `refusal` says why those rows can give no sound bound, if they cannot. The certificates of a
    frontier hold together, so the chance of an error is `shared_by` its points.
    """

    confidence: float
    certified: bool
    rows: int
    constraints: list[Figure]
    rows_needed: int | None = None
    refusal: str | None = None
    shared_by: int = 1


def class_rates(confusion: list[list[float]]) -> list[tuple[float | None, float | None]]:
    """Each class's precision and recall."""
    rates = []
    for at, (of_class, predicted) in enumerate(
        zip(confusion, zip(*confusion, strict=True), strict=True)
    ):
        right, n_predicted, n_true = of_class[at], sum(predicted), sum(of_class)
        rates.append(
            (right / n_predicted if n_predicted else None, right / n_true if n_true else None)
        )
    return rates
