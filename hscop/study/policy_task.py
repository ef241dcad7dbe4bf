"""From observed treatments to what each arm would earn for each row, by a scorer."""

from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError, warn
from hscop.problems.causal.observations import Observations, Propensities
from hscop.problems.causal.scorers import ReadyScores, Scorer, Scores
from hscop.problems.causal.treatment import distribution, policy_task
from hscop.problems.labels import Label
from hscop.problems.metrics.base import Sample
from hscop.problems.requirements.means import MeanScore
from hscop.study.adjustment import Adjustment, adjustment_of
from hscop.study.balance import Balance
from hscop.study.column_types import learn_encoders
from hscop.study.design import Design
from hscop.study.encoding import encode
from hscop.study.inputs import Inputs
from hscop.study.observation import actions_of, note_missing
from hscop.study.overlap import blocks_in, note_rare_events, overlap_of, with_support
from hscop.study.propensity import check_reading, given_propensities
from hscop.study.records import MOST_ACTIONS, Caveats, Overlap
from hscop.study.roles import role_copied_by
from hscop.study.rows import Rows
from hscop.study.screening import note_codes, note_leaks
from hscop.study.survival import note_censoring, time_survived
from hscop.tables import Column, Table

# Up to so many rows times arms, the outcomes' distribution is worth having though nothing needs it.
_CELLS_FOR_DISTRIBUTION = 400_000


def ready_scores(inputs: Inputs, design: Design) -> Table | None:
    """One column for each arm, if the scores are given and need no treatment to name the arms."""
    scorer, table = design.scorer, inputs.table
    if inputs.arm_scores or inputs.treatment or not isinstance(scorer, ReadyScores):
        return inputs.arm_scores
    columns = {str(arm): table[name] for arm, name in scorer.score_columns.items()}
    return Table(dict(sorted(columns.items())), table.n_rows)


def from_ready_scores(scores: Table, rows: Rows, design: Design) -> Sample:
    if not 2 <= len(scores.names) <= MOST_ACTIONS:
        raise InputError(f"The scores need one column for each arm, 2 to {MOST_ACTIONS} in all.")
    if rows.roles.controls:
        warn("The scores are ready, so nothing was adjusted for the controls.")
    if design.reading.randomised or design.reading.horizon:
        raise InputError("The scores are ready, so they take no horizon and no `randomised`.")
    arms = tuple(name if scores.named else at for at, name in enumerate(scores.names))
    payoff = np.column_stack([scores[name].complete().numbers() for name in scores.names])
    received = np.zeros(len(payoff), dtype=np.int64)
    return Sample(policy_task(arms, rows.features, rows.weights, received, payoff))


def from_treatments(
    inputs: Inputs, rows: Rows, design: Design, known_arms: Sequence[Label] | None, caveats: Caveats
) -> tuple[Sample, Overlap | None]:
    target, event, horizon = inputs.target, inputs.event, design.reading.horizon
    if inputs.treatment is None or target is None:
        raise InputError(
            "A policy needs each row's outcome and treatment, or ready arm scores. Give --outcome "
            "and --treatment, or --scores ready and an --arm-score for each arm."
        )
    if (event is None) != (horizon is None):
        raise InputError("An event column (--event) and a --horizon go together. Give both.")
    note_missing(inputs.treatment, "the columns adjusted for", caveats)
    received, arms = actions_of(inputs.treatment, "arm", known_arms)
    known = _known_propensities(inputs, received, arms, rows, design, caveats)
    current = inputs.current
    is_received = current is not None and np.array_equal(
        actions_of(current, "arm", arms)[0], received
    )
    # Today's decisions may have steered the treatment.
    steering = [] if current is None or is_received or known is not None else [current]
    adjustment = _adjustment(rows, received, known, target, steering, design, caveats)
    plan = design.cross_fitting(adjustment.features, rows.clusters, rows.times)
    # Under one propensity for all, every row could have got every arm.
    is_even = known is not None and not np.ptp(known.received) and design.scorer.name == "ipw"
    may_lack_arms = not (design.reading.randomised or is_even)
    blocks = blocks_in(adjustment.features, received, rows.units, plan) if may_lack_arms else None
    units = rows.units if blocks is None else blocks.cells
    effects = adjustment.fixed_effects(received, units, known is not None, caveats)
    observations = Observations(
        arms, received, adjustment.features, rows.weights, rows.numbers, plan, known,
        tuple(effects.values()), units,
    )  # fmt: skip

    def outcome_of(column: Column) -> tuple[Floats, tuple[float, float]]:
        note_missing(column, "the arm and the columns adjusted for", caveats)
        if column is target and event is not None and horizon is not None:
            note_missing(event, "the arm and the columns adjusted for", caveats)
            return time_survived(observations, target, event, horizon, caveats), (0.0, horizon)
        return (values := column.numbers()), (float(np.nanmin(values)), float(np.nanmax(values)))

    @cache
    def scores_of(name: str) -> MeanScore:
        outcome, span = outcome_of(column := rows.table[name])
        payoff = _scored(design.scorer, observations, outcome, caveats).payoff
        return MeanScore(f"mean {column.name}", 0.0, False, payoff, span)

    outcome, span = outcome_of(target)
    scores = _scored(design.scorer, observations, outcome, caveats)
    task = policy_task(arms, rows.features, rows.weights, np.maximum(received, 0), scores.payoff)
    task, overlap = replace(task, span=span), None
    if event is None:
        note_censoring(target, [*adjustment.columns.values(), *rows.roles.unused], caveats)
    if (trial := scores.trial) is not None and (found := scores.propensities) is not None:
        if found.of_all is not None and not design.reading.randomised:
            balance = Balance(received, found.of_all, units)
            _check_balance(balance, known is not None, adjustment.columns, effects, rows, caveats)
        note_rare_events(trial, target.name, caveats)
        overlap = overlap_of(trial, found, adjustment, caveats)
        task = replace(task, evidence=trial.inverse_weights() > 0)
        if event is None and _wants_distribution(target, scores.payoff.size, design):
            task = replace(task, outcomes=distribution(trial, scores.expected))
        if may_lack_arms:
            chances = found.of_all
            task, holes = with_support(task, adjustment, chances, rows.units, blocks, plan, caveats)
            overlap = overlap.changed(unsupported=holes)
    if is_received:
        task = replace(
            task, current_chances=_chances_of_all(scores.propensities, received, len(arms))
        )
    is_ready = isinstance(design.scorer, ReadyScores)
    return Sample(task, scores_of=None if is_ready else scores_of), overlap


