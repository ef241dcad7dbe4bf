"""Arrays of expressions, against NumPy on numbers."""

import itertools
import json
import operator
from functools import partial

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES
from scipy import sparse

import hscop
from hscop import InputError, Status
from hscop.modelling import Problem, maximum, minimum, step

rng = np.random.default_rng
A, B, V = rng(0).normal(size=(5, 3)), rng(1).normal(size=(4, 2)), rng(2).normal(size=4)


class Numbers:
    step = staticmethod(lambda holds: holds * 1.0)
    maximum = staticmethod(
        lambda a, b=None, axis=None: a.max(axis) if b is None else np.maximum(a, b)
    )
    minimum = staticmethod(
        lambda a, b=None, axis=None: a.min(axis) if b is None else np.minimum(a, b)
    )


class Symbols:
    step, maximum, minimum = map(staticmethod, (step, maximum, minimum))


# Of x, which is 3 by 4, and the scalar t.
OBJECTIVES = [
    lambda f, x, t: (A @ x @ B).sum() + V @ x[1] - x[:, 0] @ A[0] + (x.T @ A.T)[2, 1],
    lambda f, x, t: (V * x / 2 - t).mean(axis=0)[1:].sum() + np.sum(x.reshape(2, 6)[..., ::2]),
    lambda f, x, t: f.step(A @ x >= V).sum() - 2 * f.step(x[[0, 2]] < t).sum(),
    lambda f, x, t: f.step(f.minimum(A @ x - V, axis=1) > -1.5) @ A[:, 0],
    lambda f, x, t: (V * f.step(f.maximum(x, axis=0) + t <= 0.5)).sum(),
    lambda f, x, t: f.step(f.maximum(x, V) - f.maximum(-x, t) >= 0.3).sum(),
    lambda f, x, t: f.step(abs(x - t).sum(axis=1) <= 2.5).mean() - abs(x).sum() + f.minimum(x),
    lambda f, x, t: f.step(f.minimum(f.maximum(x, 0.1) * V, axis=(0,)) > -0.2)[1:].sum(),
    lambda f, x, t: sum(f.step(t * V >= line).sum() for line in x) + f.step(t + V > 0).sum(),
    lambda f, x, t: (s := f.step(x > 0)).sum(axis=0)[0] - 3 * s[:, :2].sum() + x[x.shape[0] - 1, 2],
]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_arrays_mean_what_numpy_does_also_after_saving(objective):
    problem = Problem()
    x, t = problem.variables("x", (3, 4), -1, 1), problem.variable("t", -1, 1)
    problem.maximise(objective(Symbols, x, t))
    problem.save("saved.json")
    for own in (problem, Problem.load("saved.json")):
        compiled = own.compile().problem
        for point in rng(3).uniform(-1, 1, (20, 13)):
            wanted = objective(Numbers, point[:12].reshape(3, 4), point[12])
            assert compiled.evaluate(point).objective == pytest.approx(wanted)


def test_each_cell_is_a_constraint_and_the_result_has_the_shape():
    problem = Problem()
    x = problem.variables("x", (2, 3), 0)
    problem.require(x.sum(axis=1) <= [4, 5])
    problem.require(step(x >= 1).sum(axis=0) >= [1, 2, 2], "covered")
    problem.maximise(x[:, 0] @ [1, 2])
    result = hscop.solve(problem)
    assert result.array("x") == pytest.approx(np.array([[2, 1, 1], [3, 1, 1]]), abs=1e-5)
    assert (result.constraints[0].name, result.constraints[0].value) == ("covered[0]", 2)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("jobs", [1, 2])
def test_integer_variables_match_enumeration(seed, jobs):
    r = rng(seed)
    rows, floors, worth = r.integers(-3, 4, (24, 3)), r.integers(-4, 5, 24) / 2, r.normal(size=24)

    def objective(f, x):
        return f.step(rows @ x > floors) @ worth + x[0] / 3

    problem = Problem()
    x = problem.variables("x", 3, -2.5, 3, integer=True)
    problem.require(x @ [2, 3, 1] <= 4.5)
    problem.maximise(objective(Symbols, x))
    result = hscop.solve(problem, jobs=jobs, time_limit=60)
    points = np.array(list(itertools.product(range(-2, 4), repeat=3)))
    best = max(objective(Numbers, own) for own in points if own @ [2, 3, 1] <= 4.5)
    assert objective(Numbers, result.array("x")) == pytest.approx(best)
    assert result.status == Status.GLOBALLY_OPTIMAL and not (result.x % 1).any()


