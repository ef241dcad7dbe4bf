"""The scikit-learn estimators."""

from hscop.estimators.classifier import ConstrainedClassifier
from hscop.estimators.policy import PolicyLearner
from hscop.files import PathLike
from hscop.model.file import Model

__all__ = ["ConstrainedClassifier", "PolicyLearner", "load"]


def load(path: PathLike) -> ConstrainedClassifier | PolicyLearner:
    """A fitted estimator from a file that `save` or `hscop fit` wrote."""
    model = Model.load(path)
    return (PolicyLearner if model.kind == "policy" else ConstrainedClassifier).from_model(model)
