"""The region of each leaf of a finished tree, and which regions lie below which."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Flags
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.formula import Branch, Comparison


class _Range(NamedTuple):
    """Of one column, or one weighted sum: numbers above `low` up to `high`, and `others`, which
    are a category's levels or a missing value. Monotone moves raise it if its `sign` is 1."""

    low: float
    high: float
    others: frozenset[int]
    sign: int

    def __and__(self, other: "_Range") -> "_Range":
        low, high = max(self.low, other.low), min(self.high, other.high)
        return _Range(low, high, self.others & other.others, self.sign)

    def reaches(self, other: "_Range") -> bool:
        upwards, downwards = self.low < other.high, other.low < self.high
        has_numbers = self.low < self.high and other.low < other.high
        by_numbers = has_numbers and (upwards or self.sign < 0) and (downwards or self.sign > 0)
        return by_numbers or bool(self.others & other.others)


def order_of_regions(top: Branch, task: DecisionTask) -> Flags:
    """Leaves x leaves, in printed order: whether monotone moves can take a row to the second."""

    def regions(
        node: Branch | int, region: dict[Hashable, _Range]
    ) -> Iterator[dict[Hashable, _Range]]:
        if isinstance(node, int):
            yield region
            return
        for side, holds in ((node.yes, node.test.is_above), (node.no, not node.test.is_above)):
            axis, found = _range(node.test._replace(is_above=holds), task)
            yield from regions(side, region | {axis: found & region.get(axis, found)})

    leaves = list(regions(top, {}))
    return np.array(
        [[all(a[k].reaches(b[k]) for k in a.keys() & b.keys()) for b in leaves] for a in leaves]
    )


def _range(test: Comparison, task: DecisionTask) -> tuple[Hashable, _Range]:
    weights = {part: weight for weight, part in test.total.terms if isinstance(part, int)}
    signs, first = task.limits.signs, min(weights)

    def passes(total: float) -> bool:
        return (total > test.threshold) == test.is_above

    for span in task.categories:
        if all(feature in span for feature in weights):
            levels = frozenset(at for at in (-1, *span) if passes(weights.get(at, 0.0)))
            return span, _Range(0.0, 0.0, levels, 0)
    ends = (test.threshold, np.inf) if test.is_above else (-np.inf, test.threshold)
    value = first - (first in task.flags)
    has_flag = value + 1 in task.flags
    if weights.keys() - {value, value + has_flag} or weights.get(value, 1) != 1:
        sign = np.sign(sum(weight * signs[feature] for feature, weight in weights.items()))
        return test.total, _Range(*ends, frozenset(), int(sign))
    if value not in weights:
        ends = (-np.inf, np.inf) if passes(0.0) else (0.0, 0.0)
    # Rows that lack the number say what it counts as. Without any, assume that they may pass.
    lacking = task.features[task.features[:, value + has_flag] * has_flag > 0][:1]
    may_lack = has_flag and bool(test.holds(lacking).all())
    return value, _Range(*ends, frozenset([0] * may_lack), signs[value])
