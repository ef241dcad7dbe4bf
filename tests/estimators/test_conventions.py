"""What scikit-learn's searches expect of a score and of parameters."""

import numpy as np
import pytest
import sklearn
from sklearn.model_selection import cross_validate

from hscop import ConstrainedClassifier

pytestmark = pytest.mark.usefixtures("no_estimate")
QUICK = {"aim": "training", "strategy": "none", "work_budget": 5, "jobs": 1}
X = np.random.default_rng(0).normal(size=(60, 2))
Y = X[:, 0] + np.random.default_rng(1).normal(size=60) > 0


def test_a_minimised_accuracy_is_negated_in_the_score():
    rule = ConstrainedClassifier(minimise=True, **QUICK).fit(X, Y)
    assert rule.score(X, Y) == -(rule.predict(X) == Y).mean()
    assert rule.score(X, Y, counts=np.ones(60)) == pytest.approx(rule.score(X, Y))


@pytest.mark.parametrize("is_asked", [True, False])
def test_a_search_passes_the_counts_to_the_score_on_request(is_asked):
    counts, train, test = 1 + 9 * Y, np.arange(40), np.arange(40, 60)
    with sklearn.config_context(enable_metadata_routing=True):
        rule = ConstrainedClassifier(**QUICK).set_fit_request(counts=True)
        rule = rule.set_score_request(counts=True, group=True) if is_asked else rule
        found = cross_validate(
            rule, X, Y, cv=[(train, test)], params={"counts": counts}, return_estimator=True
        )
    is_right = found["estimator"][0].predict(X[test]) == Y[test]
    expected = np.average(is_right, weights=counts[test] if is_asked else None)
    assert found["test_score"][0] == pytest.approx(expected)


def test_numpys_numbers_count_as_pythons():
    plain = ConstrainedClassifier(**QUICK).fit(X, Y)
    own = {
        "min_leaf": np.int64(0),
        "l1": np.float32(0),
        "decompose": np.False_,
        "seed": np.uint8(0),
    }
    assert ConstrainedClassifier(**own, **QUICK).fit(X, Y).to_python() == plain.to_python()
