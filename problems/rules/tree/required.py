"""Trees that must test some columns. Splits are in heap order, with the constant last."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints


def testing(weights: Floats, leaves: Ints, required: Sequence[Ints]) -> Flags:
    """Required sets x splits: whether the split weighs one of those, and has rows on both sides."""
    counts, is_live = np.bincount(leaves, minlength=len(weights) + 1), list[Flags]()
    while len(counts) > 1:
        is_live.insert(0, (counts[::2] > 0) & (counts[1::2] > 0))
        counts = counts[::2] + counts[1::2]
    weighs = np.array([weights[:, some].any(axis=1) for some in required])
    return np.asarray(weighs & np.concatenate(is_live))


def grafted(
    weights: Floats, labels: Ints, leaves: Ints, features: Floats, wanted: Ints, is_kept: Flags
) -> tuple[Floats, Ints]:
    """One of the last splits halves its rows by a `wanted` feature, and gives both one action.

    It is the one that changes the fewest rows, among those that need not be kept.
    """
    first, options = len(weights) // 2, []
    for twig in np.unique(leaves // 2)[~is_kept[first + np.unique(leaves // 2)]]:
        rows = leaves // 2 == twig
        values = features[rows][:, wanted]
        if not (spreads := values.std(axis=0) * (np.ptp(values, axis=0) > 0)).any():
            continue
        ordered, counts = np.sort(values[:, spreads.argmax()]), np.bincount(labels[leaves[rows]])
        steps = np.flatnonzero(np.diff(ordered))
        step = steps[np.abs(steps + 1 - len(ordered) / 2).argmin()]
        split = wanted[spreads.argmax()], ordered[step : step + 2].mean(), counts.argmax()
        options.append((counts.sum() - counts.max(), -counts.sum(), twig, split))
    if not options:
        return weights, labels
    *_, twig, (feature, cut, label) = min(options)
    weights, labels = weights.copy(), labels.copy()
    weights[first + twig], labels[2 * twig : 2 * twig + 2] = 0.0, label
    weights[first + twig, [feature, -1]] = 1.0, -cut
    return weights, labels
