import itertools

import numpy as np
import pytest
from conftest import FIXTURES
from hypothesis import given
from hypothesis import strategies as st

import hscop
from hscop import ConstrainedClassifier, InputError, Status
from hscop.constraints import MaxWeightedError
from hscop.modelling import Problem, maximum, minimum, step, sum_squares

pytestmark = pytest.mark.usefixtures("no_estimate")
SHAPES = [
    lambda x, a, b, high, low: x - a,
    lambda x, a, b, high, low: low(x - a, b - x),
    lambda x, a, b, high, low: high(a - x, x - b),
    lambda x, a, b, high, low: high(x, a) - high(-x, b) - 1,
    lambda x, a, b, high, low: low(abs(x - a) - 1, high(x - b, low(-x, 1))),
]
terms = st.lists(
    st.tuples(
        st.sampled_from(SHAPES),
        st.integers(-3, 3),
        st.integers(-3, 3),
        st.booleans(),
        st.integers(-3, 3),
    ),
    min_size=1,
    max_size=4,
)


def total(chosen, x, high, low, indicator):
    inner = ((shape(x, a, b, high, low), is_open, w) for shape, a, b, is_open, w in chosen)
    return sum(w * indicator(value > 0 if is_open else value >= 0) for value, is_open, w in inner)


@given(terms, terms, st.integers(-2, 2), st.sampled_from(["full", "adaptive"]), st.booleans())
def test_any_mix_of_steps_matches_a_grid(goal, limited, limit, strategy, minimise):
    problem = Problem()
    x = problem.variable("x", -4, 4)
    objective = total(goal, x, maximum, minimum, step)
    problem.minimise(-objective) if minimise else problem.maximise(objective)
    problem.require(total(limited, x, maximum, minimum, step) <= limit)
    result = hscop.solve(problem, strategy=strategy, time_limit=60, max_stalls=2)

    # Every threshold is a multiple of a half, so the grid meets every case.
    def at(chosen, value):
        return total(chosen, value, max, min, int)

    values = [at(goal, v) for v in np.arange(-16, 17) / 4 if at(limited, v) <= limit]
    assert result.feasible == bool(values)
    if values:
        sign, found = -1 if minimise else 1, result.variables["x"]
        assert sign * result.objective == max(values) == at(goal, found)
        assert result.constraints[0].value == at(limited, found) <= limit
        assert sign * result.bound >= max(values) - 1e-6


def test_chance_constraint_with_polyhedron_and_concave_objective():
    needs = np.random.default_rng(0).uniform(1, 9, (9, 2))
    problem = Problem()
    a, b = problem.variable("a", 0), problem.variable("b", 0)
    problem.require(a + b <= 30)
    problem.require(sum(step(minimum(a - p, b - q) >= 0) for p, q in needs) >= 6)
    problem.minimise(2 * a + b + abs(a - b) / 2)
    result = hscop.solve(problem)
    corners = (needs[list(rows)].max(axis=0) for rows in itertools.combinations(range(9), 6))
    assert result.objective == pytest.approx(
        min(2 * p + q + abs(p - q) / 2 for p, q in corners), abs=1e-5
    )
    assert result.status == Status.GLOBALLY_OPTIMAL


@pytest.mark.parametrize("seed", [0, 1])
def test_literal_neyman_pearson_form_equals_the_compiled_form(seed):
    rng, tau = np.random.default_rng(seed), 0.01
    x, y = rng.permutation(9) - 4.0, np.repeat([0, 1, 2], 3)
    capped, cap = {(0, 1): 1.0, (0, 2): 2.0}, 0.4
    compiled = ConstrainedClassifier(
        [MaxWeightedError(cap, capped)], objective="neyman-pearson", margin=tau, aim="training",
        strategy="full", time_limit=60,
    ).fit(x[:, None], y)  # fmt: skip

    literal = Problem()
    lines = [
        (literal.variable(f"slope {j}", -1, 1), literal.variable(f"level {j}", -1, 1))
        for j in range(3)
    ]

    def errors(pairs):
        for (true, wrong), weight in pairs.items():
            for value in x[y == true] / x.std():
                scores = [slope * value + level for slope, level in lines]
                lead = scores[wrong] - maximum(*scores[:wrong], *scores[wrong + 1 :])
                yield weight / 3 * step(lead + tau > 0)

    rest = {pair: 1.0 for pair in itertools.permutations(range(3), 2) if pair not in capped}
    literal.minimise(sum(errors(rest)))
    literal.require(sum(errors(capped)) <= cap)
    result = hscop.solve(literal, strategy="full", time_limit=60)
    assert result.status == compiled.result_.status == Status.GLOBALLY_OPTIMAL
    assert result.objective == pytest.approx(-compiled.result_.objective)


def test_contradictions_are_proven():
    problem = Problem()
    x = problem.variable("x", 0, 1)
    problem.require(x >= 2)
    assert hscop.solve(problem).proven_infeasible


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda p, x: p.maximise(p.variable("y", 0)), "unbounded.*'y' an upper"),
        (lambda p, x: p.maximise(abs(x)), "must be concave"),
        (lambda p, x: p.require(abs(x) >= 1), "not convex"),
        (lambda p, x: p.maximise(sum_squares(x)), "must be concave"),
        (lambda p, x: p.minimise(-2 * sum_squares(x)), "must be convex"),
        (lambda p, x: p.require(sum_squares(x) <= 1), "cannot hold squares"),
        (lambda p, x: step(sum_squares(x) <= 1), "cannot be nested"),
        (lambda p, x: sum_squares(abs(x)), "only affine"),
        (lambda p, x: x**2, "use sum_squares"),
        (lambda p, x: x * x, "multiplied by a number"),
        (lambda p, x: step(step(x > 0) > 0), "nested"),
        (lambda p, x: max(x, 1), "not true or false"),
        (lambda p, x: p.variable("x", 0, 1), "same name"),
    ],
)
def test_mistakes_are_explained(build, message):
    problem = Problem()
    with pytest.raises(InputError, match=message):
        build(problem, problem.variable("x", -1, 1))
        hscop.solve(problem)


def test_problem_file_of_version_1(cli):
    Problem.load(FIXTURES / "problem-v1.json").save("copy.json")
    for path in (FIXTURES / "problem-v1.json", "copy.json"):
        code, out, _ = cli("solve", path, "--no-track")
        assert (code, out.splitlines()[0]) == (0, "Objective: 3.5")
