"""Treatment policies under hard constraints."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from hscop.core.errors import InputError
from hscop.core.hooks import Tracker
from hscop.core.method.run import Neighbourhood, Start, Strategy
from hscop.core.mip import Backend
from hscop.deployment.estimates import effects
from hscop.estimators.base import RuleEstimator
from hscop.problems.causal.scorers import Scorer
from hscop.problems.constraints import Constraint
from hscop.problems.labels import Label
from hscop.problems.metrics.base import Metric
from hscop.study.inputs import Inputs
from hscop.tables import Table, as_table
from hscop.tables.frames import is_frame

_ROUTED = dict.fromkeys(
    ("treatment", "propensity", "arm_scores", "group", "cluster", "controls", "event", "counts"),
    True,
)


class PolicyLearner(RuleEstimator):
    """Whom to give which arm, for the highest mean outcome under hard constraints.

    Parameters
    ----------
    constraints
        a list of objects from `hscop.constraints`
    {settings}
    settings
        a mapping with the settings of a plugin's metric, scorer or rule family
    tracker
        "mlflow" or a tracker, to log each fit

    Attributes
    ----------
    result_, model_
        as for `ConstrainedClassifier`
    arms_
        the labels, sorted

    Examples
    --------
    >>> from hscop.constraints import MaxShare
    >>> rng = np.random.default_rng(0)
    >>> X, arm = rng.normal(size=(200, 1)), rng.integers(2, size=200)
    >>> policy = PolicyLearner([MaxShare(1, 0.3)], randomised=True).fit(X, arm * X[:, 0], arm)
    >>> policy.predict([[-2], [2]]).tolist()
    [0, 1]
    """

    _kind = "policy"
    __metadata_request__fit: ClassVar[dict[str, bool]] = _ROUTED
    __metadata_request__score: ClassVar[dict[str, bool]] = _ROUTED

    def __init__(
        self,
        constraints: Sequence[Constraint] | None = None,
        *,
        rule: str = "linear",
        max_depth: int | None = None,
        max_features: int | None = None,
        max_terms: int | None = None,
        min_leaf: float = 0,
        intercept: bool = True,
        margin: float | None = None,
        l1: float = 0.0,
        objective: Metric | str = "welfare",
        minimise: bool = False,
        positive: Label | None = None,
        randomised: bool = False,
        horizon: float | None = None,
        controls: Sequence[str] | None = None,
        propensity_of: Label | None = None,
        min_leaf_per_arm: int = 0,
        scores: Scorer | str = "dr",
        outcome_model: Any = None,
        propensity_model: Any = None,
        base_scores: Sequence[float] | None = None,
        features: Sequence[str] | None = None,
        categorical: Sequence[str] | None = None,
        numeric: Sequence[str] | None = None,
        order: Mapping[str, Sequence[Label]] | None = None,
        missing: Label | Sequence[Label] | None = None,
        missing_terms: bool = True,
        monotonic_cst: Mapping[str, int] | Sequence[int] | None = None,
        monotonic_for: Label | None = None,
        required_features: Sequence[str] | None = None,
        aim: str = "new-data",
        confidence: float | None = None,
        strategy: Strategy | str = "adaptive",
        neighbourhood: Neighbourhood | str = "local",
        start: Start | str = "search",
        backend: Backend | str = "highs",
        searches: Sequence[Any] = (),
        without: Sequence[str] = (),
        time_limit: float | None = None,
        work_budget: int | None = None,
        seed: int = 0,
        jobs: int | None = None,
        restarts: int = 1,
        decompose: bool = False,
        scheduler: str | None = None,
        settings: Mapping[str, Any] | None = None,
        tracker: Tracker | str | None = None,
    ) -> None:
        self._store(locals())

    @property
    def arms_(self) -> NDArray[Any]:
        return self._labels()

    def fit(
        self,
        X: Any,
        y: Any = None,
        treatment: Any = None,
        propensity: Any = None,
        sample_weight: Any = None,
        group: Any = None,
        arm_scores: Any = None,
        cluster: Any = None,
        controls: Any = None,
        event: Any = None,
        counts: Any = None,
        current: Any = None,
        time: Any = None,
        by: Any = None,
    ) -> Self:
        """X is rows x columns. Each argument after it holds one value per row, or names a column.

        `y` is the outcome, or a table of outcome, treatment and, optionally, propensity, which is
        how to pass them through `GridSearchCV`. `propensity` is that of the arm received, or has a
        column per arm; without it, it is estimated. `arm_scores`, with a column per arm, are ready
        estimates of each row's outcomes, in place of all three. Rows of one `cluster` belong
        together. `group` and `controls` may each be several columns. Where `event` is 0, `y` is a
        censored time. `counts` says for how many people a row stands. The rule is compared with the
        `current` decisions, tested on rows of a later `time`, and measured for each group of `by`.
        """
        return self._fit(
            X, y, treatment=treatment, propensity=propensity, sample_weight=sample_weight,
            group=group, arm_scores=arm_scores, cluster=cluster, controls=controls, event=event,
            counts=counts, current=current, time=time, by=by,
        )  # fmt: skip

    def effect(self, X: Any) -> NDArray[Any]:
        """The mean effect in each row's leaf or band, against the first arm; NaN where unknown.

        With two arms there is one per row, and with more a column for each further arm.
        """
        return self._effects(X)[0]

    def effect_interval(self, X: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """The lower and upper ends of each `effect`'s 95% interval."""
        _, low, high = self._effects(X)
        return low, high

    def _effects(self, X: Any) -> list[NDArray[Any]]:
        features = self._features(X)
        found = effects(self.model_, features)
        return list(found[:, :, 0] if len(self.model_.actions) == 2 else found)

    def score(
        self,
        X: Any,
        y: Any = None,
        treatment: Any = None,
        propensity: Any = None,
        sample_weight: Any = None,
        arm_scores: Any = None,
        group: Any = None,
        cluster: Any = None,
        controls: Any = None,
        event: Any = None,
        counts: Any = None,
    ) -> float:
        """The objective, by default the estimated mean outcome, if these rows followed the policy.

        A minimised one is negated, since scikit-learn takes a higher score for a better one.
        """
        return self._score(
            X, y, treatment=treatment, propensity=propensity, sample_weight=sample_weight,
            group=group, arm_scores=arm_scores, cluster=cluster, controls=controls, event=event,
            counts=counts,
        )  # fmt: skip

    def _inputs(self, table: Table, y: Any, **roles: Any) -> Inputs:
        roles["target"] = y
        if roles.get("arm_scores") is not None:
            roles["arm_scores"] = as_table(roles["arm_scores"])
        elif y is None:
            raise InputError("A policy requires y to be passed, but the target y is None.")
        if _n_columns(roles.get("propensity")) > 1:
            roles["arm_propensities"] = as_table(roles.pop("propensity"))
        if _n_columns(y) in (2, 3) and roles.get("treatment") is None:
            parts = as_table(y)
            columns = (parts[name] for name in parts.names)
            roles |= zip(("target", "treatment", "propensity"), columns, strict=False)
        return Inputs.of(table, **roles)


def _n_columns(values: Any) -> int:
    if is_frame(values):
        return len(as_table(values).names)
    shape = np.asarray(values).shape
    return shape[1] if len(shape) == 2 else 1
