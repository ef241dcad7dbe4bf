"""Whether the rows can fill even one leaf of the size asked for."""

from hscop.candidates.method import Method
from hscop.core.errors import InputError
from hscop.problems.decision_task import DecisionTask


def check_leaf_sizes(task: DecisionTask, method: Method) -> None:
    spec = method.spec
    if spec.min_leaf > (n_rows := task.weights.sum()):
        raise InputError(
            f"The least leaf size {spec.min_leaf:g} exceeds the {n_rows:g} rows. Lower it."
        )
    if not spec.min_leaf_per_arm:
        return
    if task.evidence is None:
        raise InputError("A least number of rows per arm needs the scores 'dr' or 'ipw'.")
    if (counts := task.evidence.sum(axis=0)).min() < spec.min_leaf_per_arm:
        raise InputError(
            f"Each leaf is to hold {spec.min_leaf_per_arm:,} rows of each arm, but the arm "
            f"{task.actions[counts.argmin()]!r} has only {counts.min():,} in all. Ask for fewer."
        )
