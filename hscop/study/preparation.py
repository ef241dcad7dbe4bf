"""From a table to a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from typing import NamedTuple

from hscop.core.arrays import Ints
from hscop.core.errors import InputError
from hscop.core.runtime.threads import single_threaded_blas
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label
from hscop.study.classifier_task import from_classes
from hscop.study.clustering import Assignment, assignment, named_clusters, without_identifiers
from hscop.study.column_types import learn_encoders, named_as_codes, with_orders
from hscop.study.comparisons import check_for_later_rows, times_of, with_comparisons
from hscop.study.design import Design
from hscop.study.encoding import Encoder, category_spans, encode, missing_flags
from hscop.study.inputs import Inputs
from hscop.study.limits import feature_limits, natural_orders, signs_by_name
from hscop.study.policy_task import from_ready_scores, from_treatments, ready_scores
from hscop.study.records import Caveats, Directions, Overlap
from hscop.study.repeats import copies_of_rows, note_counts, people_behind
from hscop.study.requirements import Grouping, requirements_of
from hscop.study.roles import ColumnRoles, column_roles, feature_names, readable, without_copies
from hscop.study.rows import Rows
from hscop.study.screening import note_codes, note_leaks, note_unordered
from hscop.study.settings import Reading, Roles
from hscop.tables import Table


@dataclass(frozen=True, eq=False)
class Study:
    """A task, and what a model needs to know about where it came from.

    `sources` has each requirement's position among the design's constraints.
    """

    task: DecisionTask
    encoders: list[Encoder]
    columns: list[str]
    named: bool
    roles: Roles
    overlap: Overlap | None = None
    sources: list[int] = field(default_factory=list)
    groups: list[list[Label]] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    directions: Directions | None = None

    def keeping(self, constraints: Sequence[int]) -> "Study":
        """Under only those of the design's constraints."""
        kept = [at for at, source in enumerate(self.sources) if source in constraints]
        task = replace(self.task, requirements=tuple(self.task.requirements[at] for at in kept))
        return replace(self, task=task, sources=[self.sources[at] for at in kept])


class Remembered(NamedTuple):
    """What a model brings to other rows. Only the columns behind the `needed` features are read."""

    encoders: list[Encoder]
    needed: Ints | None
    actions: Sequence[Label]
    groups: Sequence[Sequence[Label]]


def prepare(inputs: Inputs, design: Design, intercept: bool = True) -> Study:
    """Under a rule without an `intercept`, constant columns and every category count."""
    roles, inputs = inputs.roles(), inputs.with_missing(design.reading.missing).people()
    inputs = replace(inputs, table=with_orders(inputs.table, design.reading.order or {}))
    table, given, caveats = inputs.table, feature_names(inputs, design), Caveats()
    passed = [name for name in table.names if name in given or name not in inputs.role_columns]
    signs = signs_by_name(design.limits, table, passed)
    table = with_orders(table, natural_orders(table, list(signs)))
    columns, is_chosen = column_roles(inputs, design, given), design.reading.features is not None
    names = without_copies(table, columns, inputs)
    clusters, assigned = _named_and_assigned(inputs, columns, caveats)
    kept = names if is_chosen else without_identifiers(names, assigned)
    if not kept:
        raise InputError("No column is left to serve as a feature. Add one, or ignore fewer.")
    required = list(dict.fromkeys(map(table.resolve, design.limits.required_features or ())))
    quantities = {*signs, *map(table.resolve, design.reading.numeric or ())}
    categorical = _categorical(table, kept, design.reading, quantities)
    encoders = learn_encoders(
        table, kept, chosen=is_chosen, categorical=categorical, intercept=intercept,
        marks_missing=design.reading.missing_terms,
    )  # fmt: skip
    read, is_policy = {encoder.name for encoder in encoders}, design.kind == "policy"
    numeric = [table[encoder.name] for encoder in encoders if encoder.kind == "number"]
    for column in numeric + ([inputs.target] if is_policy and inputs.target else []):
        note_codes(column, caveats)
    left_out = [*columns.unused, *(table[name] for name in names if name not in read)]
    features, weights = encode(encoders, table), inputs.weights()
    if (times := times_of(inputs.time)) is not None:
        check_for_later_rows(times, str(roles.time))
    rows = Rows(
        table, columns, encoders, features, weights, clusters, assigned.units, left_out, times
    )
    rows = _with_repeats(inputs, rows, caveats)
    if inputs.target is not None:
        # Any column tells one person's repeated rows from the others.
        repeats = None if rows.clusters is clusters else rows.clusters
        note_leaks(rows.readable, inputs.target, is_policy, caveats, repeats)
        # Where rows belong together, any column that tells their sets apart would seem to be one.
        if rows.clusters is None and rows.units is None and inputs.counts is None:
            note_unordered(
                [c for c in numeric if c.name not in quantities], inputs.target, is_policy
            )
    study = _study(inputs, rows, design, None, caveats)
    favoured = design.limits.monotonic_for
    limits, directions = feature_limits(study.task, encoders, signs, required, favoured)
    task = replace(study.task, limits=limits)
    return replace(study, task=task, columns=passed, roles=roles, directions=directions)


