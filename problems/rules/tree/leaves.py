"""What a leaf must hold, unless it is empty."""

import numpy as np

from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.searchable import Loads
from hscop.problems.rules.spec import RuleSpec


def leaf_loads(profiles: Profiles, spec: RuleSpec) -> Loads | None:
    """A fold may hold less than is asked of a leaf; it then gets a single one."""
    sizes = profiles.sizes
    by_row, least = [sizes], [spec.min_leaf if spec.min_leaf > sizes.min() else 0.0]
    if profiles.arm_counts is not None:
        # On the scale of the weights, since a leaf's shortfall is compared with its size.
        usual_weight = sizes.sum() / len(profiles.of_row)
        by_row += list(profiles.arm_counts.T * usual_weight)
        least += [spec.min_leaf_per_arm * usual_weight] * profiles.n_actions
    table = np.column_stack(by_row)
    return Loads(table, np.minimum(least, table.sum(axis=0))) if any(least) else None
