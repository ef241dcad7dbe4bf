"""A scorecard, as it is stored and printed."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hscop.core.arrays import Floats, Ints
from hscop.core.options import Settings
from hscop.problems.rules.formula import Comparison, Highest, ReferralBand, Sum
from hscop.problems.rules.stored import Rule
from hscop.problems.rules.wording import Wording, wrapped

# The most that a fit gives one condition.
MOST_POINTS = 20
Points = Annotated[int, Field(ge=-(10**9), le=10**9)]


class Line(Settings):
    """`action` gets the `points` where the sum of the `features` is above the threshold, or else
    where it is not. Several features are the levels of one category."""

    action: int = Field(ge=0)
    points: Points
    features: list[int] = Field(min_length=1)
    threshold: float
    is_above: bool

    @property
    def test(self) -> Comparison:
        total = Sum(tuple((1.0, feature) for feature in self.features))
        return Comparison(total, self.threshold, self.is_above)


class Scorecard(Rule):
    """The action with the most points, from its constant on. Ties go to the earlier one."""

    kind: Literal["scorecard"] = "scorecard"
    lines: list[Line]
    constants: list[Points]

    def fits(self, n_features: int, n_actions: int) -> bool:
        return len(self.constants) == n_actions and all(
            line.action < n_actions and 0 <= min(line.features) <= max(line.features) < n_features
            for line in self.lines
        )

    def used_features(self) -> Ints:
        return np.unique([f for line in self.lines for f in line.features]).astype(np.int64)

    @property
    def size(self) -> int:
        return len(self._lines_of(2) if ReferralBand.of(self.formula()) else self.lines)

    @property
    def tests_single_columns(self) -> bool:
        return True

    def formula(self) -> Highest:
        def score(action: int, constant: int) -> Sum:
            terms = tuple((float(line.points), line.test) for line in self._lines_of(action))
            return Sum(terms, float(constant))

        return Highest(tuple(score(*pair) for pair in enumerate(self.constants)))

    def predict(self, features: Floats) -> Ints:
        return self.formula().actions(features)

    def shifted(self, offsets: Sequence[float], digits: int) -> "Scorecard":
        constants = np.rint(np.add(self.constants, offsets)).astype(int)
        return self.changed(constants=(constants - constants.min()).tolist())

    def describe(self, wording: Wording) -> str:
        if not self.lines:
            return f"always {wording.order(self.constants.index(max(self.constants)))}"
        if len(self.constants) == 2 and not self._lines_of(0):
            needed = self.constants[0] - self.constants[1] + 1
            verdict = (
                f"{wording.order(1)} if the total is {needed} or more, else {wording.order(0)}"
            )
            return "\n".join(["add up the points:", *self._listing(1, wording), verdict])
        if band := ReferralBand.of(self.formula()):
            most = math.floor(band.low)
            ends = f"{most} or less", f"{max(math.ceil(band.high), most + 1)} or more"
            lines = self._listing(2, wording)
            return "\n".join(["add up the points:", *lines, wording.of_band(*ends)])
        parts = [wording.best_by("the most points")]
        for action, constant in enumerate(self.constants):
            parts += [f"{wording.actions[action]}: start at {constant}"]
            parts += self._listing(action, wording)
        return "\n".join(parts)

    def _lines_of(self, action: int) -> list[Line]:
        return [line for line in self.lines if line.action == action]

    def _listing(self, action: int, wording: Wording) -> list[str]:
        return [
            wrapped([f"{line.points:+5d} if", *wording.test(line.test)])
            for line in self._lines_of(action)
        ]
