"""What a scorer is given: a study's rows, with nothing from after the treatment among them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.core.runtime.clock import uncounted
from hscop.core.text import counted
from hscop.problems.causal.cross_fitting import CrossFitting
from hscop.problems.causal.treatment import Trial
from hscop.problems.labels import Label

_LEAST_PROPENSITY = 0.01


class Propensities(NamedTuple):
    """Of the arm that each row received and, where that is known, of all arms."""

    received: Floats
    of_all: Floats | None
    source: str = "given"


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows of a policy's study.

    Attributes
    ----------
    arms
        the labels, sorted
    received
        each row's position in `arms`, or -1 where that is missing
    covariates
        rows x numbers, for all that is adjusted for
    weights
        one for each row, above zero
    column
        gives a column's numbers, none of them missing, by its name
    known
        the propensities, if they were given or the arms were randomised
    fixed_effects
        each row's level, for each control with many levels
    units
        each row's cluster, if whole clusters may have been assigned
    """

    arms: tuple[Label, ...]
    received: Ints
    covariates: Floats
    weights: Floats
    column: Callable[[str], Floats]
    plan: CrossFitting
    known: Propensities | None = None
    fixed_effects: tuple[Ints, ...] = ()
    units: Ints | None = None
    _estimated: dict[int, Propensities] = field(default_factory=dict, init=False)

    def assigned_by(self, name: str) -> Self:
        """The same rows, as if that column, such as an instrument, were the treatment."""
        values, received = np.unique(self.column(name), return_inverse=True)
        return replace(self, arms=tuple(values.tolist()), received=received, known=None)

    def propensities(self, model: Any = None) -> Propensities:
        """The known ones, or else cross-fitted by this scikit-learn classifier or the default."""
        if self.known is None and id(model) not in self._estimated:
            with uncounted():
                from hscop.problems.causal.chances import chances
            # A model that saw a row's unit would learn its arm by heart.
            got, plan = self.received, replace(self.plan.share(0.5), clusters=self.units)
            table, source = chances(self.with_level_means(), got, self.weights, model, plan)
            # An arm that is rare for everyone is no outlier.
            floors = np.minimum(
                _LEAST_PROPENSITY, np.bincount(got[got >= 0]) / (got >= 0).sum() / 2
            )
            of_received = np.maximum(table[np.arange(len(got)), got], floors[got])
            self._estimated[id(model)] = Propensities(of_received, table, source)
        return self.known or self._estimated[id(model)]

    def trial(self, outcome: Floats, propensity_model: Any = None, least: int = 2) -> Trial:
        """For weighting. Like rows stand in for those whose arm or outcome is missing.

        Each arm needs at `least` so many outcomes.
        """
        has_arm, got = self.received >= 0, self.received
        seen = has_arm & ~np.isnan(outcome)
        counts = np.bincount(got[seen], minlength=len(self.arms))
        if counts.min() < (least if self.known and seen.all() else 2):
            raise InputError(
                f"The arm {self.arms[counts.argmin()]!r} has {counted(counts.min(), 'row')} with "
                "an outcome, too few to estimate its effect. Remove its rows, merge it with "
                "another arm, or add data."
            )
        chance = self.propensities(propensity_model).received
        if not seen.all():
            with uncounted():
                from hscop.problems.causal.chances import chance_of_being_seen
            known, plan = self.with_level_means(), self.plan.share(0.25)
            with_arm = np.column_stack([known, got[:, None] == np.arange(len(self.arms))])
            for features, has, among in ((known, has_arm, seen | ~seen), (with_arm, seen, has_arm)):
                chance = chance * chance_of_being_seen(features, has, among, self.weights, plan)
        # A missing outcome gets a value that occurs, and no weight.
        filled = np.where(np.isnan(outcome), np.nanmin(outcome), outcome)
        features, propensity = self.with_level_means(outcome), np.where(seen, chance, np.inf)
        return Trial(self.arms, features, np.maximum(got, 0), propensity, filled, self.weights)

    def with_level_means(self, outcome: Floats | None = None) -> Floats:
        """The covariates, with each level's share of each arm and its mean `outcome` (Mundlak).

        Given those shares, a level says no more about a row's arm (Arkhangelsky and Imbens).
        """
        further = []
        for levels in self.fixed_effects:
            # A certificate's two halves stay apart.
            cells = 2 * levels + self.plan.reserved
            sizes = np.bincount(cells, self.received >= 0)[cells]
            for arm in range(len(self.arms)):
                count = np.bincount(cells, self.received == arm)[cells]
                further += [count / np.maximum(sizes, 1), np.log((count + 0.1) / (sizes + 0.2))]
            if outcome is not None:
                seen, usual = ~np.isnan(outcome), np.nanmean(outcome)
                totals = np.bincount(cells, np.where(seen, outcome - usual, 0))
                further.append((totals / np.maximum(np.bincount(cells, seen), 1))[cells])
        return np.column_stack([self.covariates, *further]) if further else self.covariates