def test_problem_file_of_version_2():
    problem = Problem.load(path := FIXTURES / "problem-v2.json")
    problem.save("copy.json")
    with open("copy.json") as copy:
        assert json.load(copy) == json.loads(path.read_text("utf-8"))
    assert hscop.solve(problem).array("crates").tolist() == [3, 1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda p, x: x + np.ones(4), r"shapes \(3,\) and \(4,\)"),
        (lambda p, x: np.ones((2, 4)) @ x, "Transpose"),
        (lambda p, x: x * x, "multiplied by numbers"),
        (lambda p, x: x @ x, "needs numbers"),
        (lambda p, x: x - [1, np.nan, 2], "missing or infinite"),
        (lambda p, x: pd.Series([1, None, 2], dtype="Int64") * x, "missing or infinite"),
        (lambda p, x: x[0] / [1, 0], "divided by zero"),
        (lambda p, x: 1 / x, "divided by an expression"),
        (lambda p, x: p.require(x != 0), r"step\(condition\) >= 1"),
        (lambda p, x: x.sum(axis=1), "no axis 1"),
        (lambda p, x: p.maximise(x), "Take its sum"),
        (lambda p, x: step(step(x > 0) > 0), "nested"),
        (lambda p, x: maximum(step(x > 0), axis=0), "nested"),
        (lambda p, x: p.variables("y", 2, [0, 0, 0]), "do not fit"),
        (lambda p, x: p.variable("y", 0.2, 0.8, integer=True), "no whole number"),
        (lambda p, x: p.maximise(step(Problem().variables("z", 2) > 0).sum()), "z"),
    ],
)
def test_mistakes_are_explained(build, message):
    problem = Problem()
    with pytest.raises(InputError, match=message):
        build(problem, problem.variables("x", 3, -1, 1))
        problem.compile()


NUMBERS = np.array([[1, 3, 2], [2, 1, 4]])
LINES = [list, tuple, np.array, pd.Series, pd.Index, partial(pd.Series, dtype="UInt8")]
TABLES = [np.array, pd.DataFrame, lambda own: pd.DataFrame(own).astype({0: "Int64", 1: float})]
OPERATORS = [
    operator.add,
    operator.sub,
    operator.mul,
    operator.le,
    operator.gt,
    operator.eq,
    operator.ne,
]


def values_of(build):
    """Of what is built from three variables, where these are 2, 3 and 1."""
    problem = Problem()
    x = problem.variables("x", 3, [2, 3, 1], [2, 3, 1])
    built = build(x)
    built = step(built) if hasattr(built, "operator") else built
    found = []
    for cell in built.ravel():
        (problem.minimise if cell.convex else problem.maximise)(cell)
        compiled = problem.compile()
        found.append(compiled.sign * compiled.problem.evaluate(np.zeros(3)).objective)
    return found


@pytest.mark.parametrize("operation", OPERATORS)
@pytest.mark.parametrize("kind", LINES + TABLES)
def test_numbers_stand_on_either_side_of_an_operator(kind, operation):
    plain, point = NUMBERS if kind in TABLES else NUMBERS[0], np.array([2, 3, 1])
    numbers = kind(plain.tolist())
    for part in (lambda x: x, lambda x: x[0], lambda x: abs(x[1] - 1)):
        for order in (1, -1):
            found = values_of(lambda x: operation(*[numbers, part(x)][::order]))  # noqa: B023
            assert found == operation(*[plain, part(point)][::order]).ravel().tolist()


@pytest.mark.parametrize("kind", [*TABLES, sparse.csr_array, sparse.csc_matrix])
def test_a_table_stands_on_either_side_of_a_product(kind):
    assert values_of(lambda x: kind(NUMBERS) @ x <= 12) == [0, 1]
    assert values_of(lambda x: x @ kind(NUMBERS.T) / pd.Series([1, 2])) == [13, 5.5]
    assert values_of(lambda x: maximum(pd.Series([1, 3, 2]) @ x, pd.Series([0, 20]))) == [13, 20]
    assert np.ravel(kind(NUMBERS) @ np.ones(3)).tolist() == [6, 7]


def test_not_equal_counts_the_non_zeros():
    problem = Problem()
    x = problem.variables("x", 3, -5, 5)
    problem.require(step(x != 0).sum() <= 1)
    problem.maximise(x @ [1, -3, 2] + 2 * step(x[1] == -4.5))
    assert hscop.solve(problem).objective == pytest.approx(15.5)
