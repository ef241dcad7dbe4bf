import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from conftest import FIXTURES
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from hscop import ConstrainedClassifier, HscopWarning, InputError, PolicyLearner, load
from hscop import constraints as c
from hscop.problems.synthetic import overlapping_classes

QUICK = {"aim": "training", "strategy": "none", "work_budget": 3, "jobs": 1, "time_limit": 100}
DATA = pd.read_csv(FIXTURES / "trial.csv")
FEATURES = ["age", "savings", "region"]


class PolicyWithArms(PolicyLearner):
    """The checks pass only X and y, so this reads the arm and the outcome off y."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, sample_weight=sample_weight, **self._roles(y))

    def score(self, X, y, sample_weight=None):
        return super().score(X, sample_weight=sample_weight, **self._roles(y))

    def _roles(self, y):
        if y is None:
            return {}
        y = np.asarray(y, dtype=float)
        return {
            "y": y,
            "treatment": y == y.flat[0] if len(y) else y,
            "propensity": np.full(len(y), 0.5),
        }


@parametrize_with_checks(
    [
        ConstrainedClassifier(**QUICK),
        ConstrainedClassifier(rule="tree", **QUICK),
        PolicyWithArms(scores="ipw", **QUICK),
    ],
    expected_failed_checks=lambda estimator: (
        {
            f"check_sample_weight_equivalence_on_{form}_data": "its arms follow row order"
            for form in ("dense", "sparse")
        }
        if isinstance(estimator, PolicyLearner)
        else {}
    ),
)
def test_scikit_learn_checks(estimator, check, request):
    name = getattr(check, "func", check).__name__
    if name.startswith("check_estimator_sparse_") and estimator.get_params()["rule"] == "tree":
        pytest.skip("a sparse matrix is made dense before any family sees it")
    if name == "check_estimator_sparse_matrix":
        pytest.skip("the checks of sparse arrays and of the sparse tag take the same path")
    # The estimate refits six times, so only the checks of odd rows and of repeatability get it.
    if not any(word in name for word in ("1sample", "one_label", "weight", "idempotent")):
        request.getfixturevalue("no_estimate")
    check(estimator)


@pytest.mark.usefixtures("no_estimate")
def test_pipeline_in_grid_search():
    x, y = overlapping_classes(120, 0)
    pipeline = make_pipeline(StandardScaler(), ConstrainedClassifier([c.MaxShare(0, 0.3)], **QUICK))
    search = GridSearchCV(pipeline, {"constrainedclassifier__rule": ["linear", "tree"]}, cv=2).fit(
        x, y
    )
    assert (search.predict(x) == 0).mean() <= 0.3
    assert search.best_score_ > 0.45


@pytest.mark.usefixtures("no_estimate")
def test_policy_in_grid_search_by_table_and_by_routing():
    search = GridSearchCV(
        PolicyLearner(**QUICK), {"max_features": [1, 2]}, cv=2, error_score="raise"
    )
    by_table = search.fit(DATA[FEATURES], DATA[["income", "arm"]]).best_score_
    with sklearn.config_context(enable_metadata_routing=True):
        assert search.fit(DATA[FEATURES], DATA.income, treatment=DATA.arm).best_score_ == by_table
    assert by_table > DATA.income.mean()


@pytest.mark.parametrize("rule", ["linear", "tree"])
def test_frames_agree_and_survive_saving(rule):
    limits = [c.MaxShare("training", 0.3), c.Budget(0.5, {"training": 1}), c.MaxGini(0.5)]
    polars = pl.read_csv(FIXTURES / "trial.csv")
    models = [
        PolicyLearner(limits, rule=rule, **QUICK).fit(d[FEATURES], d["income"], treatment=d["arm"])
        for d in (DATA, polars)
    ]
    models[0].save("model.json")
    loaded, expected = load("model.json"), models[0].predict(DATA[FEATURES])
    assert set(expected) == {"none", "training"}
    assert np.array_equal(models[1].predict(polars), expected)
    assert np.array_equal(loaded.predict(DATA[FEATURES[::-1]]), expected)
    assert list(loaded.feature_names_in_) == FEATURES
    assert loaded.get_params() == models[0].get_params()
    assert loaded.summary() == models[0].summary()


@pytest.mark.parametrize("labels", [[False, True], [3, 7], [1.0, 2.0], ["1", "b"], ["007", "7 "]])
def test_labels_keep_their_type(labels):
    y = np.array(labels)[[0, 0, 1, 1]]
    ConstrainedClassifier(**QUICK).fit([[0], [1], [2], [3]], y).save("model.json")
    predicted = load("model.json").predict([[0], [1], [2], [3]])
    assert predicted.dtype == y.dtype
    assert list(predicted) == list(y)


@pytest.mark.usefixtures("no_estimate")
def test_whole_weights_equal_repeated_rows():
    x, y = overlapping_classes(90, 1)
    rng = np.random.default_rng(0)
    weights, group = rng.integers(0, 4, 90), rng.integers(2, size=90)
    limits = [c.MinPrecision(1, 0.8), c.MaxShare(0, 0.4), c.DemographicParity(0.2)]
    weighted = ConstrainedClassifier(limits, **QUICK).fit(x, y, weights, group)
    rows = np.repeat(np.arange(90), weights)
    repeated = ConstrainedClassifier(limits, **QUICK).fit(x[rows], y[rows], group=group[rows])
    assert np.array_equal(weighted.predict(x), repeated.predict(x))
    values = [[figure.value for figure in m.result_.constraints] for m in (weighted, repeated)]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize("rule", ["linear", "tree"])
def test_feature_scales_do_not_matter(rule):
    x = np.random.default_rng(0).normal(size=(80, 2))
    y = x[:, 0] + x[:, 1] > 0
    stretched = x * [1e-7, 1e7] + [0, 1e9]
    model = ConstrainedClassifier(rule=rule, **QUICK | {"work_budget": 100}).fit(stretched, y)
    assert model.score(stretched, y) == 1


def test_precision_floor_under_label_noise():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 4))
    y = (x[:, 0] > 0) ^ (rng.random(600) < 0.2)
    model = ConstrainedClassifier(
        [c.MinPrecision(True, 0.95)], work_budget=100, time_limit=100
    ).fit(x, y)
    assert model.result_.feasible
    assert y[model.predict(x)].mean() >= 0.95


def test_own_models_ready_scores_and_propensity_matrix():
    x, young = DATA[["age"]], (DATA.age < 35).to_numpy()
    models = {"outcome_model": LinearRegression(), "propensity_model": LogisticRegression()}
    own = PolicyLearner(**models, **QUICK).fit(x, DATA.income, treatment=DATA.arm)
    assert own.model_.overlap.source == "LogisticRegression"
    assert set(own.predict(x)[young]) == {"training"}
    scores = pd.DataFrame({"wait": 0.0, "act": 34.5 - DATA.age})
    assert np.array_equal(
        PolicyLearner(**QUICK).fit(x, arm_scores=scores).predict(x) == "act", young
    )
    table = pd.DataFrame({"training": 0.4, "none": 0.6}, index=DATA.index)
    policy = PolicyLearner(scores="ipw", **QUICK).fit(x, DATA.income, DATA.arm, table)
    matched = (policy.predict(x) == DATA.arm) / np.where(DATA.arm == "none", 0.6, 0.4)
    assert policy.result_.objective == pytest.approx((matched * DATA.income).mean())


def test_base_scores_decide_without_features():
    model = PolicyLearner(base_scores=[0.0, 5.0], intercept=False, l1=1e6, **QUICK)
    with pytest.warns(HscopWarning, match="constant"):
        model.fit(DATA[["age"]], DATA.income, DATA.arm)
    assert set(model.predict(DATA[["age"]])) == {"training"}


def test_poor_overlap_and_misread_propensities_are_flagged():
    learner, first = PolicyLearner(scores="ipw", **QUICK), np.arange(len(DATA)) == 0
    with pytest.warns(HscopWarning, match="Overlap is poor"):
        learner.fit(DATA[FEATURES], DATA.income, DATA.arm, np.where(first, 0.002, 0.5))
    with pytest.warns(HscopWarning, match="arm that the row received"):
        learner.fit(DATA[FEATURES], DATA.income, DATA.arm, np.full(len(DATA), 0.2))


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        ({"constraints": [c.MaxGini(0.5)]}, {"income": DATA.income - 2500}, "outcome is negative"),
        ({"constraints": [c.MaxShare("trainin", 0.5)]}, {}, "Did you mean 'training'"),
        ({"constraints": [c.MaxShare("none", 20)]}, {}, "0.2 for 20%"),
        ({"constraints": [c.MinRecall("none", 0.2)]}, {}, "classifiers only"),
        ({"constraints": [c.DemographicParity(0.2)]}, {}, "group"),
        ({"strategy": "caped40"}, {}, "Did you mean 'capped40'"),
        ({"time_limit": -1}, {}, "time_limit"),
        ({"confidence": 0.9}, {}, "applies to constraints"),
        ({}, {"arm": "none"}, "only one arm"),
        ({}, {"arm": ["rare", *DATA.arm[1:]]}, "'rare' has 1 row"),
        ({}, {"age": np.where(DATA.index == 7, np.inf, DATA.age)}, "Row 7, column 'age'.*infinite"),
    ],
)
def test_bad_input_is_explained(settings, changes, message):
    data = DATA.assign(**changes)
    with pytest.raises(InputError, match=message):
        PolicyLearner(**QUICK | settings).fit(data[FEATURES], data.income, data.arm)
