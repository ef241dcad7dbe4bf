"""The user's objective and constraints on a task's rows."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from hscop.core.arrays import Ints
from hscop.problems.labels import Label, find_label
from hscop.problems.metrics.base import Sample
from hscop.problems.requirements.base import Requirement
from hscop.study.matching import labels_like
from hscop.study.records import Caveats
from hscop.tables import Column


class Grouping(NamedTuple):
    name: str
    codes: Ints
    labels: tuple[Label, ...]

    @classmethod
    def of(cls, column: Column, known: Sequence[Label] = ()) -> "Grouping":
        """The `known` groups are those of a fit; any that these rows lack come last."""
        codes, labels = labels_like(column.complete(), known)
        absent = (label for label in known if find_label(label, labels) is None)
        return cls(column.name, codes, (*labels, *absent))


def requirements_of(
    build: Callable[[Sample], Requirement],
    sample: Sample,
    groupings: Sequence[Grouping],
    caveats: Caveats,
) -> list[Requirement]:
    """One, or one for each group column.

    A metric need not say whether it reads the groups or the classes. It is built with other ones,
    to see whether that changes it.
    """
    samples = [replace(sample, groups=g.codes, group_names=g.labels) for g in groupings] or [sample]
    found, task = [build(one) for one in samples], sample.task
    sampling = task.sampling
    if sampling.observed is not None:
        others = (task.observed + 1) % task.n_classes
        shifted = replace(task, observed=others, payoff=np.eye(len(task.actions))[others])
        if _are_equal(found[0], build(replace(samples[0], task=shifted))):
            sampling = replace(sampling, observed=None)
    if all(_are_equal(found[0], other) for other in found[1:]):
        found = found[:1]
    else:
        pairs = zip(found, groupings, strict=True)
        found = [replace(gap, name=f"{gap.name} by {group.name}") for gap, group in pairs]
    for requirement in found:
        if caveat := requirement.caveat(sampling.weighed(task.weights)):
            caveats.add(caveat)
    return [requirement.sampled(sampling, task.weights) for requirement in found]


def _are_equal(first: Requirement, second: Requirement) -> bool:
    pairs = ((getattr(first, part.name), getattr(second, part.name)) for part in fields(first))
    return all(np.array_equal(a, b) for a, b in pairs if isinstance(a, np.ndarray))
