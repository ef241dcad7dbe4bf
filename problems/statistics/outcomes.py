"""The estimated distribution of outcomes under a policy, and its Gini index."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints, Sparse
from hscop.problems.statistics.gini import GiniForm, pairwise_minimum
from hscop.problems.statistics.intervals import Estimate
from hscop.problems.statistics.sampling import Sampling


class Linearised(NamedTuple):
    """The arguments of `from_influence`, and the slope in the mass at each outcome."""

    value: float
    influence: Floats
    one_more: tuple[float, float]
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Giving row i action a adds `masses[i, a, :]` at the outcomes `levels[places[i, a, :]]`."""

    levels: Floats
    places: Ints
    masses: Floats

    def take(self, rows: Ints) -> "Outcomes":
        return Outcomes(self.levels, self.places[rows], self.masses[rows])

    def by_term(self, profiles: Ints, shares: Floats) -> Sparse:
        """Terms x levels, where row i counts for `shares[i]` within profile `profiles[i]`."""
        n_actions = self.masses.shape[1]
        masses = self.masses * shares[:, None, None]
        rows, actions, atoms = np.nonzero(masses)
        terms = profiles[rows] * n_actions + actions
        return sparse.csr_array(
            (masses[rows, actions, atoms], (terms, self.places[rows, actions, atoms])),
            shape=((profiles.max() + 1) * n_actions, len(self.levels)),
        )

    def histogram(self, actions: Ints, weights: Floats) -> Floats:
        places, masses = self._chosen(actions, weights)
        return np.bincount(places.ravel(), masses.ravel(), len(self.levels)).astype(float)

    def observed(self) -> Floats:
        """The outcomes that the rows had."""
        return self.levels[self.places[:, 0, 0][self.masses[:, :, 0].any(axis=1)]]

    def gini(
        self,
        actions: Ints,
        weights: Floats,
        form: GiniForm,
        tail: float,
        sampling: Sampling | None = None,
    ) -> Estimate:
        """The normalized index, or the least alpha at which the paper's form holds."""
        if (found := self.linearised_gini(actions, weights, form)) is None:
            return Estimate(None)
        value, influence, one_more, _ = found
        estimate = (sampling or Sampling()).interval(value, influence, tail, one_more)
        return estimate.within(0, 1) if form == "normalized" else estimate

    def linearised_gini(self, actions: Ints, weights: Floats, form: GiniForm) -> Linearised | None:
        histogram, levels = self.histogram(actions, weights), self.levels
        minima = pairwise_minimum(levels, histogram)
        mass, total, pairs = histogram.sum(), histogram @ levels, histogram @ minima
        if mass <= 0 or total < 0 or (total == 0 and form == "paper"):
            return None
        if total == 0:
            return Linearised(0.0, np.zeros(len(weights)), (0.0, 1.0), np.zeros(len(levels)))
        if form == "normalized":
            value = 1 - pairs / (mass * total)
            slopes = (pairs * (1 / mass + levels / total) - 2 * minima) / (mass * total)
        else:
            rest = (levels[-1] * (1 - mass**2) - pairs) / total
            value = rest + 2 * mass - 1
            slopes = 2 - (2 * levels[-1] * mass + 2 * minima + rest * levels) / total
        places, masses = self._chosen(actions, weights)
        influence = (masses * slopes[places]).sum(axis=1)
        influence -= weights / weights.sum() * influence.sum()
        # One more row might have any outcome in the whole table, with the usual weight of one.
        observed = masses[:, 0]
        usual = float(observed @ observed / observed.sum()) if observed.any() else 1.0
        one_more = usual * slopes.min(), usual * slopes.max()
        return Linearised(float(value), influence, one_more, slopes)

    def _chosen(self, actions: Ints, weights: Floats) -> tuple[Ints, Floats]:
        rows = np.arange(len(actions))
        shares = weights / weights.sum()
        return self.places[rows, actions], self.masses[rows, actions] * shares[:, None]
