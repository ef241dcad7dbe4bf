"""A scorecard's problem, before and after its terms are chosen."""

from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.method.run import Run
from hscop.core.runtime.work import Meter
from hscop.problems.rules.compiler import CompiledTask, compile_task
from hscop.problems.rules.multipliers import Multipliers
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.scorecard.compiled import CompiledScorecard
from hscop.problems.rules.scorecard.points import rounded_fit, shake_and_descend
from hscop.problems.rules.scorecard.rule import MOST_POINTS
from hscop.problems.rules.scorecard.selection import RealFit, contested_gains
from hscop.problems.rules.spec import RuleSpec

_SCOPE = f"with these conditions and up to {MOST_POINTS} points each"


class _Searchable(CompiledScorecard):
    def smooth_point(self, run: Run) -> Floats:
        return rounded_fit(run.problem, self, Meter(run.clock))

    def search(self, run: Run, is_brief: bool) -> None:
        shake_and_descend(run, self, not is_brief)


def without_terms(profiles: Profiles, spec: RuleSpec) -> CompiledScorecard:
    n_profiles = len(profiles.sizes)
    return _Searchable(
        fit=RealFit((), np.zeros(profiles.n_actions), Multipliers.zeros(0)),
        marks=np.zeros((0, n_profiles)),
        contested=np.zeros(n_profiles),
        unit=1.0,
        **profiles.fields(spec),
    )


def with_terms(whole: CompiledTask, fit: RealFit) -> CompiledTask:
    """Rows that agree in every condition merge into one profile."""
    features = whole.task.features
    holding = [term.condition.holds(features) for term in fit.terms]
    marks = np.reshape(holding, (len(holding), len(features))).T
    task = whole.task.with_features(marks * 1.0)
    merged = compile_task(task, whole.family, whole.spec.changed(standardise=False))
    by_profile = np.zeros((marks.shape[1], len(merged.profiles.sizes)))
    by_profile[:, merged.profiles.of_row] = marks.T
    scorecard = merged.problem.family
    assert isinstance(scorecard, CompiledScorecard)
    contested, unit = contested_gains(merged)
    return replace(merged, scope=_SCOPE).with_inner(
        replace(scorecard, fit=fit, marks=by_profile, contested=contested, unit=unit)
    )
