"""Columns that go with the treatment more than the propensities allow, and so belie their role.

Such a column is a confounder if it came first, and an outcome if it came later. The rows cannot
tell which, so the user must.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError, listed
from hscop.study.association import (
    bands,
    chance_of_imbalance,
    chance_of_level_effects,
    ranks,
    sample_of,
)
from hscop.study.records import Caveats
from hscop.tables import Column

# Of wrongly suspecting any column of a randomised trial.
_FALSE_ALARMS = 1e-3
_MOST_TARIFFS = 10


@dataclass(frozen=True, eq=False)
class Balance:
    """`chances` is rows x arms. The `units` got their arm as a whole."""

    received: Ints
    chances: Floats
    units: Ints | None

    @classmethod
    def at_random(cls, received: Ints, weights: Floats, units: Ints | None) -> "Balance":
        shares = np.bincount(received + 1, weights)[1:] / weights[received >= 0].sum()
        return cls(received, np.broadcast_to(shares, (len(received), len(shares))), units)

    def broken_by(self, columns: Iterable[Column], by_level: bool = False) -> list[str]:
        """The names of the columns whose bands, or with `by_level` also levels, are unbalanced."""
        rows, found = sample_of(self.received >= 0), dict[str, float]()
        got, units = self.received[rows], None if self.units is None else self.units[rows]
        residuals = [((got == arm) - p, p * (1 - p)) for arm, p in enumerate(self.chances[rows].T)]
        for column in columns:
            sets = bands(places := ranks(column, rows))
            least = len(residuals) * min(
                chance_of_imbalance(sets, *arm, units) for arm in residuals
            )
            if by_level:
                least = min(least, chance_of_level_effects(places, got, units))
            found[column.name] = min(least, found.get(column.name, 1.0))
        return [name for name, least in found.items() if least < _FALSE_ALARMS / len(found)]

    def confounding_tariffs(self, costs: Sequence[Column], caveats: Caveats) -> list[Column]:
        """Costs with a few values, each of which occurs under every arm, look like a price list."""
        known, n_arms, tariffs = np.flatnonzero(self.received >= 0), self.chances.shape[1], []
        for column in costs:
            n_prices = (places := ranks(column, known)).max() + 1
            n_pairs = len(np.unique(places * n_arms + self.received[known]))
            if (
                n_prices <= _MOST_TARIFFS
                and n_pairs == n_prices * n_arms
                and self.broken_by([column])
            ):
                tariffs.append(column)
                caveats.add(
                    f"The cost {column.name!r} goes with the treatment. It looks like a list of "
                    "prices that were known beforehand, so it is adjusted for; say so with "
                    "--controls. If it came after the treatment, the figures are false: cap it "
                    "with --max-outcome instead."
                )
        return tariffs

    def check_costs(self, costs: Sequence[Column], may_confound: bool) -> None:
        if names := self.broken_by(costs):
            earlier = " If it was known beforehand, also make it a control (--controls)."
            raise InputError(
                f"The cost {listed(names, 5)} goes with the treatment. If the treatment changes "
                "it, it is an outcome: cap it with --max-outcome (in Python, MaxOutcome)."
                f"{earlier if may_confound else ''}"
            )

    def check_randomised(self, columns: Iterable[Column]) -> None:
        if names := self.broken_by(columns):
            raise InputError(
                f"The arms differ in {listed(names, 5)} far beyond chance, so that came after the "
                "treatment, or the arms were not randomised row by row. Leave it out (--ignore, "
                "and not among the controls or groups), name the --cluster, or drop --randomised."
            )

    def note_adjusted(self, columns: Iterable[Column], are_given: bool, caveats: Caveats) -> None:
        if names := self.broken_by(columns):
            remedy = "Check the propensities" if are_given else "Pass your own propensity model"
            caveats.add(
                f"The propensities do not account for how {listed(names, 5)} goes with the "
                f"treatment, so the figures may be false. {remedy}; or if it came after the "
                "treatment, leave it out (--ignore)."
            )

    def note_unused(self, columns: Iterable[Column], caveats: Caveats) -> None:
        if names := self.broken_by(columns, by_level=True):
            caveats.add(
                f"The estimates do not adjust for {listed(names, 5)}, which predicts the "
                "treatment. That is right if it came afterwards. If it was known beforehand, it "
                "may confound the effects, and belongs among the controls (--controls)."
            )
