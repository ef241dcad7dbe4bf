"""How often constraints hold on the population, and how well intervals cover."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from common import print_table, warm_up, weighted_gini
from populations import AWKWARD, USUAL, Design, People

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.constraints import DemographicParity, EqualOpportunity, MaxError, MaxGini, MinPrecision

POPULATION = 500_000
PARTS = {
    "default": (None, USUAL, ("holds", "warned")),
    "certified": (0.95, USUAL, ("certified", "certified but fails")),
    "awkward": (0.95, AWKWARD, ("certified", "certified but fails")),
}


@cache
def population(draw: Any) -> People:
    return draw(POPULATION, np.random.default_rng(10**6))


def observe(design: Design, rng: np.random.Generator) -> dict[str, Any]:
    """A trial assigns whole clusters, where there are any."""
    x, truth, group, weight, cluster = design.draw(design.rows, rng)
    rows = {"X": x, "group": group, "sample_weight": weight, "cluster": cluster}
    if truth.ndim == 1:
        return rows | {"y": truth}
    arm = rng.integers(2, size=len(x))
    arm = arm if cluster is None else arm[cluster]
    outcome = truth[np.arange(len(x)), arm]
    return rows | {"y": outcome, "treatment": arm, "propensity": np.full(len(x), 0.5)}


def true_figures(design: Design, model: Any) -> tuple[float, float]:
    """The objective and the constrained figure on the population."""
    x, truth, group, weight, _ = population(design.draw)
    chosen, limit = model.predict(x), design.limit
    weight = np.ones(len(x)) if weight is None else weight
    earned = chosen == truth if truth.ndim == 1 else truth[np.arange(len(x)), chosen]
    if isinstance(limit, MaxGini):
        figure = weighted_gini(earned, weight)
    elif isinstance(limit, MinPrecision):
        figure = weight @ (truth * chosen) / max(weight @ chosen, 1)
    elif isinstance(limit, DemographicParity | EqualOpportunity):
        counted = truth >= isinstance(limit, EqualOpportunity)
        figure = np.ptp([chosen[counted & (group == own)].mean() for own in (0, 1)])
    else:
        figure = (chosen[truth == 1] != 1).mean() if isinstance(limit, MaxError) else chosen.mean()
    return np.average(earned, weights=weight), figure


def covers(found: Any, truth: tuple[float, float]) -> list[float]:
    """Whether the intervals of the objective and of the constraint hold the true values.

    A figure that is reported as undefined makes no claim, and is left out.
    """
    figures = (found.objective, found.constraints[0])
    return [
        np.nan if own.value is None else own.low - 1e-12 <= true <= own.high + 1e-12
        for own, true in zip(figures, truth, strict=True)
    ]


def one_data_set(design: Design, rule: str, confidence: float | None, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    limit, rng = design.limit, np.random.default_rng(seed)
    rows = observe(design, rng)
    learner = PolicyLearner if "treatment" in rows else ConstrainedClassifier
    model = learner([limit], rule=rule, confidence=confidence, jobs=1, seed=seed)
    saved = model.fit(**rows).model_
    objective, figure = truth = true_figures(design, model)
    holds = figure >= limit.bound if isinstance(limit, MinPrecision) else figure <= limit.bound
    found = {"objective": objective, "holds": holds}
    if confidence is None:
        warned = not all(outlook.likely for outlook in saved.outlook)
        return found | {"warned": warned, "covered": covers(saved.validation, truth)}
    fresh = model.evaluate(**observe(design, rng))
    return found | {"certified": saved.acceptable, "covered": covers(fresh, truth)}


def summary(runs: list[dict[str, Any]]) -> list[str]:
    if "certified" in runs[0]:
        rates = [(run["certified"], run["certified"] and not run["holds"]) for run in runs]
    else:
        rates = [(run["holds"], run["warned"]) for run in runs]
    coverage = np.nanmean([run["covered"] for run in runs], axis=0)
    objective = np.mean([run["objective"] for run in runs])
    return [*(f"{rate:.1%}" for rate in (*np.mean(rates, axis=0), *coverage)), f"{objective:.3f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--rule", default="linear")
    parser.add_argument("--only", choices=PARTS)
    args = parser.parse_args()
    warm_up()
    with ProcessPoolExecutor() as pool:
        for part in [args.only] if args.only else PARTS:
            confidence, designs, rates = PARTS[part]
            fits = {
                name: pool.map(
                    partial(one_data_set, design, args.rule, confidence), range(args.datasets)
                )
                for name, design in designs.items()
            }
            print_table(
                [part, *rates, "objective covered", "constraint covered", "true objective"],
                ([name, *summary(list(runs))] for name, runs in fits.items()),
            )
