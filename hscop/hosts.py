"""Behaving well inside another program: a notebook, a search, or MLflow's autologging."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from hscop.core.runtime.threads import Shared


@contextmanager
def as_a_guest() -> Iterator[None]:
    with _without_autologging(), _bar_in_a_notebook():
        yield


def is_called_by_a_search() -> bool:
    """Whether scikit-learn would go on to the next fit if this one returned."""
    frame = inspect.currentframe()
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(("sklearn.model_selection", "joblib.")):
            return True
        frame = frame.f_back
    return False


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
