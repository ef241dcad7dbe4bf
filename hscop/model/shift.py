"""Whether other rows are like the training rows, by the population stability index."""

from collections.abc import Iterator, Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.options import Settings
from hscop.problems.rules.round_numbers import roundest
from hscop.study.encoding import Encoder, feature_spans

# Credit scoring calls an index above this a shift. Chance must not explain it, at this level.
_SHIFTED, _BY_CHANCE = 0.1, 1e-3
_BINS, _MOST_ROWS = 10, 50_000


class Histogram(Settings):
    """The `shares` of the training rows in a column's levels, or between its `edges`.

    A number's last bin is for missing values.
    """

    column: str
    edges: list[float]
    shares: list[float]


def histograms(
    encoders: Sequence[Encoder], used: Ints, features: Floats, weights: Floats
) -> list[Histogram]:
    rows, found = slice(None, None, -(-len(features) // _MOST_ROWS)), []
    for encoder, cells in _columns(encoders, used, features[rows]):
        edges: list[float] = []
        if encoder.kind == "number":
            around = (np.arange(1, _BINS) + np.array([[-0.3], [0.3]])) / _BINS
            ends = np.quantile(cells[:, 0], around, method="lower")
            edges = np.unique([*roundest(*ends), cells[:, 0].min()]).tolist()
        shares = _shares(encoder, edges, cells, weights[rows]).round(5).tolist()
        found.append(Histogram(column=encoder.name, edges=edges, shares=shares))
    return found


def paired_shares(
    known: Sequence[Histogram],
    encoders: Sequence[Encoder],
    used: Ints,
    features: Floats,
    weights: Floats,
) -> Iterator[tuple[str, Floats, Floats]]:
    """Each column's shares in training, and in these rows."""
    by_name = {histogram.column: histogram for histogram in known}
    for encoder, cells in _columns(encoders, used, features):
        if then := by_name.get(encoder.name):
            yield encoder.name, np.array(then.shares), _shares(encoder, then.edges, cells, weights)


def shift(then: Floats, now: Floats, sizes: tuple[float, float]) -> float | None:
    """The index, if it is high. `sizes` are the independent rows behind each set of shares."""
    from scipy.special import chdtri

    if len(then) != len(now) or min(sizes) <= 0:
        return None
    # An empty bin counts as half a row of the smaller table.
    then, now = (np.maximum(part / (part.sum() or 1), 0.5 / min(sizes)) for part in (then, now))
    index = float((now - then) @ np.log(now / then))
    noise = chdtri(max(np.count_nonzero(then != now) - 1, 1), _BY_CHANCE) * (
        1 / sizes[0] + 1 / sizes[1]
    )
    return index if index > max(_SHIFTED, noise) else None


def _columns(
    encoders: Sequence[Encoder], used: Ints, features: Floats
) -> Iterator[tuple[Encoder, Floats]]:
    for encoder, span in zip(encoders, feature_spans(encoders).values(), strict=True):
        if np.isin(span, used).any():
            yield encoder, features[:, span.start : span.stop]


def _shares(encoder: Encoder, edges: list[float], cells: Floats, weights: Floats) -> Floats:
    if encoder.kind == "number":
        count = len(edges) + 2
        bins = np.where(cells[:, 1:].any(axis=1), count - 1, np.searchsorted(edges, cells[:, 0]))
    else:
        count = cells.shape[1] + 1
        bins = (cells * np.arange(1, count)).max(axis=1).astype(int)
    return np.asarray(np.bincount(bins, weights, count) / weights.sum())
