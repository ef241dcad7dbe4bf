"""Every claim of a proof, against enumeration on tiny problems with awkward numbers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from oracles import exact_assignments, tree_assignments
from scipy import sparse

import hscop
from hscop import ConstrainedClassifier, Status
from hscop import constraints as c
from hscop.candidates.restarts import _source_of_bound
from hscop.core.mip import Mip, MipLimits, MipResult, MipStatus
from hscop.core.mip.conditioning import conditioned
from hscop.core.runtime.clock import Clock
from hscop.modelling import Problem, step
from hscop.plugins.highs import solve_with_highs

pytestmark = pytest.mark.usefixtures("no_estimate")
BACK_ENDS = ["highs", "gurobi", "pyomo", "pyomo:scip"]
EXACT = {"aim": "training", "time_limit": 60, "jobs": 1, "work_budget": 10}
WEIGHTS = [[1.0], [1.0, 2.0, 3.0], [1.0, 1.0, 1e4], [1e-6, 1.0, 1e9], [1e-6, 2e-6, 1.0]]


def check(result, best, found, slack):
    """`best` is the true optimum and `found` the value of the answer; None where infeasible."""
    assert result.feasible == (found is not None)
    if best is None:
        return
    assert not result.proven_infeasible
    assert result.bound >= best - slack
    assert found is None or abs(result.objective - found) <= slack
    assert result.status != Status.GLOBALLY_OPTIMAL or found >= best - slack


def awkward_table(rng):
    """A small grid has ties and collinear rows. One cell may be far out, or beside another."""
    x = rng.integers(-2, 3, (6, rng.integers(1, 3))).astype(float)
    x[0, 0] = rng.choice([x[0, 0] or 1, 999_999, -1e10, x[1, 0] + 2**-20, x[1, 0] + 2**-33])
    x[2] = [1, 2][: x.shape[1]]
    n_actions = rng.integers(2, 4)
    return x, rng.permutation(6) % n_actions, n_actions


def rule_case(seed, backend):
    rng = np.random.default_rng(seed)
    x, y, n_actions = awkward_table(rng)
    weights, intercept = rng.choice(WEIGHTS[seed % 5], 6), bool(rng.integers(2))
    if is_stump := intercept and rng.random() < 0.3:
        rules = tree_assignments(exact_assignments(x, 2, True) > 0, n_actions, 1)
    else:
        rules = exact_assignments(x, n_actions, intercept)
    shares = weights / weights.sum()
    least, most = sorted(
        rng.choice([0.0, 0.0, 0.2871, 0.6113, 1.0, 1.0], 2, replace=False).tolist()
    )
    limits = [c.MinShare(1, least)] * (0 < least < 1) + [c.MaxShare(1, most)] * (0 < most < 1)

    def value(actions):
        share = shares @ (actions == 1)
        holds = all((share >= k.bound) == isinstance(k, c.MinShare) for k in limits)
        return shares @ (actions == y) if holds else None

    model = ConstrainedClassifier(
        limits, rule="tree" if is_stump else "linear", max_depth=1, intercept=intercept,
        backend=backend, strategy=rng.choice(["full", "adaptive"]),
        start=rng.choice(["plain", "search"]), **EXACT,
    ).fit(x, y, sample_weight=weights)  # fmt: skip
    best = max((v for v in map(value, rules) if v is not None), default=None)
    check(model.result_, best, value(model.predict(x)), max(shares.min() / 100, 1e-15))
    return model.result_


def general_case(seed, backend):
    rng = np.random.default_rng(seed)
    span, shrink = 2.0 ** rng.choice([0, 0, 10, 33, -33]), 2.0 ** rng.choice([0, 0, -33])
    cuts = rng.integers(1, 8, 5) + rng.choice([0, 0, 0, 2**-22], 5)
    sides, is_open = rng.choice([-1, 1], 5), rng.random(5) < 0.5
    weights = rng.choice(WEIGHTS[seed % 5], 5) * rng.choice([-1, 1, 1], 5)
    limit, needed = rng.choice([8, *cuts[:2]]), rng.integers(4)

    def steps(x):
        leads = ((x / span - cut) * side * shrink for cut, side in zip(cuts, sides, strict=True))
        return [
            lead > 0 if strict else lead >= 0 for lead, strict in zip(leads, is_open, strict=True)
        ]

    def value(x):
        on = np.array(steps(x))
        return weights @ on if x / span <= limit * (1 + 1e-13) and on[2:].sum() >= needed else None

    problem = Problem()
    x = problem.variable("x", 0, 8 * span)
    terms = [step(comparison) for comparison in steps(x)]
    problem.maximise(sum(weight * term for weight, term in zip(weights, terms, strict=True)))
    problem.require(sum(terms[2:]) >= needed)
    problem.require(x / span <= limit)
    strategy = rng.choice(["full", "adaptive"])
    result = hscop.solve(problem, strategy=strategy, backend=backend, max_stalls=2, work_budget=10)
    places = span * np.add.outer([0, *cuts], [-(2**-24), 0, 2**-24]).ravel().clip(0)
    best = max((v for v in map(value, places) if v is not None), default=None)
    slack = max(np.abs(weights).min() / 100, 1e-15 * np.abs(weights).sum())
    found = value(result.variables["x"])
    check(result, best, found if result.feasible else None, slack)
    assert found is not None or not result.feasible
    return result


@pytest.mark.parametrize("backend", BACK_ENDS)
@pytest.mark.parametrize("case", [rule_case, general_case])
def test_claims_match_enumeration(case, backend):
    first, count = 15 * BACK_ENDS.index(backend), 5 if "pyomo" in backend else 12
    results = [case(seed, backend) for seed in range(first, first + count)]
    proofs = [r.status == Status.GLOBALLY_OPTIMAL or r.proven_infeasible for r in results]
    assert sum(proofs) >= count // 4


def test_the_exact_oracle_gives_ties_to_the_earlier_action():
    found = exact_assignments(np.array([[-1.0], [0], [2]]), 2, False)
    assert sorted(map(tuple, found)) == [(0, 0, 0), (0, 0, 1), (1, 0, 0)]


def test_a_tie_can_meet_a_cap_that_no_clear_rule_does():
    learner = ConstrainedClassifier([c.MaxShare(1, 0.3)], intercept=False)
    x, y = [[-2.0], [-1], [1], [2], [3]], [0, 0, 0, 0, 1]
    assert learner.fit(x, y).result_.feasible
    assert learner.score(x, y) == 0.8


def test_a_result_that_needs_a_margin_says_so_and_proves_nothing():
    x, y = np.array([[0.0], [1], [1 + 1e-9], [2], [3]]), [0, 0, 1, 1, 1]
    learner = ConstrainedClassifier(
        rule="tree", max_depth=2, strategy="full", start="plain", **EXACT
    )
    result = learner.fit(x, y).result_
    assert (result.objective, result.bound) == pytest.approx((0.8, 1))
    assert result.status != Status.GLOBALLY_OPTIMAL
    assert "No rule with a margin of 0.0001 does better" in learner.summary()


@pytest.mark.parametrize("backend", BACK_ENDS)
def test_a_vast_variable_with_a_slight_coefficient(backend):
    problem = Problem()
    x, y = problem.variable("x", 0, 1e10), problem.variable("y", 0, 1)
    problem.maximise(10 * step(x / 1e10 + y >= 1.5) + step(y <= 0.8) + 5 * step(x <= 9e9))
    result = hscop.solve(problem, backend=backend)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, 16)


@pytest.mark.parametrize(("factor", "beyond"), [(1, 0), (10, 0), (1e-7, 0), (3, 1e-9)])
@pytest.mark.parametrize("is_equation", [False, True])
def test_a_limits_tolerance_pays_for_no_step(factor, beyond, is_equation):
    problem = Problem()
    x, y = problem.variable("x", 0, 1), problem.variable("y", 0, 1)
    problem.require(0.1 * x + 0.7 * y <= 0.3)
    problem.require(0.1 * x + 0.7 * y >= 0.3 * is_equation)
    excess = factor * (0.1 * x + 0.7 * y - 0.3)
    problem.maximise(10 * step(excess >= beyond if beyond else excess > 0) + x)
    result = hscop.solve(problem, max_stalls=2)
    assert result.feasible and result.objective == pytest.approx(1)


def test_numbers_beyond_precision_are_named():
    problem = Problem()
    x = problem.variable("x", 0, 3)
    problem.maximise(1e9 * step(x >= 1) + 1e-3 * step(x <= 1.5) + 2e-3 * step(x >= 2))
    result = hscop.solve(problem, max_stalls=2)
    assert result.status == Status.FEASIBLE and result.bound >= 1e9 + 2e-3
    assert "more than a solver's precision" in result.notes[0]


def two_variables(coefficients, upper):
    return Mip(
        np.ones(2), np.zeros(2), np.array(upper), np.array([False, True]),
        sparse.csr_array([coefficients]), np.ones(1), np.full(1, np.inf),
    )  # fmt: skip


def test_dropping_a_slight_coefficient_loses_no_point():
    given = conditioned(two_variables([1e-8, 1 - 1e-8], [1.0, 1.0]))
    assert given.is_precise and given.mip.matrix.nnz == 1
    assert given.mip.matrix @ np.ones(2) >= given.mip.row_lower


def test_highs_proves_nothing_about_a_model_that_it_changed():
    result = solve_with_highs(two_variables([1e-10, 0.5], [1e10, 1.0]), MipLimits(Clock(60)))
    assert result.status != MipStatus.INFEASIBLE and result.bound == np.inf


def test_a_solver_whose_point_breaks_its_rows_proves_nothing():
    given = conditioned(two_variables([1.0, 1.0], [1.0, 1.0]))
    assert given.restored(MipResult(MipStatus.OPTIMAL, np.zeros(2), 0.0)).bound == np.inf


def test_a_bound_that_another_restart_refutes_is_void():
    best = ConstrainedClassifier(**EXACT).fit([[0.0], [1], [2]], [0, 1, 0]).result_
    wrong = [replace(best, objective=0.3, bound=bound) for bound in (0.3, None)]
    for results in itertools.permutations([best, *wrong]):
        assert _source_of_bound(list(results), False, True, best, 1e-9) is best
