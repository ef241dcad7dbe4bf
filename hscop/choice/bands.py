"""What a rule's leaves, or bands of its score, say about their rows: a risk, or an effect.

On the rows that shaped a rule, its bands differ by too much. Each fold's bands show by how much on
their held-out rows, as a calibration slope, and the saved rule's are shrunk by that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import hypot

import numpy as np

from hscop.choice.records import Band, Figure, band_of
from hscop.core.arrays import Flags, Floats, Ints
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.formula import Branch, ReferralBand
from hscop.problems.rules.places import has_scores, node_actions, placed
from hscop.problems.rules.regions import order_of_regions
from hscop.problems.rules.round_numbers import roundest
from hscop.problems.rules.stored import Rule
from hscop.problems.statistics.risk_scores import pooled
from hscop.problems.statistics.sampling import rows_worth

_MOST_BANDS = 14
# An effect is far noisier than a risk, so its bands are few and large.
_MOST_EFFECT_BANDS, _ROWS_PER_EFFECT = 6, 1000
# Even a slope of none keeps the bands' order.
_SLOPES = np.linspace(0.05, 1, 20)
# An effect is unknown where more than this share of a band lacks evidence for an arm.
_UNSUPPORTED = 0.05
# A rule's training task, and the positions of its held-out rows among all that are tested.
Fold = tuple[Rule, DecisionTask, Ints]


def bands_of(rule: Rule, task: DecisionTask, slope: float | None) -> list[Band]:
    """Without a `slope`, they are as on these rows."""
    table = _Table.of(rule, task)
    if task.kind == "policy":
        return [
            band.changed(effects=table.effects(at, slope)) for at, band in enumerate(table.bands)
        ]
    bands = list[Band]()
    for band, risks in zip(table.bands, table.risks(slope or 1.0).tolist(), strict=True):
        if bands and bands[-1].node == band.node and np.allclose(bands[-1].risks, risks, 1e-9, 0):
            bands[-1] = bands[-1].changed(rows=bands[-1].rows + band.rows)
        else:
            bands.append(band.changed(risks=risks))
    return bands


def held_out_calibration(
    tested: DecisionTask, folds: Sequence[Fold]
) -> tuple[float, Floats | None]:
    """The calibration slope, and a classifier's risks for the tested rows."""
    tables = [_Table.of(rule, training) for rule, training, _ in folds]
    rows = [held_out for *_, held_out in folds]
    places = [
        band_of(t.bands, rule, tested.features[some])
        for t, (rule, _, some) in zip(tables, folds, strict=True)
    ]
    parts, weights = (
        list(zip(tables, places, rows, strict=True)),
        tested.sampling.weighed(tested.weights),
    )
    if tested.kind == "policy":
        agreement = spread = 0.0
        for table, at, some in parts:
            said, seen = (
                _centred(v, weights[some]) for v in (table.means[at], tested.payoff[some])
            )
            agreement += weights[some] @ (said * seen).sum(axis=1)
            spread += weights[some] @ np.square(said).sum(axis=1)
        return float(np.clip(agreement / (spread or 1.0), 0, 1)), None

    def loss(slope: float) -> float:
        logs = (weights[r] @ np.log(t.risks(slope)[at, tested.observed[r]]) for t, at, r in parts)
        return -float(sum(logs))

    slope, risks = float(min(_SLOPES, key=loss)), np.zeros((tested.n_rows, tested.n_classes))
    for table, at, some in parts:
        risks[some] = table.risks(slope)[at]
    return slope, risks


