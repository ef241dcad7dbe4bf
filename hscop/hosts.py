"""Behaving well inside another program: a notebook, a search, or MLflow's autologging."""

import inspect
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from hscop.core.runtime.threads import Shared

_RENUMBERING = (
    "sklearn.multiclass",
    *(f"sklearn.ensemble._{name}" for name in ("bagging", "base", "stacking", "voting")),
)
_SCORES = ("decision_function", "predict_proba", "predict_log_proba")


@contextmanager
def as_a_guest() -> Iterator[None]:
    with _without_autologging(), _bar_in_a_notebook():
        yield


def is_called_by_a_search() -> bool:
    """Whether scikit-learn would go on to the next fit if this one returned."""
    return any(name.startswith(("sklearn.model_selection", "joblib.")) for name, _ in _callers())


def may_have_renumbered_classes() -> bool:
    """Whether scikit-learn has replaced the user's classes by 0, 1, ... on the way to this fit.

    In a worker process the original classes are out of sight, so they are taken to differ.
    """
    is_renumbering = False
    for module, variables in _callers():
        wants_scores = module.endswith("._validation") and variables.get("method") in _SCORES
        if not (wants_scores or module in _RENUMBERING):
            continue
        is_renumbering = True
        # These give each of their estimators two classes.
        most = 2 if module == "sklearn.multiclass" else math.inf
        for holder in ("le", "self", "ensemble"):
            if (classes := getattr(variables.get(holder), "classes_", None)) is not None:
                if list(classes) != list(range(len(classes))) or len(classes) > most:
                    return True
                is_renumbering = False
    return is_renumbering


def _callers() -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each calling function's module and, if that is of scikit-learn, its variables."""
    frame = inspect.currentframe()
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        yield module, frame.f_locals if module.startswith("sklearn.") else {}
        frame = frame.f_back


@Shared
def _without_autologging() -> AbstractContextManager[object]:
    """Or each of the models behind the scores would become a run."""
    autologging = sys.modules.get("mlflow.utils.autologging_utils")
    return nullcontext() if autologging is None else autologging.disable_autologging()


@Shared
def _bar_in_a_notebook() -> AbstractContextManager[object]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return nullcontext()
    from hscop.progress_bar import draw_in_a_notebook, showing_bars

    return showing_bars(draw_in_a_notebook)
