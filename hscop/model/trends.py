"""Columns in which a rule runs against their own trend in the rows."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.options import Settings
from hscop.problems.rules.stored import Rule
from hscop.study.encoding import Encoder, feature_spans

if TYPE_CHECKING:
    from hscop.problems.decision_task import DecisionTask

# A trend is clear from so many standard errors on. A rule must move this share of rows against it.
_CLEAR, _MOVED = 4.0, 0.02
_MOST_ROWS, _PROBED_CELLS, _MOST_COLUMNS, _BANDS = 20_000, 60_000, 20, 5


class Reversal(Settings):
    """In the rows the `action` suits higher values of the `column` better if it `rises`, and else
    lower ones. The rule does the opposite."""

    column: str
    action: int
    rises: bool


def reversals(rule: Rule, task: "DecisionTask", encoders: Sequence[Encoder]) -> list[Reversal]:
    """The rule's side is its partial dependence: all else stays, as the column takes each value."""
    rows = slice(None, None, -(-task.n_rows // _MOST_ROWS))
    features, weights = task.features[rows], task.sampling.weighed(task.weights)[rows]
    payoff = task.payoff[rows] * (task.sign if task.kind == "policy" else 1)
    gains = payoff - payoff.mean(axis=1, keepdims=True)
    gains = (gains - np.average(gains, 0, weights + 1e-300)) * weights[:, None]
    trends = []
    for name, span in _ordered_columns(rule, task, encoders):
        values = features[:, span].sum(axis=1)
        ordered = np.sort(values)
        ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2
        pulls = gains * (ranks - np.average(ranks, weights=weights + 1e-300))[:, None]
        errors = np.linalg.norm(pulls, axis=0)
        trends.append(
            (name, span, values, pulls.sum(axis=0) / np.where(errors > 0, errors, np.inf))
        )
    probes, found = features[:: -(-features.size // _PROBED_CELLS) or 1], []
    for name, span, values, trend in sorted(trends, key=lambda t: -np.abs(t[3]).max())[
        :_MOST_COLUMNS
    ]:
        if np.abs(trend).max() < _CLEAR:
            break
        levels = np.argsort(values)[(np.linspace(0.02, 0.98, _BANDS) * len(values)).astype(int)]
        shares = _shares_at(rule, probes, span, features[levels][:, span], len(task.actions))
        against = np.sign(trend) * (shares[:2].mean(axis=0) - shares[-2:].mean(axis=0))
        against = against * (np.abs(trend) >= _CLEAR)
        if against.max() >= _MOVED:
            action = 1 if len(against) == 2 else int(against.argmax())
            found.append(Reversal(column=name, action=action, rises=bool(trend[action] > 0)))
    return found


def _ordered_columns(
    rule: Rule, task: "DecisionTask", encoders: Sequence[Encoder]
) -> Iterator[tuple[str, list[int]]]:
    """Those that the rule uses freely, each with the features that rise with it."""
    used, signs = set(rule.used_features().tolist()), task.limits.signs
    for encoder, span in zip(encoders, feature_spans(encoders).values(), strict=True):
        count = 1 if encoder.kind == "number" else sum(v in encoder.order for v in encoder.levels)
        if used.intersection(span[:count]) and not (signs and signs[span[0]]):
            yield encoder.name, list(span[:count])


def _shares_at(
    rule: Rule, probes: Floats, span: list[int], levels: Floats, n_actions: int
) -> Floats:
    shares, probes = [], probes.copy()
    for level in levels:
        probes[:, span] = level
        shares.append(np.bincount(rule.predict(probes), minlength=n_actions) / len(probes))
    return np.array(shares)
