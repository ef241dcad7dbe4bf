"""Decision rules under hard constraints, by Progressive Integer Programming."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# Lets a regular install find hscop.core and its siblings when Python starts in the checkout.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"

if TYPE_CHECKING:
    from hscop.api import solve
    from hscop.core.errors import HscopWarning, InputError
    from hscop.core.hooks import Component, hookimpl
    from hscop.core.method.band import Step
    from hscop.core.method.run import Run
    from hscop.core.method.search import Search
    from hscop.core.model.problem import HeavisideProblem
    from hscop.core.model.result import Result, Status, StopReason
    from hscop.core.options import Settings, setting
    from hscop.estimators import ConstrainedClassifier, PolicyLearner, load
    from hscop.experiment.comparison import Comparison
    from hscop.experiment.workbench import compare
    from hscop.plugins.mlflow_tracker import MlflowTracker

__all__ = [
    "Comparison",
    "Component",
    "ConstrainedClassifier",
    "HeavisideProblem",
    "HscopWarning",
    "InputError",
    "MlflowTracker",
    "PolicyLearner",
    "Result",
    "Run",
    "Search",
    "Settings",
    "Status",
    "Step",
    "StopReason",
    "compare",
    "hookimpl",
    "load",
    "setting",
    "solve",
]

# Names are imported on first use, so that `hscop --help` and `hscop predict` start quickly.
_HOMES = {
    "api": ["solve"],
    "core.method.band": ["Step"],
    "core.errors": ["HscopWarning", "InputError"],
    "core.hooks": ["Component", "hookimpl"],
    "core.model.problem": ["HeavisideProblem"],
    "core.model.result": ["Result", "Status", "StopReason"],
    "core.method.run": ["Run"],
    "core.options": ["Settings", "setting"],
    "core.method.search": ["Search"],
    "estimators": ["ConstrainedClassifier", "PolicyLearner", "load"],
    "experiment.comparison": ["Comparison"],
    "experiment.workbench": ["compare"],
    "plugins.mlflow_tracker": ["MlflowTracker"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"hscop.{module}"), name))
    if name in ("constraints", "metrics", "modelling", "plots", "report", "rules", "scorers"):
        return import_module(f"hscop.{name}")
    raise AttributeError(f"module 'hscop' has no attribute {name!r}")
