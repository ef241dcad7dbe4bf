"""Which features a rule must be monotone in, and which it must use."""

from typing import NamedTuple


class FeatureLimits(NamedTuple):
    """A feature that rises with a sign of 1, or falls with -1, never costs a row the `favoured`
    action. A rule uses some feature of each of the `required` runs."""

    signs: tuple[int, ...] = ()
    favoured: int = 1
    required: tuple[range, ...] = ()
