"""Whether any rule of the shape asked for can exist."""

from hscop.candidates.method import Method
from hscop.core.errors import InputError
from hscop.problems.decision_task import DecisionTask


def check_leaf_sizes(task: DecisionTask, method: Method) -> None:
    spec = method.spec
    if spec.min_leaf > (total := task.weights.sum()):
        limit = f"the {total:g} rows"
        if (task.weights != 1).any():
            limit = f"the weight of all rows together, {total:g}, and it counts weight, not rows"
        raise InputError(f"The least leaf size {spec.min_leaf:g} exceeds {limit}. Lower it.")
    if not spec.min_leaf_per_arm:
        return
    if task.evidence is None:
        raise InputError("A least number of rows per arm needs the scores 'dr' or 'ipw'.")
    if (counts := task.evidence.sum(axis=0)).min() < spec.min_leaf_per_arm:
        raise InputError(
            f"Each leaf is to hold {spec.min_leaf_per_arm:,} rows of each arm, but the arm "
            f"{task.actions[counts.argmin()]!r} has only {counts.min():,} in all. Ask for fewer."
        )


def check_room_for_required(task: DecisionTask, method: Method) -> None:
    for member in method.members(len(task.actions)):
        spec, most = member.spec, [member.spec.max_terms]
        # A tree gets a required column in one of its last splits.
        is_tree = "max_depth" in member.settings
        most.append(2 ** (spec.max_depth - 1) if is_tree else spec.max_features)
        if len(task.limits.required) > min(filter(None, most), default=len(task.limits.required)):
            raise InputError(
                f"A {spec.rule} rule of this size has no room for {len(task.limits.required)} "
                "required columns. Allow more terms, features or depth, or require fewer."
            )
