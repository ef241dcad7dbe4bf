"""What the two estimators share."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_array, check_is_fitted

from hscop.choice.records import Assessment
from hscop.core.errors import InputError
from hscop.core.model.result import Result, StopReason
from hscop.core.options import usages
from hscop.deployment.explanation import explain
from hscop.deployment.python import to_python
from hscop.deployment.sql import to_sql
from hscop.display.notebook import model_as_html
from hscop.display.summary import describe_model
from hscop.estimators.alignment import note_disagreeing_indexes
from hscop.files import PathLike
from hscop.hosts import as_a_guest, is_called_by_a_search
from hscop.model.file import Model
from hscop.problems.causal.scorers import DoublyRobust
from hscop.problems.constraints import Constraint
from hscop.problems.labels import Label
from hscop.problems.metrics import ErrorCost, NeymanPearson
from hscop.problems.metrics.base import ClassMetric
from hscop.study.inputs import Inputs
from hscop.tables import Table, as_table
from hscop.tables.frames import is_frame
from hscop.tables.table import MOST_CELLS
from hscop.workflows.evaluate import evaluate, stored_parameters
from hscop.workflows.fit import learn
from hscop.workflows.frontier import Frontier, trace_frontier
from hscop.workflows.given import Given
from hscop.workflows.plan import SETTINGS, Plan, design_of, with_its_metric
from hscop.workflows.retune import retune
from hscop.workflows.training import TrainingProblem


class RuleEstimator(BaseEstimator):  # type: ignore[misc]
    _kind: ClassVar[Literal["classifier", "policy"]]
    model_: Model
    tracker: Any

    def __init_subclass__(cls, **options: Any) -> None:
        """The parameters are described where they are declared."""
        super().__init_subclass__(**options)
        if cls.__doc__ and "{settings}" in cls.__doc__:
            parts: Any = (*SETTINGS, NeymanPearson, ErrorCost, ClassMetric, DoublyRobust)
            known = {name: usage for part in parts for name, usage in usages(part).items()}
            names = (name for name in inspect.signature(cls.__init__).parameters if name in known)
            lines = (f"{name}\n    {known[name].meaning}" for name in names)
            cls.__doc__ = inspect.cleandoc(cls.__doc__).replace("{settings}", "\n".join(lines))

    def _store(self, arguments: dict[str, Any]) -> None:
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """The model travels as its file's text, which later releases read, and skops can check."""
        state = dict(super().__getstate__())
        return state | ({"model_": state["model_"].to_json()} if "model_" in state else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("model_"), str):
            state = state | {"model_": Model.from_json(state["model_"].encode(), "the estimator")}
        super().__setstate__(state)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def _repr_html_(self) -> str:
        """Once it is fitted, its rule and figures; before that, scikit-learn's diagram."""
        if hasattr(self, "model_"):
            return model_as_html(self.model_)
        return str(estimator_html_repr(self))

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """A fitted estimator around a model, such as one of a frontier."""
        parameters, known = stored_parameters(model), cls._get_param_names()
        estimator = cls(**{name: value for name, value in parameters.items() if name in known})
        return estimator._adopt(model)

    @property
    def result_(self) -> Result:
        """Status, objective, bound, constraint values, stages and history, on the training rows."""
        return self.model_.result

    def predict(self, X: Any) -> NDArray[Any]:
        """The label of each row's class or arm, for a frame or an array of rows x columns."""
        table = self._known_table(X)
        return self._labels()[self.model_.decide(table)]

    def explain(self, X: Any, with_total: bool = False) -> Any:
        """A pandas frame with each row's prediction, its scores or path, and its main reasons.

        `with_total` adds the sum that the printed rule compares with its cut-offs, if it has one.
        """
        import pandas

        table = self._known_table(X)
        features = self.model_.features_of(table)
        actions = self.model_.rule.predict(features)
        columns = explain(self.model_, features, with_total)
        index = X.index if hasattr(X, "iloc") else None
        return pandas.DataFrame({"prediction": self._labels()[actions], **columns}, index=index)

    def to_sql(
        self, dialect: str | None = None, with_score: bool = False, flag_unseen: bool = False
    ) -> str:
        """The rule as one expression, for `SELECT (...) FROM t`.

        `dialect` is sqlite, duckdb, postgresql, mysql or mariadb; without one the text suits the
        first three. `with_score` gives a select list instead, with the scores and the probabilities
        or effects. So does `flag_unseen`, whose column `has_unseen_category` is 1 for a row with a
        category that training lacked. The rule takes such a category for the commonest one.
        """
        check_is_fitted(self)
        return to_sql(self.model_, dialect, with_score, flag_unseen)

    def to_python(self, flag_unseen: bool = False) -> str:
        """The source of one function, `predict(row)`, that needs no library.

        `flag_unseen` adds a second one, `has_unseen_category(row)`.
        """
        check_is_fitted(self)
        return to_python(self.model_, flag_unseen)

    def summary(self, verbose: bool = False) -> str:
        """The rule and its figures, as `hscop fit` prints them."""
        check_is_fitted(self)
        return describe_model(self.model_, verbose)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, for `hscop.load` and the command line."""
        check_is_fitted(self)
        self.model_.save(path)

    @as_a_guest()
    def evaluate(self, X: Any, y: Any = None, *, level: float = 0.95, **roles: Any) -> Assessment:
        """The objective and each constraint on these rows, with intervals. `roles` as in `fit`."""
        inputs = self._rows(self._known_table(X), X, y, roles)
        return evaluate(self.model_, inputs, design_of(self._kind, self._given()), level)[0]

    @as_a_guest()
    def retune(
        self,
        X: Any,
        y: Any = None,
        *,
        constraints: Sequence[Constraint] | None = None,
        **roles: Any,
    ) -> Self:
        """Keep the rule's terms and weights, and set its cut-offs anew. `roles` as in `fit`.

        The cut-offs serve the estimator's present objective, and its constraints or these.
        """
        inputs, given = self._rows(self._known_table(X), X, y, roles), self._given()
        given.values |= {} if constraints is None else {"constraints": constraints}
        self._adopt(retune(self.model_, inputs, given, self.tracker))
        self.set_params(constraints=given.values.get("constraints"))
        return self

    @as_a_guest()
    def frontier(
        self, X: Any, y: Any = None, *, vary: Constraint, bounds: Sequence[float], **roles: Any
    ) -> Frontier:
        """Fit once for each bound of `vary`, on top of the estimator's own constraints."""
        inputs = self._rows(self._table(X), X, y, roles)
        vary = with_its_metric(vary, given := self._given())
        return trace_frontier(inputs, Plan.of(self._kind, given), vary, bounds, self.tracker)

    @as_a_guest()
    def training_problem(self, X: Any, y: Any = None, **roles: Any) -> TrainingProblem:
        """What the aim 'training' would solve on these rows, for `hscop.compare`."""
        inputs = self._rows(self._table(X), X, y, roles)
        return TrainingProblem.of_table(inputs, Plan.of(self._kind, self._given()))

    def _rows(self, table: Table, X: Any, y: Any, roles: dict[str, Any]) -> Inputs:
        note_disagreeing_indexes({"X": X, "y": y, **roles})
        roles = {**roles, "weight": roles.get("sample_weight")}
        roles.pop("sample_weight", None)
        return self._inputs(table, y, **roles)

    def _inputs(self, table: Table, y: Any, **roles: Any) -> Inputs:
        raise NotImplementedError

    @as_a_guest()
    def _fit(self, X: Any, y: Any, **roles: Any) -> Self:
        plan = Plan.of(self._kind, self._given())
        model, _ = learn(self._rows(self._table(X), X, y, roles), plan, self.tracker)
        if model.result.stop_reason == StopReason.INTERRUPTED and is_called_by_a_search():
            raise KeyboardInterrupt
        return self._adopt(model)

    @as_a_guest()
    def _score(self, X: Any, y: Any, **roles: Any) -> float:
        design = design_of(self._kind, self._given())
        # Caps on errors can shape an objective. Any other constraint may need more columns.
        kept = tuple(c for c in design.constraints if any(m.counts_errors for m in c.metrics()))
        inputs = self._rows(self._known_table(X), X, y, roles)
        found, _ = evaluate(self.model_, inputs, replace(design, constraints=kept), compares=False)
        return (found.objective.value or 0.0) * self.model_.sign

    def _given(self) -> Given:
        """The parameters that are not at the library's defaults."""
        library = next(c for c in type(self).__mro__[::-1] if "_kind" in vars(c))
        defaults = inspect.signature(library).parameters
        values = {name: _plain(getattr(self, name)) for name in defaults if name != "tracker"}
        return Given({k: v for k, v in values.items() if not _is(v, defaults[k].default)})

    def _adopt(self, model: Model) -> Self:
        self.model_, self.n_features_in_ = model, len(model.columns)
        self.__dict__.pop("feature_names_in_", None)
        if model.named:
            self.feature_names_in_ = np.array(model.columns, dtype=object)
        return self

    def _labels(self, labels: Sequence[Label] = ()) -> NDArray[Any]:
        labels = labels or self.model_.actions
        mixed = len({isinstance(label, str) for label in labels}) > 1
        return np.array(labels, dtype=object if mixed else None)

    def _table(self, X: Any) -> Table:
        if issparse(X):
            X = _dense(X)
        if not is_frame(X):
            X = check_array(X, dtype=None, ensure_all_finite=False, estimator=self)
        table = as_table(X)
        if not table.n_rows:
            raise InputError("The table has no rows. Add some.")
        return table

    def _features(self, X: Any) -> NDArray[Any]:
        table = self._known_table(X)
        return self.model_.features_of(table)

    def _known_table(self, X: Any) -> Table:
        """Named columns are found by name, in any order; others by position."""
        check_is_fitted(self)
        table = self._table(X)
        if table.named and self.model_.named:
            return table
        if len(table.names) != self.n_features_in_:
            raise InputError(
                f"X has {len(table.names)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return table.renamed(self.model_.columns)


def _plain(value: Any) -> Any:
    """A grid of parameters often holds NumPy's numbers."""
    return value.item() if isinstance(value, np.generic) else value


def _is(value: Any, default: Any) -> bool:
    return default is not None and isinstance(value, str | int | float) and value == default


def _dense(matrix: Any) -> NDArray[Any]:
    """A rule's scores are dense, so nothing is gained by keeping its features sparse."""
    if math.prod(matrix.shape) > MOST_CELLS:
        raise InputError(
            f"The sparse matrix has shape {matrix.shape}, too large to hold densely. Select fewer "
            "columns, or use fewer rows at a time."
        )
    return np.asarray(matrix.toarray())
