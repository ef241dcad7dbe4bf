"""Cross-fitting: no row is predicted by a model that saw it."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.runtime.threads import openmp_pools
from hscop.problems.statistics.folds import count_units, stratified_folds

# Rows to learn from, and rows to predict.
Split = tuple[Ints, Ints]
Predictor = Callable[[Floats], Floats]
# From the rows to learn from; None where they are too few.
Learner = Callable[[Ints], Predictor | None]
_BLOCK = 50_000


@dataclass(frozen=True, eq=False)
class CrossFitting:
    """`seconds` size the default models; they are planned, not measured, so that scores repeat.

    No model sees the cluster of a row that it predicts, nor any `reserved` row.
    """

    seconds: float
    seed: int
    jobs: int
    clusters: Ints | None
    reserved: Flags

    def share(self, fraction: float) -> Self:
        return replace(self, seconds=self.seconds * fraction)

    def take(self, rows: Flags) -> Self:
        clusters = None if self.clusters is None else self.clusters[rows]
        return replace(self, clusters=clusters, reserved=self.reserved[rows])

    def learnable(self, known: Flags) -> Flags:
        return known & ~self.reserved if (known & ~self.reserved).any() else known

    def splits(self, strata: Ints, known: Flags, n_features: int | None) -> list[Split]:
        """Models learn from `known` rows: as many as so many features allow, or else all."""
        usable, most = self.learnable(known), len(known)
        if n_features is not None:
            most = int(np.clip(self.seconds * 5e7 / (n_features + 60) ** 2, 2000, 100_000))
        n_folds = 2 if usable.sum() > 2 * most else min(5, count_units(len(known), self.clusters))
        apart = np.where(usable, strata, strata.max() + 1)
        folds, found = stratified_folds(apart, n_folds, self.seed, self.clusters), []
        rng = np.random.default_rng(self.seed)
        for fold in range(n_folds):
            others = usable & (folds != fold)
            train = rng.permutation(np.flatnonzero(others if others.any() else usable))[:most]
            found.append((np.sort(train), np.flatnonzero(folds == fold)))
        return found

    def predict(
        self, learn: Learner, features: Floats, splits: list[Split], out: Floats, is_users: bool
    ) -> Floats:
        """Default models run side by side on one thread each; a user's may not be thread-safe."""
        openmp = openmp_pools()

        def fill(split: Split) -> None:
            with openmp.limit(limits=self.jobs if is_users else 1):
                if (predict := learn(split[0])) is not None:
                    for rows in np.array_split(split[1], -(-len(split[1]) // _BLOCK)):
                        out[rows] = predict(features[rows])

        with ThreadPoolExecutor(self.jobs) as threads:
            list((map if is_users or self.jobs == 1 else threads.map)(fill, splits))
        return out

    def best(
        self,
        learners: Mapping[str, Learner],
        features: Floats,
        splits: list[Split],
        baseline: tuple[Floats, str],
        log_likelihoods: Callable[[Floats], Floats],
    ) -> tuple[Floats, str]:
        """The predictions that fit held-out rows best, and their learner's name.

        Each learner after the first must lead on one fold before it gets the others, and in the
        end by a standard error. So must the first where rows are clustered.
        """
        best, source = baseline
        for at, (name, learn) in enumerate(learners.items()):
            tried, before = best.copy(), log_likelihoods(best)
            for part in (splits[:1], splits[1:]) if at else (splits,):
                # A fit that has not converged is judged like any other.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*failed to converge")
                    self.predict(learn, features, part, tried, False)
                gains = log_likelihoods(tried) - before
                if gains.sum() <= 0:
                    break
            by_unit = gains if self.clusters is None else np.bincount(self.clusters, gains)
            if gains.sum() > np.linalg.norm(by_unit) * (at > 0 or self.clusters is not None):
                best, source = tried, name
        return best, source
