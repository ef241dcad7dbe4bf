"""The two ways to solve a large LP, against SciPy's simplex method."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hscop.core.mip import Mip
from hscop.core.mip.first_order.restarts import estimates
from hscop.core.mip.sifted_lp import SiftedLp
from hscop.core.runtime.clock import Clock


def wide_lp(r, m=4, n=90):
    matrix = sparse.csr_array(r.normal(size=(m, n)) * (r.random((m, n)) < 0.5))
    lower, upper = r.choice([-1, 0, 0, 0, 0.2], n), r.choice([0.5, 2], n)
    totals = matrix @ r.uniform(lower, upper)
    floors, ceilings = totals - r.choice([0, 1], m), totals + r.choice([0, np.inf], m)
    return Mip(r.normal(size=n) - 1, lower, upper, np.zeros(n, bool), matrix, floors, ceilings)


def optimum(lp):
    rows = LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
    found = milp(-lp.cost, constraints=rows, bounds=Bounds(lp.lower, lp.upper))
    return -found.fun if found.success else None


@given(st.integers(0, 10**6))
def test_a_sifted_lp_follows_every_change(seed):
    lp, sifted = wide_lp(r := np.random.default_rng(seed)), SiftedLp()
    variables = sifted.add_variables(lp.cost, lp.lower, lp.upper)
    sifted.add_rows(lp.matrix, lp.row_lower, lp.row_upper)
    for _ in range(5):
        found, best = sifted.solve(Clock.unlimited()), optimum(lp)
        assert (found is None) == (best is None)
        assert best is None or lp.cost @ found.values == pytest.approx(best, abs=1e-6)
        closed, dearer = (r.choice(variables, 25, replace=False) for _ in range(2))
        lp.lower[closed] = lp.upper[closed] = 0
        lp.cost[dearer] = r.normal(size=25)
        sifted.set_bounds(closed, lp.lower[closed], lp.upper[closed])
        sifted.set_costs(dearer, lp.cost[dearer])


@given(st.integers(0, 10**6))
def test_every_first_order_bound_holds_and_they_close_in(seed):
    lp = wide_lp(np.random.default_rng(seed))
    bounds, best = [own.bound for own in islice(estimates(lp), 500)], optimum(lp)
    assert best - 1e-7 <= min(bounds) <= best + 1e-3
