"""Inequality between people and between groups."""

from typing import Any

import numpy as np

from hscop.core.arrays import Flags
from hscop.core.errors import InputError
from hscop.core.options import setting
from hscop.problems.metrics.base import Metric, Sample
from hscop.problems.requirements.base import Requirement
from hscop.problems.requirements.gaps import GapRequirement
from hscop.problems.requirements.gini import GiniRequirement
from hscop.problems.statistics.gini import GiniForm

MOST_GROUPS = 20


class Gini(Metric):
    """The Gini index of the outcomes under the policy.

    "normalized" is a true index in [0, 1]. "paper" is the pairwise form of Fang, Liu and Pang,
    which equals it only when the policy's inverse-probability weights add up to 1.
    """

    name, kinds, lower_is_better, needs_distribution = "gini", ("policy",), True, True
    gini_form: GiniForm = setting("normalized", "a true index, or the paper's pairwise form")

    def measure(self, sample: Sample) -> Requirement:
        if (outcomes := sample.task.outcomes) is None:
            raise InputError(
                "The Gini index needs each row's whole outcome, and the scores 'dr' or 'ipw'. "
                "Other scores and censored times cannot serve it."
            )
        name = "Gini" if self.gini_form == "normalized" else "Gini (paper form)"
        return GiniRequirement(name, 0.0, True, outcomes, self.gini_form, sample.task.unsupported)


class _Gap(Metric):
    lower_is_better = True
    label: Any = None

    def _gap(self, sample: Sample, name: str, counted: Flags, compared: range) -> Requirement:
        if sample.groups is None:
            raise InputError(f"The {name} needs each row's group. Give a group column (--group).")
        labels, groups = np.unique(sample.groups, return_inverse=True)
        names = sample.group_names or tuple(labels.tolist())
        if not 2 <= (n_groups := len(names)) <= MOST_GROUPS:
            raise InputError(
                f"The number of groups is {n_groups}, but parity needs 2 to {MOST_GROUPS} groups. "
                "Choose another group column, or merge its values into bands."
            )
        actions = tuple(compared) if self.label is None else (sample.action(self.label),)
        name += "" if self.label is None else f" for {sample.task.actions[actions[0]]}"
        groups = sample.groups if sample.group_names else groups
        return GapRequirement(name, 0.0, True, groups, counted, actions, names)


class ParityGap(_Gap):
    """The widest gap between two groups in the share of any action, or just of `label`."""

    name = "parity-gap"

    def measure(self, sample: Sample) -> Requirement:
        shape = sample.task.payoff.shape
        # With two actions, one's gap is the other's.
        compared = range(1 if shape[1] == 2 else shape[1])
        return self._gap(sample, "parity gap", np.broadcast_to(True, shape), compared)


class OpportunityGap(_Gap):
    """The widest gap between two groups in the recall of any class, or just of `label`.

    For one class, none is equal opportunity. For all classes, it is equalised odds.
    """

    name, kinds = "opportunity-gap", ("classifier",)

    def measure(self, sample: Sample) -> Requirement:
        counted = sample.task.observed[:, None] == np.arange(len(sample.task.actions))
        name = "equalised-odds gap" if self.label is None else "opportunity gap"
        return self._gap(sample, name, counted, range(sample.task.n_classes))
