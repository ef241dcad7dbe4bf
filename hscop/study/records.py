"""What a model remembers of its study."""

from hscop.core.errors import warn
from hscop.core.options import Settings
from hscop.problems.labels import Label

MOST_ACTIONS = 200


class Unsupported(Settings):
    """So many `rows` of one `kind`, of which only `evidence` show what the `arm` does."""

    arm: Label
    kind: str
    rows: int
    evidence: int


class Overlap(Settings):
    """How well each arm is represented. Small propensities make estimates unreliable.

    `adjusted_for` names the columns behind the scores.
    """

    source: str
    least_propensity: float
    effective_rows: list[float]
    adjusted_for: list[str] = []
    unsupported: list[Unsupported] = []


class Directions(Settings):
    """No row loses the `action` as an `increasing` column rises, or a `decreasing` one falls."""

    action: int
    increasing: list[str]
    decreasing: list[str]


class Caveats(list[str]):
    """Doubts about the rows that bear on every figure. They are warned of, and saved."""

    def add(self, message: str) -> None:
        if message not in self:
            self.append(message)
            warn(message)
