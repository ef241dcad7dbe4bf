"""Distinct rows with standardised features, and the way back to the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.feature_limits import FeatureLimits
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.statistics.equal_rows import equal_rows
from hscop.problems.statistics.outliers import usual_range

# Sums of such values still fit in single precision.
_FARTHEST = 1e30


@dataclass(frozen=True, eq=False)
class Profiles:
    """Rows with equal features become one profile, whose size is the sum of their weights.

    `features[:, j]` is `(the task's feature varying[j] - centre[j]) / scale[j]`; with an
    intercept, a column of ones follows. `of_row` gives each row's profile. `tame_features` are
    the same, with values that are far out pulled in to the others. The scale is theirs.
    `arm_counts` has the rows that show each arm's outcome, where a leaf needs some. Each of the
    `categories` has the places of its levels in `features`, and `flagged` pairs a number's place
    with that of the flag for its missing values. The last three are as in `CompiledFamily`.
    """

    features: Floats
    tame_features: Floats
    sizes: Floats
    of_row: Ints
    n_actions: int
    n_features: int
    varying: Ints
    centre: Floats
    scale: Floats
    arm_counts: Floats | None = None
    categories: tuple[Ints, ...] = ()
    flagged: tuple[tuple[int, int], ...] = ()
    signs: Floats | None = None
    favoured: int = 1
    required: tuple[Ints, ...] = ()

    @classmethod
    def of(cls, features: Floats, weights: Floats, n_actions: int, spec: RuleSpec) -> "Profiles":
        firsts, of_row = equal_rows(features)
        sizes = np.bincount(of_row, weights).astype(float)
        table, clipped, varying, centre, scale = _standardised(features, firsts, sizes, spec)
        return cls(
            table, clipped, sizes, of_row, n_actions, features.shape[1], varying, centre, scale
        )

    def with_columns(
        self, categories: Sequence[range], flags: Sequence[int], limits: FeatureLimits | None = None
    ) -> "Profiles":
        """Given the task's own; see `DecisionTask`."""
        limits = limits or FeatureLimits()
        places = {int(feature): at for at, feature in enumerate(self.varying)}
        marks = [[places[feature] for feature in span if feature in places] for span in categories]
        pairs = [(places[f - 1], places[f]) for f in flags if f in places and f - 1 in places]
        several = tuple(np.array(levels) for levels in marks if len(levels) > 1)
        signs = np.array(limits.signs or np.zeros(self.n_features), dtype=float)[self.varying]
        required = (np.flatnonzero(np.isin(self.varying, span)) for span in limits.required)
        return replace(
            self, categories=several, flagged=tuple(pairs), signs=signs if signs.any() else None,
            favoured=limits.favoured, required=tuple(some for some in required if len(some)),
        )  # fmt: skip

    def fields(self, spec: RuleSpec) -> dict[str, Any]:
        """The arguments that every `CompiledFamily` takes."""
        binds = (spec.max_features or np.inf) < len(self.varying)
        return {
            "features": self.features,
            "tame_features": self.tame_features,
            "row_sizes": self.sizes,
            "n_actions": self.n_actions,
            "intercept": spec.intercept,
            "max_features": spec.max_features if binds else None,
            "required_lead": spec.required_lead,
            "signs": self.signs,
            "favoured": self.favoured,
            "required": self.required,
        }

    def own_values(self, place: int) -> Floats:
        """Each profile's value of one feature, in the user's units."""
        return np.asarray(self.features[:, place] * self.scale[place] + self.centre[place])

    def in_own_units(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Slopes on all of the task's features, and the constants that give the same scores."""
        of_features = np.zeros((*slopes.shape[:-1], self.n_features))
        of_features[..., self.varying] = slopes / self.scale
        return of_features, -(slopes / self.scale) @ self.centre


def levels_of(features: Floats, marks: Ints) -> Ints:
    """Each profile's level in a category, from 1 on; 0 stands for those without a feature."""
    return np.asarray((features[:, marks] > 0) @ np.arange(1, len(marks) + 1))


def _standardised(
    features: Floats, rows: Ints, sizes: Floats, spec: RuleSpec
) -> tuple[Floats, Floats, Ints, Floats, Floats]:
    highest, lowest = features.max(axis=0), features.min(axis=0)
    varying = np.flatnonzero(highest > lowest if spec.intercept else (highest > 0) | (lowest < 0))
    if not len(varying) and not spec.intercept:
        raise InputError("Every feature is zero, so a rule needs an intercept. Keep the intercept.")
    table = np.ones((len(rows), len(varying) + spec.intercept))
    slopes = table[:, : len(varying)]
    for first in range(0, len(rows), 65536):
        slopes[first : first + 65536] = features[rows[first : first + 65536]][:, varying]
    if not spec.standardise:
        return table, table, varying, np.zeros(len(varying)), np.ones(len(varying))
    low, high = usual_range(slopes)
    has_outliers = (low > lowest[varying]).any() or (high < highest[varying]).any()
    clipped = table.copy() if has_outliers else table
    usual = clipped[:, : len(varying)]
    np.clip(usual, low, high, out=usual)
    # Dividing by a power of two first is exact, and keeps the squares from overflowing.
    size = 2.0 ** np.floor(np.log2(np.maximum(high, -low)))
    usual /= size
    shares = sizes / sizes.sum()
    centre = shares @ usual * spec.intercept
    usual -= centre
    scale = np.sqrt(np.einsum("i,ij,ij->j", shares, usual, usual))
    usual /= scale
    centre, scale = centre * size, scale * size
    if has_outliers:
        with np.errstate(over="ignore"):
            np.clip((slopes - centre) / scale, -_FARTHEST, _FARTHEST, out=slopes)
    return table, clipped, varying, centre, scale