@dataclass(frozen=True, eq=False)
class _Table:
    """On a rule's training rows. `means` are bands x actions, of the payoffs."""

    task: DecisionTask
    bands: list[Band]
    of_row: Ints
    sizes: Floats
    means: Floats

    @classmethod
    def of(cls, rule: Rule, task: DecisionTask) -> "_Table":
        weights = task.sampling.weighed(task.weights)
        weights = weights * rows_worth(weights) / (weights.sum() or 1.0)
        nodes, scores = placed(rule, task.features)
        bands = _cut(node_actions(rule, len(task.actions)), nodes, scores, task)
        of_row = band_of(bands, rule, task.features, (nodes, scores))
        counts = np.bincount(of_row, minlength=len(bands)).tolist()
        bands = [band.changed(rows=count) for band, count in zip(bands, counts, strict=True)]
        # Each band has one more row, like all others, so that no risk is 0 or 1.
        sizes = np.bincount(of_row, weights, len(bands)) + 1.0
        payoff = task.payoff[:, : task.n_classes]
        usual = weights @ payoff / (weights.sum() or 1.0)
        if task.kind == "classifier":
            usual = (usual * weights.sum() + 0.5) / (weights.sum() + len(usual) / 2)
        sums = [np.bincount(of_row, weights * line, len(bands)) for line in payoff.T]
        means = (np.column_stack(sums) + usual) / sizes[:, None]
        if task.kind == "classifier" and task.n_classes == 2:
            second = pooled(means[:, 1], sizes, _order(rule, task, bands))
            means = np.column_stack([1 - second, second])
        return cls(task, bands, of_row, sizes, means)

    def risks(self, slope: float) -> Floats:
        """The log odds shrink by the slope, and each class keeps its overall share."""
        risks, overall = self.means**slope, self.sizes @ self.means
        for _ in range(25):
            risks /= risks.sum(axis=1, keepdims=True)
            risks *= overall / (self.sizes @ risks)
        risks /= risks.sum(axis=1, keepdims=True)
        if self._seeks_the_likeliest:
            # Such a rule says which class is likeliest, so its risks must not say otherwise.
            for line, band in zip(risks, self.bands, strict=True):
                if line.argmax() != band.action:
                    rivals = line >= line[band.action]
                    line[rivals] = _levelled(line[rivals], band.action, np.flatnonzero(rivals))
        return np.asarray(risks)

    @cached_property
    def _seeks_the_likeliest(self) -> bool:
        return not self.task.requirements and np.allclose(self.task.row_payoff(), self.task.payoff)

    def effects(self, band: int, slope: float | None) -> list[Figure]:
        """Of each further arm. The interval grows by as much as the estimate is shrunk."""
        task, found = self.task, list[Figure]()
        rows = np.flatnonzero(self.of_row == band)
        weights, sampling = task.weights[rows], task.sampling.take(rows)
        for arm in range(1, len(task.actions)):
            gains = task.payoff[:, arm] - task.payoff[:, 0]
            own = sampling.mean(gains[rows], weights, 0.025)
            if (
                own.value is None
                or own.low is None
                or own.high is None
                or not self._compares(rows, arm)
            ):
                found.append(Figure(name="effect", value=None))
                continue
            shift = (np.average(gains, weights=task.weights) - own.value) * (
                1 - (1 if slope is None else slope)
            )
            value = own.value + shift
            low, high = (
                value - hypot(own.value - own.low, shift),
                value + hypot(own.high - own.value, shift),
            )
            found.append(Figure(name="effect", value=value, low=low, high=high))
        return found

    def _compares(self, rows: Ints, arm: int) -> bool:
        task = self.task
        if task.evidence is not None and task.evidence[rows][:, [0, arm]].sum(axis=0).min() < 2:
            return False
        return (
            task.unsupported is None
            or task.unsupported[rows][:, [0, arm]].mean(axis=0).max() <= _UNSUPPORTED
        )


def _levelled(risks: Floats, winner: int, actions: Ints) -> Floats:
    return np.asarray(
        risks.mean().round(14) * (1 + 1e-6 * (len(actions) * (actions == winner) - 1))
    )


def _centred(payoffs: Floats, weights: Floats) -> Floats:
    """Less each row's mean and each action's."""
    payoffs = payoffs - payoffs.mean(axis=1, keepdims=True)
    return np.asarray(payoffs - weights @ payoffs / (weights.sum() or 1.0))


def _cut(actions: list[int], nodes: Ints, scores: Floats, task: DecisionTask) -> list[Band]:
    """At round scores near quantiles. Rare classes weigh more, so that they get several bands."""
    masses = task.weights / task.weights.sum()
    count = np.clip(task.n_rows // _ROWS_PER_EFFECT, 2, _MOST_EFFECT_BANDS)
    if task.kind == "classifier":
        masses = masses / np.bincount(task.observed, masses)[task.observed]
        count = min(rows_worth(task.weights) ** (1 / 3), _MOST_BANDS)
    bands, is_whole = [], not (scores % 1).any()
    for node, action in enumerate(actions):
        rows = np.flatnonzero(nodes == node)
        rows = rows[np.argsort(scores[rows], kind="stable")]
        edges: Floats = np.zeros(0)
        if (n_bands := round(count * masses[rows].sum() / masses.sum())) > 1:
            shares, targets = np.cumsum(masses[rows]) / masses[rows].sum(), np.arange(1, n_bands)
            lows, highs = (
                scores[rows[shares.searchsorted((targets + by) / n_bands)]] for by in (-0.2, 0.2)
            )
            edges = np.ceil(roundest(lows, highs)) - 0.5 if is_whole else roundest(lows, highs)
            below, firsts = np.unique(scores[rows].searchsorted(edges, "right"), return_index=True)
            edges = edges[firsts[(below > 0) & (below < len(rows))]]
        bands += [Band(node=node, action=action, above=edge) for edge in (None, *edges.tolist())]
    return bands


def _order(rule: Rule, task: DecisionTask, bands: list[Band]) -> Flags:
    """Where the second class's risk must not fall: as the score rises, or a monotone feature."""
    formula, limits = rule.formula(), task.limits
    if isinstance(formula, Branch) and any(limits.signs):
        order = order_of_regions(formula, task)
        return order if limits.favoured else order.T
    # A referral lies between the two classes.
    places = np.argsort(np.argsort([(0, 2, 1)[band.action] for band in bands], kind="stable"))
    is_ordered = ReferralBand.of(formula) if task.refers else has_scores(rule)
    return np.asarray((places[:, None] + 1 == places) & bool(is_ordered))
