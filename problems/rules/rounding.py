"""Shortening a rule's numbers, so that the printed rule is the rule and can be read."""

from collections.abc import Callable

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.problems.rules.round_numbers import Typical
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule
from hscop.problems.statistics.equal_rows import equal_rows

_BLOCK = 20_000
# Far less than the share of the decisions that another sample of rows would change.
_MAY_CHANGE = 0.002


def with_fewest_digits(
    rule: Rule, features: Floats, spec: RuleSpec, allows: Callable[[Rule], bool] | None = None
) -> Rule:
    """No row's fate changes, or only a few where the caller `allows` the result.

    Being inside the margin or beyond it is part of that fate.
    """
    # Distinct rows, so that repeating a row is the same as giving it more weight.
    distinct = features[equal_rows(features[:_BLOCK])[0]]
    margin, typical = spec.required_lead, Typical.of(distinct, spec.intercept)

    def fates(rule: Rule, rows: Floats) -> Ints:
        return 2 * rule.fates(rows) + (margin > 0 and rule.leads(rows) >= margin)

    # A rounded rule must not put a row on a boundary, where rounding errors would decide.
    expected, nudge = fates(rule, features), 1 + 1e-11 * np.sqrt(2 + np.arange(features.shape[1]))
    most = _MAY_CHANGE * len(features) * (allows is not None)
    for digits in range(1, 11):
        short, n_changed = rule.coarsened(digits, typical), 0.0
        if short == rule:
            break
        for at in range(0, len(features), _BLOCK):
            up, down = (fates(short, features[at : at + _BLOCK] * by) for by in (nudge, 1 / nudge))
            n_changed += np.inf if (up != down).any() else (up != expected[at : at + _BLOCK]).sum()
            if n_changed > most:
                break
        if not n_changed or (n_changed <= most and allows is not None and allows(short)):
            return short
    return rule
