"""From observed treatments, or ready scores, to what each arm would earn for each row."""

from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError
from hscop.problems.causal.treatment import Trial, minimised, treatment_task
from hscop.problems.constraints import MaxGini
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label
from hscop.study.adjustment import Adjustment, note_unused_predictors
from hscop.study.design import Design
from hscop.study.inputs import Inputs
from hscop.study.observation import actions_of, chance_of_being_seen, cross_fitting, note_missing
from hscop.study.overlap import note_rare_events, overlap_of, with_support
from hscop.study.propensity import Propensities, check_reading, given_propensities
from hscop.study.records import MOST_ACTIONS, Caveats, Overlap
from hscop.tables import Column, Table

LEAST_PROPENSITY = 0.01
# Up to so many rows times arms, the Gini index is worth reporting though nothing caps it.
_CELLS_FOR_GINI = 400_000


def from_ready_scores(
    scores: Table, features: Floats, weights: Floats, design: Design
) -> DecisionTask:
    if not 2 <= len(scores.names) <= MOST_ACTIONS:
        raise InputError(f"The scores need one column for each arm, 2 to {MOST_ACTIONS} in all.")
    task = DecisionTask(
        kind="policy",
        actions=tuple(scores.names if scores.named else range(len(scores.names))),
        features=features,
        weights=weights,
        observed=np.zeros(len(weights), dtype=np.int64),
        objective_name="welfare",
        payoff=np.column_stack([scores[name].complete().numbers() for name in scores.names]),
    )
    return minimised(task) if design.goal.minimise else task


def from_treatments(
    inputs: Inputs,
    adjustment: Adjustment,
    design: Design,
    known_arms: Sequence[Label] | None,
    units: Ints | None,
    unused: Sequence[Column],
    caveats: Caveats,
) -> tuple[DecisionTask, Overlap]:
    """`units` got their treatment as a whole. The task's features are those of the adjustment."""
    if inputs.treatment is None or inputs.target is None:
        raise InputError("A policy needs each row's outcome and treatment, or ready arm scores.")
    note_missing(inputs.target, "the arm and the columns adjusted for", caveats)
    note_missing(inputs.treatment, "the columns adjusted for", caveats)
    received, arms = actions_of(inputs.treatment, "arm", known_arms)
    features, weights = adjustment.features, inputs.weights()
    caps_gini = any(isinstance(constraint, MaxGini) for constraint in design.constraints)
    outcome = _outcome(inputs.target, caps_gini)
    seen = ~inputs.target.missing & (received >= 0)
    given = given_propensities(inputs, received, arms, design.goal.propensity_of)
    is_plain = given is not None and design.goal.scores == "ipw" and bool(seen.all())
    counts = np.bincount(received[seen], minlength=len(arms))
    if counts.min() < (1 if is_plain else 2):
        raise InputError(
            f"The arm {arms[counts.argmin()]!r} has {counts.min()} row(s) with an outcome, too few "
            "to estimate its effect. Remove its rows, merge it with another arm, or add data."
        )
    if given is not None:
        check_reading(given, received, arms, inputs, units, caveats)
    found = given or _estimated(features, received, inputs, design)
    if found.of_all is not None:
        note_unused_predictors(unused, received, found.of_all, units, caveats)
    chance = found.own if seen.all() else found.own * _seen(features, received, inputs, design)
    propensity = np.where(seen, chance, np.inf)
    trial = Trial(arms, features, np.maximum(received, 0), propensity, outcome, weights)

    expected = None
    if design.goal.scores == "dr":
        plan = cross_fitting(features, inputs.clusters(), design)
        from hscop.problems.causal.nuisance import expected_outcomes

        seconds = plan.seconds / (1 if given else 2)
        expected = expected_outcomes(trial, design.outcome_model, plan._replace(seconds=seconds))
    affordable = caps_gini or len(outcome) * len(arms) <= _CELLS_FOR_GINI
    task = treatment_task(trial, expected, with_outcomes=affordable and outcome.min() >= 0)
    task = minimised(task) if design.goal.minimise else task
    note_rare_events(trial, inputs.target.name, caveats)
    overlap = overlap_of(trial, found, adjustment, caveats)
    # Under one propensity for all, every row could have got every arm.
    if is_plain and np.ptp(found.own) == 0:
        return task, overlap
    plan = cross_fitting(features, inputs.clusters(), design)
    task, unsupported = with_support(task, adjustment, found.of_all, units, plan, caveats)
    return task, overlap.changed(unsupported=unsupported)


def _outcome(column: Column, caps_gini: bool) -> Floats:
    """A missing one gets a value that occurs, and no weight."""
    outcome = column.numbers()
    if caps_gini and (outcome < 0).any():
        raise column.fault(
            outcome < 0,
            "the outcome is negative, and the Gini index needs outcomes of zero or more. "
            "Use an outcome such as income, or drop the Gini constraint.",
        )
    return np.where(column.missing, np.nanmin(outcome), outcome)


def _estimated(features: Floats, received: Ints, inputs: Inputs, design: Design) -> Propensities:
    plan = cross_fitting(features, inputs.clusters(), design)
    from hscop.problems.causal.nuisance import chances

    plan = plan._replace(seconds=plan.seconds / 2)
    table, source = chances(features, received, inputs.weights(), design.propensity_model, plan)
    # An arm that is rare for everyone is no outlier.
    shares = np.bincount(received[received >= 0]) / (received >= 0).sum()
    floor = np.minimum(LEAST_PROPENSITY, shares / 2)[received]
    return Propensities(np.maximum(table[np.arange(len(table)), received], floor), table, source)


def _seen(features: Floats, received: Ints, inputs: Inputs, design: Design) -> Floats:
    """The chance that a row's arm is known, and then its outcome."""
    assert inputs.target is not None
    plan, weights = cross_fitting(features, inputs.clusters(), design), inputs.weights()
    plan, has_arm = plan._replace(seconds=plan.seconds / 4), received >= 0
    of_arm = chance_of_being_seen(features, has_arm, np.ones_like(has_arm), weights, plan)
    with_arm = np.column_stack([features, received[:, None] == np.arange(received.max() + 1)])
    return of_arm * chance_of_being_seen(with_arm, ~inputs.target.missing, has_arm, weights, plan)