def _chances_of_all(found: Propensities | None, received: Ints, n_arms: int) -> Floats:
    if found is not None and found.of_all is not None:
        return found.of_all
    if found is None or n_arms > 2:
        raise InputError(
            "Today's decisions are the arms received, so their value needs every arm's propensity. "
            "Let hscop estimate those and the scores, or drop --current."
        )
    own = found.received[:, None]
    return np.where(received[:, None] == np.arange(2), own, 1 - own)


def _scored(scorer: Scorer, rows: Observations, outcome: Floats, caveats: Caveats) -> Scores:
    scores = scorer.score(rows, outcome)
    shape = len(outcome), len(rows.arms)
    if np.shape(scores.payoff) != shape or not np.isfinite(scores.payoff).all():
        raise InputError(
            f"The scorer {scorer.name!r} did not give {shape[0]:,} x {shape[1]} finite payoffs. "
            "Fill in any missing outcomes, or choose another."
        )
    for caveat in scores.caveats:
        caveats.add(caveat)
    return scores


def _known_propensities(
    inputs: Inputs,
    received: Ints,
    arms: tuple[Label, ...],
    rows: Rows,
    design: Design,
    caveats: Caveats,
) -> Propensities | None:
    given = given_propensities(inputs, received, arms, design.reading.propensity_of)
    if given is not None and design.reading.randomised:
        raise InputError("Give either the propensities or --randomised, which sets them alike.")
    if given is not None:
        check_reading(given, received, arms, inputs, rows.units, caveats)
    if not design.reading.randomised:
        return given
    balance = Balance.at_random(received, rows.weights, rows.units)
    balance.check_costs(rows.roles.costs, may_confound=False)
    balance.check_randomised([*rows.readable, *rows.roles.controls, *rows.roles.groups])
    return Propensities(balance.chances[0][received], balance.chances, "randomised")


def _adjustment(
    rows: Rows,
    received: Ints,
    known: Propensities | None,
    target: Column,
    steering: list[Column],
    design: Design,
    caveats: Caveats,
) -> Adjustment:
    roles, declared = rows.roles, {rows.table.resolve(n) for n in design.reading.categorical or ()}
    controls = [replace(c, categorical=c.categorical or c.name in declared) for c in roles.controls]
    controls += [replace(group, categorical=True) for group in (*roles.groups, *steering)]
    if known is None:
        costs = _apart_from(roles.costs, [*rows.readable, *controls])
        costs = [cost for cost in costs if not role_copied_by(cost, roles.later)]
        at_random = Balance.at_random(received, rows.weights, rows.units)
        controls += at_random.confounding_tariffs(costs, caveats)
    encoders, features = rows.encoders, rows.features
    if not design.reading.missing_terms:
        # That a value is missing may have steered the treatment, though the rule must ignore it.
        names = [column.name for column in rows.readable]
        kinds = {encoder.name for encoder in encoders if encoder.kind == "category"}
        encoders = learn_encoders(rows.table, names, chosen=True, categorical=kinds, intercept=True)
        features = encode(encoders, rows.table)
    adjustment = adjustment_of(rows.readable, encoders, features, controls)
    further = adjustment.encoders[len(encoders) :]
    note_leaks([adjustment.columns[encoder.name] for encoder in further], target, True, caveats)
    for encoder in further:
        if encoder.kind == "number" and encoder.name not in adjustment.dates:
            note_codes(adjustment.columns[encoder.name], caveats)
    return adjustment


def _check_balance(
    balance: Balance,
    are_known: bool,
    adjusted: dict[str, Column],
    with_effects: Container[str],
    rows: Rows,
    caveats: Caveats,
) -> None:
    balance.check_costs(_apart_from(rows.roles.costs, list(adjusted.values())), not are_known)
    plain = (column for name, column in adjusted.items() if name not in with_effects)
    balance.note_adjusted(plain, are_known, caveats)
    if not are_known:
        balance.note_unused(rows.left_out, caveats)


def _apart_from(costs: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    return [c for c in costs if not any(np.array_equal(c.values, o.values) for o in others)]


def _wants_distribution(target: Column, n_cells: int, design: Design) -> bool:
    is_needed = any(metric.needs_distribution for metric in design.metrics)
    if (negative := target.numbers() < 0).any() and is_needed:
        raise target.fault(
            negative,
            "the outcome is negative, and a measure of inequality needs outcomes of zero or more. "
            "Use an outcome such as income, or drop that metric.",
        )
    return is_needed or (n_cells <= _CELLS_FOR_DISTRIBUTION and not negative.any())
