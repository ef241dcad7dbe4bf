"""Whether every kind of row has evidence for every arm."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import listed
from hscop.core.runtime.clock import uncounted
from hscop.core.text import number
from hscop.problems.causal.cross_fitting import CrossFitting
from hscop.problems.causal.observations import Propensities
from hscop.problems.causal.treatment import Trial
from hscop.problems.decision_task import DecisionTask
from hscop.problems.statistics.intervals import effective_size
from hscop.study.adjustment import Adjustment
from hscop.study.records import Caveats, Overlap, Unsupported

if TYPE_CHECKING:
    from hscop.problems.causal.support import Blocks, Side

_POOR_PROPENSITY = 0.02
_FEWEST_EVENTS = 10
_KINDS_SHOWN = 3


def overlap_of(
    trial: Trial, found: Propensities, adjustment: Adjustment, caveats: Caveats
) -> Overlap:
    inverse = trial.inverse_weights() * trial.weights[:, None] / trial.weights.sum()
    sizes, rows = [effective_size(column) for column in inverse.T], (inverse > 0).sum(axis=0)
    least = float(found.received[trial.is_seen].min())
    if found.of_all is not None:
        least = min(least, float(found.of_all[trial.is_seen].min()))
    if least < min(_POOR_PROPENSITY, 0.4 / len(rows)) or (np.array(sizes) < 0.3 * rows).any():
        caveats.add(
            f"Overlap is poor: propensities go down to {least:.2g}, and the weakest arm counts as "
            f"{min(sizes):.0f} rows. Estimates are unreliable; consider leaving out the kinds of "
            "rows that hardly ever get some arm."
        )
    return Overlap(
        source=found.source,
        least_propensity=least,
        effective_rows=sizes,
        adjusted_for=list(adjustment.columns),
    )


def note_rare_events(trial: Trial, name: str, caveats: Caveats) -> None:
    """Where most outcomes are the same, only the others carry information."""
    outcome, received = trial.outcome[trial.is_seen], trial.received[trial.is_seen]
    is_event = outcome != (usual := float(np.median(outcome)))
    counts = np.bincount(received[is_event], minlength=len(trial.arms))
    if is_event.mean() < 0.5 and (n_short := (counts < _FEWEST_EVENTS).sum()):
        caveats.add(
            f"There are too few events: {name!r} differs from {number(usual)} in "
            f"fewer than {_FEWEST_EVENTS} rows for {n_short} of the {len(counts)} arms (in "
            f"{counts.min()} for {trial.arms[counts.argmin()]!r}). Differences between arms are "
            "then mostly chance. Merge arms, or add rows."
        )


def blocks_in(
    features: Floats, received: Ints, units: Ints | None, plan: CrossFitting
) -> "Blocks | None":
    with uncounted():
        from hscop.problems.causal.support import Ground, find_blocks
    no_chances = np.zeros((len(received), 0))
    return find_blocks(Ground(features, no_chances, received, units, ~plan.reserved), plan.seed)


def with_support(
    task: DecisionTask,
    adjustment: Adjustment,
    chances: Floats | None,
    units: Ints | None,
    blocks: "Blocks | None",
    plan: CrossFitting,
    caveats: Caveats,
) -> tuple[DecisionTask, list[Unsupported]]:
    """Forbid each arm to the kinds of rows that lack evidence for it.

    Where an arm only fades out, along a column that the rule cannot read, a ban would deny it to
    everyone. Each metric then merely makes it look worse than the others.
    """
    from hscop.problems.causal.support import Ground, find_holes

    assert task.evidence is not None
    shown = np.where(task.evidence.any(axis=1), task.evidence.argmax(axis=1), -1)
    chances = np.zeros((task.n_rows, 0)) if chances is None else chances
    ground = Ground(adjustment.features, chances, shown, units, ~plan.reserved)
    holes, are_clusters = find_holes(ground, plan.seed, blocks)
    if blocks and are_clusters:
        names = list(dict.fromkeys(adjustment.column_of(feature) for feature in blocks.columns))
        caveats.add(
            f"Rows that agree in {listed(names)} often all got the same arm, as if whole clusters "
            "were assigned. Then these intervals are too narrow. Name the cluster (--cluster)."
        )
    if not holes:
        return task, []
    unsupported, forbidden = np.zeros((2, *task.payoff.shape), dtype=bool)
    reads_all, found = adjustment.n_readable == adjustment.features.shape[1], []
    for arm, sides, rows, evidence, is_sharp in holes:
        is_readable = reads_all or all(side.column < adjustment.n_readable for side in sides)
        unsupported[:, arm] |= rows
        forbidden[:, arm] |= rows & (is_sharp or is_readable)
        kind = " and ".join(_describe(side, adjustment) for side in sides)
        label, size = task.actions[arm], int(rows.sum())
        found.append(Unsupported(arm=label, kind=kind, rows=size, evidence=evidence))
    for arm in dict.fromkeys(hole.arm for hole in holes):
        kinds = [
            f"{u.kind} ({u.evidence:,} of {u.rows:,} rows show it)"
            for u in found
            if u.arm == task.actions[arm]
        ]
        more = f"; and {len(kinds) - _KINDS_SHOWN} more kinds" * (len(kinds) > _KINDS_SHOWN)
        caveats.add(
            f"There is no overlap for {unsupported[:, arm].sum():,} rows: next to nothing is known "
            f"of the arm {task.actions[arm]!r} where {'; or '.join(kinds[:_KINDS_SHOWN])}{more}. "
            "A fit withholds that arm from them where its rule can."
        )
    # A row with no evidence at all must still get some arm.
    forbidden[unsupported.all(axis=1)] = False
    is_banned = forbidden if forbidden.any() else None
    return replace(task, unsupported=unsupported, forbidden=is_banned), found


def _describe(side: "Side", adjustment: Adjustment) -> str:
    if side.column < adjustment.features.shape[1]:
        return adjustment.describe(*side)
    return f"its propensity is at most {number(side.threshold, 2)}"
