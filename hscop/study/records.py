"""What a model remembers of its study."""

from hscop.core.options import Settings

MOST_ACTIONS = 200


class Roles(Settings):
    """The columns that are no features, by name."""

    target: str | None = None
    treatment: str | None = None
    propensity: str | None = None
    weight: str | None = None
    group: str | None = None


class Overlap(Settings):
    """How well each arm is represented. Small propensities make estimates unreliable."""

    source: str
    least_propensity: float
    effective_rows: list[float]
