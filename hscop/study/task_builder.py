"""From inputs and a design to a decision task."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.clock import uncounted
from hscop.core.errors import InputError, listed, warn
from hscop.core.threads import single_threaded_blas
from hscop.problems.causal.treatment import Trial, treatment_task
from hscop.problems.classification import classification_task
from hscop.problems.constraints import MaxError, MaxGini, MaxWeightedError, Sample
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label, label_key, position_of
from hscop.problems.statistics.intervals import effective_size
from hscop.study.design import Design
from hscop.study.inputs import Inputs
from hscop.study.records import MOST_ACTIONS, Overlap
from hscop.tables import Column, Table

LEAST_PROPENSITY = 0.01
_POOR_PROPENSITY = 0.02
# The models behind the scores are sized for this long on a table of up to so many cells, for
# longer on a larger one, and never for more than this share of a time limit.
_SCORING_SECONDS, _MOST_SCORING_SECONDS, _SCORING_CELLS, _SCORING_SHARE = 5.0, 25.0, 1e6, 0.25


def build_task(
    inputs: Inputs, features: Floats, design: Design, actions: Sequence[Label] | None = None
) -> tuple[DecisionTask, Overlap | None]:
    """`actions` are those of an existing model; without them, they come from the rows."""
    overlap = None
    if design.kind == "classifier":
        task = _classification(inputs, features, design, actions)
    elif inputs.arm_scores is not None:
        task = _from_ready_scores(inputs.arm_scores, features, inputs.weights())
    else:
        with single_threaded_blas():
            task, overlap = _treatment(inputs, features, design, actions)
    groups = None if inputs.group is None else inputs.group.complete().labels()[0]
    sample = Sample(task, groups, lambda name: inputs.table[name].complete().numbers(), inputs.kept)
    requirements = tuple(constraint.requirement(sample) for constraint in design.constraints)
    return replace(task, requirements=requirements), overlap


def _actions(
    column: Column, noun: str, known: Sequence[Label] | None
) -> tuple[Ints, tuple[Label, ...]]:
    codes, labels = column.complete().labels()
    if known is not None:
        return np.array([position_of(label, known, noun) for label in labels])[codes], tuple(known)
    if len(labels) < 2:
        raise InputError(
            f"The column {column.name!r} holds only one {noun}, {labels[0]!r}, in its "
            f"{len(codes):,} sample(s), so there is nothing to decide. Add rows of another {noun}."
        )
    if len(labels) > MOST_ACTIONS:
        raise InputError(
            f"The column {column.name!r} has {len(labels):,} different values; the limit is "
            f"{MOST_ACTIONS}. Check that it holds each row's {noun}, not a continuous number."
        )
    keys = [label_key(label) for label in labels]
    if alike := [label for label, key in zip(labels, keys, strict=True) if keys.count(key) > 1]:
        warn(f"In {column.name!r}, {listed(alike)} differ only in spelling; they stay apart.")
    return codes, labels


def _classification(
    inputs: Inputs, features: Floats, design: Design, known: Sequence[Label] | None
) -> DecisionTask:
    assert inputs.target is not None
    observed, classes = _actions(inputs.target, "class", known)
    capped = [
        pair for c in design.constraints if isinstance(c, MaxWeightedError) for pair in c.pairs
    ]
    for limit in design.constraints:
        if isinstance(limit, MaxError):
            true = classes[position_of(limit.label, classes, "class")]
            capped += [(true, other) for other in classes if other != true]
    goal = design.goal
    return classification_task(
        features, observed, classes, inputs.weights(), goal.objective, goal.error_weights, capped
    )


def _matrix(table: Table, names: Sequence[object]) -> Floats:
    return np.column_stack([table[name].complete().numbers() for name in names])


def _from_ready_scores(scores: Table, features: Floats, weights: Floats) -> DecisionTask:
    if not 2 <= len(scores.names) <= MOST_ACTIONS:
        raise InputError(f"The scores need one column for each arm, 2 to {MOST_ACTIONS} in all.")
    payoff = _matrix(scores, scores.names)
    return DecisionTask(
        kind="policy",
        actions=tuple(scores.names if scores.named else range(len(scores.names))),
        features=features,
        weights=weights,
        observed=np.zeros(len(weights), dtype=np.int64),
        objective_name="welfare",
        payoff=payoff,
    )


def _treatment(
    inputs: Inputs, features: Floats, design: Design, known: Sequence[Label] | None
) -> tuple[DecisionTask, Overlap]:
    if inputs.treatment is None or inputs.target is None:
        raise InputError("A policy needs each row's outcome and treatment, or ready arm scores.")
    received, arms = _actions(inputs.treatment, "arm", known)
    outcome, weights = inputs.target.complete().numbers(), inputs.weights()
    caps_gini = any(isinstance(constraint, MaxGini) for constraint in design.constraints)
    if caps_gini and (outcome < 0).any():
        raise inputs.target.fault(
            outcome < 0,
            "the outcome is negative, and the Gini index needs outcomes of zero or more. "
            "Use an outcome such as income, or drop the Gini constraint.",
        )
    propensity, source = _given_propensity(inputs, received, arms), "given"
    counts = np.bincount(received, minlength=len(arms))
    if counts.min() < (2 if propensity is None or design.goal.scores == "dr" else 1):
        raise InputError(
            f"The arm {arms[counts.argmin()]!r} has {counts.min()} row(s), too few to estimate its "
            "effect. Remove its rows, merge it with another arm, or add data."
        )
    seconds, seed, jobs = _scoring_seconds(features, design), design.seed, design.jobs
    if propensity is None or design.goal.scores == "dr":
        with uncounted():
            from hscop.problems.causal import nuisance
    if propensity is None:
        seconds /= 2
        propensity, source = nuisance.propensities(
            features,
            received,
            weights,
            design.propensity_model,
            nuisance.Allowance(seconds, seed, jobs),
        )
        # An arm that is rare for everyone is no outlier.
        floor = np.minimum(LEAST_PROPENSITY, counts / counts.sum() / 2)[received]
        propensity = np.maximum(propensity, floor)
    trial = Trial(arms, features, received, propensity, outcome, weights)
    expected = None
    if design.goal.scores == "dr":
        expected = nuisance.expected_outcomes(
            trial, design.outcome_model, nuisance.Allowance(seconds, seed, jobs)
        )
    affordable = caps_gini or len(outcome) * len(arms) <= 400_000
    task = treatment_task(trial, expected, with_outcomes=affordable and outcome.min() >= 0)
    return task, _overlap(trial, source)


def _scoring_seconds(features: Floats, design: Design) -> float:
    planned = _SCORING_SECONDS * max(features.size / _SCORING_CELLS, 1) ** 0.5
    return float(
        min(planned, _MOST_SCORING_SECONDS, _SCORING_SHARE * (design.time_limit or np.inf))
    )


def _given_propensity(inputs: Inputs, received: Ints, arms: tuple[Label, ...]) -> Floats | None:
    column = inputs.propensity
    if (table := inputs.arm_propensities) is not None:
        if len(table.names) != len(arms):
            raise InputError(
                f"Give one propensity per row, or a column for each of {listed(arms)}."
            )
        rows = np.arange(len(received))
        own = _matrix(table, arms if table.named else table.names)[rows, received]
        column = Column("propensity", own, rows)
    if column is None:
        return None
    propensity = column.complete().numbers()
    if (outside := (propensity <= 0) | (propensity > 1)).any():
        raise column.fault(
            outside,
            "a propensity must be above 0 and at most 1. Give the probability of the arm received.",
        )
    return propensity


def _overlap(trial: Trial, source: str) -> Overlap:
    inverse = trial.inverse_weights() * trial.weights[:, None] / trial.weights.sum()
    sizes = [effective_size(column) for column in inverse.T]
    least, rows = float(trial.propensity.min()), np.bincount(trial.received)
    if least < min(_POOR_PROPENSITY, 0.4 / len(rows)) or (np.array(sizes) < 0.3 * rows).any():
        warn(
            f"Overlap is poor: propensities go down to {least:.2g}, and the weakest arm counts as "
            f"{min(sizes):.0f} rows. Estimates are unreliable; consider leaving out the kinds of "
            "rows that hardly ever get some arm."
        )
    mass = inverse.sum(axis=0)
    if source == "given" and (np.abs(mass - 1) > np.maximum(0.2, 4 / np.sqrt(sizes))).any():
        warn(
            "The propensities do not fit how often the arms occur. Each must be the probability "
            "of the arm that the row received, not of one particular arm."
        )
    return Overlap(source=source, least_propensity=least, effective_rows=sizes)
