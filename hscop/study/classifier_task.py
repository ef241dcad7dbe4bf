"""From true classes to what each prediction would earn for each row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hscop.core.errors import InputError
from hscop.core.runtime.clock import uncounted
from hscop.problems.classification import classification_task
from hscop.problems.labels import REFER, Label, find_label
from hscop.problems.metrics.base import Sample
from hscop.problems.statistics.sampling import Sampling
from hscop.study.design import Design
from hscop.study.observation import actions_of, note_missing
from hscop.study.records import Caveats
from hscop.study.rows import Rows
from hscop.tables import Column


def from_classes(
    target: Column, rows: Rows, design: Design, known: Sequence[Label] | None, caveats: Caveats
) -> Sample:
    """Rows with a class stand in for like ones without."""
    note_missing(target, "the features and groups", caveats)
    observed, classes = actions_of(target, "class", known and known[: len(known) - design.refers])
    if design.refers and find_label(REFER, classes) is not None:
        raise InputError(f"A class is called {REFER!r}, as the referrals are. Rename it.")
    seen = observed >= 0
    filled = np.where(seen, observed, observed.max())
    task = classification_task(rows.features, filled, classes, rows.weights, design.refers)
    if seen.all():
        return Sample(task)
    with uncounted():
        from hscop.problems.causal.chances import chance_of_being_seen
    groups = [column.complete().labels()[0] for column in rows.roles.groups]
    features = np.column_stack([rows.features, *(g[:, None] == np.unique(g) for g in groups)])
    plan = design.cross_fitting(features, rows.clusters, rows.times)
    chance = chance_of_being_seen(features, seen, np.ones_like(seen), rows.weights, plan)
    return Sample(replace(task, sampling=Sampling(observed=seen / chance)))
