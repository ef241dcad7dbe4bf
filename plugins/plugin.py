"""Registers the built-in back ends and the tracker. Each is imported only when chosen."""

from importlib.util import find_spec

from hscop.core.errors import InputError
from hscop.core.hooks import Component, Tracker, hookimpl
from hscop.core.mip import Backend


def _highs(_: str) -> Backend:
    from hscop.plugins.highs import solve_with_highs

    return solve_with_highs


def _gurobi(_: str) -> Backend:
    if find_spec("gurobipy") is None:
        raise InputError("The back end 'gurobi' needs gurobipy. Run: pip install gurobipy")
    from hscop.plugins.gurobi import check_licence, solve_with_gurobi

    check_licence()
    return solve_with_gurobi


def _pyomo(name: str) -> Backend:
    from hscop.plugins.pyomo_backend import PyomoBackend

    return PyomoBackend(name.partition(":")[2] or "highs")


def _mlflow(_: str) -> Tracker:
    from hscop.plugins.mlflow_tracker import MlflowTracker

    return MlflowTracker()


@hookimpl
def hscop_backends() -> list[Component[Backend]]:
    return [
        Component("highs", _highs, "HiGHS, embedded"),
        Component("gurobi", _gurobi, "Gurobi through gurobipy"),
        Component("pyomo", _pyomo, "Pyomo with HiGHS, or pyomo:SOLVER", r"pyomo:\w+"),
    ]


@hookimpl
def hscop_trackers() -> list[Component[Tracker]]:
    return [Component("mlflow", _mlflow, "mlruns/, or MLFLOW_TRACKING_URI")]
