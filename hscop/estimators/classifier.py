"""Classification under hard constraints."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import column_or_1d

from hscop.core.errors import InputError, warn
from hscop.core.hooks import Tracker
from hscop.core.method.run import Neighbourhood, Start, Strategy
from hscop.core.mip import Backend
from hscop.deployment.estimates import decision_scores, probabilities
from hscop.estimators.base import RuleEstimator
from hscop.hosts import may_have_renumbered_classes
from hscop.problems.constraints import Constraint
from hscop.problems.labels import Label
from hscop.problems.metrics.base import Metric
from hscop.problems.metrics.errors import ErrorWeights
from hscop.study.inputs import Inputs
from hscop.tables import Table

_ROLES = ("group", "cluster", "counts", "current", "time", "by")
_NAMING_CLASSES = {
    *("constraints", "objective", "error_weights", "error_costs", "positive", "monotonic_for"),
}


class ConstrainedClassifier(ClassifierMixin, RuleEstimator):  # type: ignore[misc]
    """A linear rule, a tree or a scorecard under hard constraints.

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
    result_
        the status, objective, bound, constraint values, stages and history
    model_
        everything that `save` writes, with `training`, `validation`, `outlook` and
        `certificate`
    classes_
        the labels, sorted

    Examples
    --------
    >>> from hscop.constraints import MinRecall
    >>> X, y = [[1], [2], [3], [4], [5], [6]], ["ok", "ok", "ill", "ok", "ill", "ill"]
    >>> ConstrainedClassifier([MinRecall("ill", 1)]).fit(X, y).predict([[0], [3]]).tolist()
    ['ok', 'ill']
    """

    _kind = "classifier"
    objective: Metric | str
    minimise: bool
    # A search passes these to `score` only on request, since earlier releases never got them.
    __metadata_request__score = dict.fromkeys(_ROLES, False)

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
        objective: Metric | str = "accuracy",
        minimise: bool = False,
        error_weights: ErrorWeights | None = None,
        error_costs: ErrorWeights | None = None,
        refer_cost: float | None = None,
        positive: Label | None = None,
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
    def classes_(self) -> NDArray[Any]:
        return self._labels(self.model_.classes)

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        group: Any = None,
        cluster: Any = None,
        counts: Any = None,
        current: Any = None,
        time: Any = None,
        by: Any = None,
    ) -> Self:
        """X is rows x columns. Each argument after it holds one value per row, or names a column.

        `group` may be several columns. Rows of one `cluster` belong together. A row is one
        observation whatever its weight, unless `counts` says for how many people it stands. The
        rule is compared with the `current` decisions, tested on rows of a later `time`, and
        measured for each group of the columns `by`.
        """
        if may_have_renumbered_classes() and (self._given().values.keys() & _NAMING_CLASSES):
            warn(
                "scikit-learn has renumbered the classes as 0, 1, ... before this fit, so a class "
                "that a constraint or a cost names may now be another one. Encode y so yourself, "
                "with LabelEncoder, and name the classes by those numbers."
            )
        return self._fit(
            X, y, sample_weight=sample_weight, group=group, cluster=cluster, counts=counts,
            current=current, time=time, by=by,
        )  # fmt: skip

    def predict_proba(self, X: Any) -> NDArray[Any]:
        """Rows x classes: the calibrated risks of each row's leaf, or of its score's band.

        Under constraints, or another objective than accuracy, the prediction need not be likeliest.
        """
        features = self._features(X)
        return probabilities(self.model_, features)

    def decision_function(self, X: Any) -> NDArray[Any]:
        """Rows x classes of scores; with two classes, one per row that is positive for the second.

        A tree's score is the leaf's risk, less 1 for the classes that it does not predict.
        """
        features = self._features(X)
        return decision_scores(self.model_, features)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        group: Any = None,
        cluster: Any = None,
        counts: Any = None,
        current: Any = None,
        time: Any = None,
        by: Any = None,
        **roles: Any,
    ) -> float:
        """The objective on these rows, negated if it is minimised. The roles are as in `fit`."""
        named = zip(_ROLES, (group, cluster, counts, current, time, by), strict=True)
        roles |= {name: values for name, values in named if values is not None}
        # scikit-learn's own accuracy also takes classes that the fit never saw.
        is_plain = self.objective == "accuracy" and self.refer_cost is None
        if is_plain and not roles and not isinstance(y, str):
            return float(super().score(X, y, sample_weight)) * (-1 if self.minimise else 1)
        return self._score(X, y, sample_weight=sample_weight, **roles)

    def _inputs(self, table: Table, y: Any, **roles: Any) -> Inputs:
        if y is None:
            raise InputError("A classifier requires y to be passed, but the target y is None.")
        if not isinstance(y, str) and np.asarray(y).ndim != 1:
            y = column_or_1d(y, warn=True)
        inputs = Inputs.of(table, target=y, **roles)
        assert inputs.target is not None
        if inputs.target.levels is None and (inputs.target.numbers() % 1 > 0).any():
            raise InputError("Unknown label type: y is continuous. Give each row's class.")
        return inputs
