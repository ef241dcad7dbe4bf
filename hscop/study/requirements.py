"""The user's constraints on a task's rows."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Ints
from hscop.core.errors import listed
from hscop.problems.constraints import Constraint, Sample
from hscop.problems.decision_task import DecisionTask
from hscop.problems.labels import Label, find_label
from hscop.problems.requirement import Requirement
from hscop.problems.row_constraints import GapRequirement
from hscop.study.inputs import Inputs
from hscop.study.records import Caveats
from hscop.tables import Column


class Grouping(NamedTuple):
    name: str
    codes: Ints
    labels: tuple[Label, ...]

    @classmethod
    def of(cls, column: Column, known: Sequence[Label] = ()) -> "Grouping":
        """The `known` groups are those of a fit; any that these rows lack come last."""
        codes, labels = column.complete().labels()
        absent = (label for label in known if find_label(label, labels) is None)
        return cls(column.name, codes, (*labels, *absent))


def requirements_of(
    constraint: Constraint,
    task: DecisionTask,
    inputs: Inputs,
    groupings: Sequence[Grouping],
    caveats: Caveats,
) -> list[Requirement]:
    """One, or one for each group column.

    A constraint from a plugin does not say whether it reads the groups or the classes. So it is
    built with other ones, to see whether that changes it.
    """
    plain = Sample(task, None, lambda name: inputs.table[name].complete().numbers(), inputs.kept)
    samples = [replace(plain, groups=g.codes, group_names=g.labels) for g in groupings] or [plain]
    found = [constraint.requirement(sample) for sample in samples]
    sampling = task.sampling
    if sampling.observed is not None:
        shifted = replace(task, observed=(task.observed + 1) % len(task.actions))
        if _are_equal(found[0], constraint.requirement(replace(samples[0], task=shifted))):
            sampling = replace(sampling, observed=None)
    if all(_are_equal(found[0], other) for other in found[1:]):
        found = found[:1]
    else:
        pairs = zip(found, groupings, strict=True)
        found = [replace(own, name=f"{own.name} by {group.name}") for own, group in pairs]
    weights = sampling.weighed(task.weights)
    for own in found:
        if isinstance(own, GapRequirement) and (absent := own.absent_groups(weights)):
            caveats.add(
                f"The group {listed(absent)} lacks rows that count towards the {own.name}, so its "
                "gap is unknown and may be any size. Merge it with another group, or add rows."
            )
    return [own.sampled(sampling, task.weights) for own in found]


def _are_equal(first: Requirement, second: Requirement) -> bool:
    pairs = ((getattr(first, part.name), getattr(second, part.name)) for part in fields(first))
    return all(np.array_equal(a, b) for a, b in pairs if isinstance(a, np.ndarray))