def _categorical(
    table: Table, names: list[str], reading: Reading, quantities: set[str]
) -> set[str]:
    declared = set(map(table.resolve, reading.categorical or ()))
    if both := sorted(declared.intersection(map(table.resolve, reading.numeric or ()))):
        raise InputError(f"The column {both[0]!r} is both categorical and numeric. Choose one.")
    return declared | named_as_codes(table[n] for n in names if n not in declared | quantities)


def prepare_again(inputs: Inputs, design: Design, model: Remembered) -> Study:
    inputs, caveats = inputs.with_missing(design.reading.missing).people(), Caveats()
    columns = column_roles(inputs, design, [encoder.name for encoder in model.encoders])
    clusters, (units, _) = _named_and_assigned(inputs, columns, caveats)
    features, weights = encode(model.encoders, inputs.table, model.needed), inputs.weights()
    times = times_of(inputs.time)
    rows = Rows(
        inputs.table, columns, model.encoders, features, weights, clusters, units, [], times
    )
    return _study(inputs, _with_repeats(inputs, rows, caveats), design, model, caveats)


def _named_and_assigned(
    inputs: Inputs, roles: ColumnRoles, caveats: Caveats
) -> tuple[Ints | None, Assignment]:
    """A column that is left out can still show the clusters."""
    clusters = None if inputs.cluster is None else named_clusters(inputs.cluster, caveats)
    columns = [*readable(inputs.table, roles.features), *roles.controls, *roles.unused]
    others = [column for column in columns if column is not inputs.cluster]
    return clusters, assignment(inputs.treatment, others, clusters, caveats)


def _with_repeats(inputs: Inputs, rows: Rows, caveats: Caveats) -> Rows:
    """Where the user has not said which rows are one person, the rows may show it."""
    if rows.clusters is not None or inputs.counts is not None or inputs.target is None:
        return rows
    features, answers = rows.readable, [column for _, column in rows.roles.later]
    if inputs.weight is not None:
        note_counts(features, answers, inputs.weight)
    clusters = people_behind(features, rows.left_out or rows.roles.unused, inputs.target, caveats)
    clusters = copies_of_rows(features, answers) if clusters is None else clusters
    return replace(rows, clusters=clusters, units=clusters if rows.units is None else rows.units)


def _study(
    inputs: Inputs, rows: Rows, design: Design, model: Remembered | None, caveats: Caveats
) -> Study:
    actions, overlap = model and model.actions, None
    with single_threaded_blas():
        if design.kind == "classifier":
            assert inputs.target is not None
            sample = from_classes(inputs.target, rows, design, actions, caveats)
        elif (scores := ready_scores(inputs, design)) is not None:
            sample = from_ready_scores(scores, rows, design)
        else:
            sample, overlap = from_treatments(inputs, rows, design, actions, caveats)
        task = replace(sample.task, sampling=replace(sample.task.sampling, clusters=rows.clusters))
        task = task.with_features(
            rows.features, category_spans(rows.encoders), missing_flags(rows.encoders)
        )
        sample = replace(sample, task=task, column=rows.numbers)
        sample = replace(sample, kept=inputs.kept, copies=inputs.copies)
        known = model.groups if model and len(model.groups) == len(inputs.groups) else repeat(())
        groupings = list(map(Grouping.of, inputs.groups, known))
        found = [
            requirements_of(c.requirement, sample, groupings, caveats) for c in design.constraints
        ]
        task = replace(task, requirements=tuple(chain(*found)))
        sample = replace(sample, task=task)
        goal, *others = requirements_of(design.objective.on, sample, groupings, caveats)
    if others:
        raise InputError("An objective compares the groups of one column. Give only one.")
    goal = goal.bounded(0.0, design.minimise or design.objective.lower_is_better)
    return Study(
        with_comparisons(replace(task, goal=goal), inputs, rows.times),
        rows.encoders,
        inputs.table.names,
        inputs.table.named,
        inputs.roles(),
        overlap,
        sources=[at for at, several in enumerate(found) for _ in several],
        groups=[list(grouping.labels) for grouping in groupings],
        caveats=list(caveats),
    )
