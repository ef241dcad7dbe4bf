"""A scorer for a treatment that people chose, where an instrument nudged some of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import hscop
from hscop.scorers import DoublyRobust, Observations, Scorer, Scores

# In standard errors of the instrument's effect on the treatment: a first-stage F of 10.
WEAK = 10**0.5


class Instrument(Scorer):
    name = "iv"
    instrument: str = hscop.setting(..., "for --scores iv: a column of 0 and 1", "COL")

    def score(self, rows: Observations, outcome: NDArray[Any]) -> Scores:
        """The instrument's effect on the outcome, over that on the treatment (Wald's ratio)."""
        nudged, treated = rows.assigned_by(self.instrument), rows.received * 1.0
        if len(rows.arms) != 2 or len(nudged.arms) != 2 or (treated < 0).any():
            raise hscop.InputError("The scorer 'iv' needs one of two arms, and of two nudges.")
        on_outcome, on_arm = (DoublyRobust().score(nudged, y).payoff for y in (outcome, treated))
        gain, uptake = np.diff(on_outcome)[:, 0], np.diff(on_arm)[:, 0]
        compliance = np.average(uptake, weights=rows.weights)
        if abs(compliance) < WEAK * uptake.std() / len(uptake) ** 0.5:
            raise hscop.InputError(f"{self.instrument!r} hardly moves the treatment. Use another.")
        usual = np.average(gain, weights=rows.weights) / compliance
        effect = usual + (gain - usual * uptake) / compliance
        untreated = outcome - treated * effect
        caveat = "The scores assume that the instrument moves all rows alike, and does no more."
        return Scores(np.column_stack([untreated, untreated + effect]), (caveat,))


@hscop.hookimpl
def hscop_scorers() -> list[hscop.Component[type[Scorer]]]:
    return [hscop.Component(Instrument.name, lambda _: Instrument, "an instrumental variable")]
