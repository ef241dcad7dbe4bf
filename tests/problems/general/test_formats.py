"""LP and MPS files, Pyomo models and the written MIP, against enumeration and other solvers."""

import bz2
import gzip
import itertools
import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from conftest import FIXTURES
from scipy.optimize import linprog

import hscop
from hscop import InputError, Status
from hscop.modelling import Problem, maximum, step, sum_squares

rng = np.random.default_rng

PLANTS = r"""\ Two plants; the second is a semi-continuous one.
Minimize
 cost: 2 made[1] + 3 made[2] + 4 bought + 25 open + 7
Subject To
 demand: made[1] + made[2] + bought >= 12.5
 closed: open = 0 -> made[1] <= 0
 open = 1 -> - 0.3 made[1] + 0.7 bought = 0.1
Bounds
 15 <= made[2] <= 40
Semi-Continuous
 made[2]
Binary
 open
End
"""
CLASH = """Minimize
 obj: x
Subject To
 low: x + y <= 1
 x + y >= 3
 high: 2 x + 2 y >= 5
 same: 0.1 x - 0.3 y = 0.07
 beyond: x >= 11
Bounds
 x <= 10
End
"""
MPS = "NAME t\nROWS\n N obj\n L r1\n%sCOLUMNS\n x obj 1 r1 1\n%sRHS\n rhs r1 4\n%sENDATA\n"


def read(text, name="model.lp", **options):
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
    return Problem.read(name, **options)


def scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    return model


def optimum(path):
    (model := scip(path)).optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal(), {own.name: model.getVal(own) for own in model.getVars()}


@pytest.mark.parametrize("demand", [12.5, 5, 50])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_indicators_and_semi_continuous_variables_match_scip(demand, suffix):
    text = PLANTS.replace("12.5", str(demand)).replace("25 open", "5 open")
    Path("plain.lp").write_text(text.replace("[", "(").replace("]", ")"))
    if suffix == "mps":
        # SCIP writes no semi-continuous variable to such a file.
        text = text.replace("Semi-Continuous\n made[2]\n", "")
        Path("plain.lp").write_text(text.replace("[", "(").replace("]", ")"))
        scip("plain.lp").writeProblem("model.mps", verbose=False)
        text = Path("model.mps").read_text()
        assert "INDICATORS" in text
    result = hscop.solve(read(text, "model.txt"))
    assert result.status == Status.GLOBALLY_OPTIMAL
    assert result.objective == pytest.approx(optimum("plain.lp")[0])
    assert suffix == "mps" or set(result.variables) == {"made[1]", "made[2]", "bought", "open"}


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\\ Größe\n" + text.rstrip()).encode("latin-1"),
    ],
)
def test_a_file_is_read_however_it_was_saved(saved):
    assert read(saved(PLANTS), "model").to_file() == read(PLANTS).to_file()


def test_a_quadratic_objective_and_the_sense_in_pulps_comment():
    text = "Maximize\n x + [ -2 x^2 + 2 x * y - 4 y^2 ] / 2\nst\n x + y <= 9\nEnd\n"
    assert hscop.solve(read(text)).x == pytest.approx([4 / 7, 1 / 7], abs=1e-3)
    assert hscop.solve(read("*SENSE:Maximize\n" + MPS % ("", "", ""))).objective == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLASH.replace("obj: x", "obj: [ - x^2 ] / 2"), "wrong way in 'x'"),
        (CLASH.replace("2 x", "1e70 x"), "row 'high' holds the number 1e.70"),
        (CLASH.replace("x <= 10", "5 <= x <= 4"), "lower bound of 'x'"),
        (CLASH.replace("low:", "low: y = 1 ->"), "row 'low' is 'y', which is not binary"),
        ("", "empty"),
        ('{"format": "Größe"}'.encode("latin-1"), "not UTF-8"),
        (gzip.compress(CLASH.encode())[:-9], "Cannot unpack"),
    ],
)
def test_what_cannot_be_taken_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_rows_to_give_up_are_named(cli):
    Path("clash.lp").write_text(CLASH)
    code, out, err = cli("solve", "clash.lp", "--no-track")
    assert code == 3 and "proven" in out and "--fewest-violations" in err
    found = json.loads(cli("solve", "clash.lp", "--fewest-violations", "--json", "--no-track").out)
    assert (found["violated"], found["status"]) == (["low", "beyond"], "globally optimal")
    _, out, err = cli("solve", "clash.lp", "--fewest-violations", "--no-track")
    assert "Rows to give up: low, beyond" in out and "objective 2" in err
    unnamed = read(CLASH.replace("low: ", ""), fewest_violations=True)
    assert hscop.solve(unnamed).violated == (0, "beyond")


@pytest.mark.parametrize("seed", range(4))
def test_the_fewest_violations_match_enumeration(seed):
    r = rng(seed)
    rows, limits = r.normal(size=(7, 2)).round(2), 100 * r.normal(-1, 1, 7).round(2)
    is_equation = np.arange(7) < 3
    lines = [
        f"{a:+} x {b:+} y {'=' if own else '<='} {limit}"
        for (a, b), limit, own in zip(rows, limits, is_equation, strict=True)
    ]
    text = "\n".join(["min", "obj:", "st", *lines, "bounds", "x free", "end"])

    def can_give_up(given_up):
        kept = ~np.isin(np.arange(7), given_up)
        parts = [(rows[own], limits[own]) for own in (kept & ~is_equation, kept & is_equation)]
        return linprog([0, 0], *parts[0], *parts[1], [(None, None), (0, None)]).success

    sets = (own for size in range(8) for own in itertools.combinations(range(7), size))
    result = hscop.solve(read(text, fewest_violations=True))
    assert result.objective == len(result.violated) == len(next(filter(can_give_up, sets)))
    assert can_give_up(result.violated) and result.status == Status.GLOBALLY_OPTIMAL


def pyomo_model():
    model = pyo.ConcreteModel()
    model.price = pyo.Param([1, 2, 3], initialize={1: 3, 2: 2, 3: 1}, mutable=True)
    model.x = pyo.Var([1, 2, 3], bounds=(0, 6))
    model.shed = pyo.Block()
    model.shed.n = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.known = pyo.Var(initialize=2.5)
    model.known.fix()
    model.room = pyo.Constraint(expr=(1, sum(model.x.values()) + model.known - model.shed.n, 10))
    model.unused = pyo.Constraint(expr=model.x[1] ** 3 <= 0)
    model.unused.deactivate()
    profit = pyo.sum_product(model.price, model.x) - 1.5 * model.shed.n + 1
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return model


def test_steps_are_added_to_a_pyomo_model():
    problem = Problem.from_pyomo(model := pyomo_model())
    result = hscop.solve(problem)
    assert (result.objective, result.variables["x[1]"]) == (pytest.approx(24), 6)
    problem.maximise(problem.objective - 4 * step(problem.expression(model.shed.n) >= 1))
    problem.require(step(problem.expression(model.x) > 0).sum() <= 2)
    problem.require(problem.expression(2 * model.x[2] + 1) <= 3)
    problem.require(problem.expression("x").sum() >= problem.expression("known"))
    result = hscop.solve(problem)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(21))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda m: m.unused.activate(), "constraint 'unused' is not linear"),
        (lambda m: setattr(m, "s", pyo.SOSConstraint(var=m.x, sos=1)), "SOSConstraint 's'"),
        (lambda m: setattr(m, "o", pyo.Objective(expr=m.x[1])), "several objectives"),
        (lambda m: setattr(m, "v", pyo.Var(within=pyo.Set(initialize=[1, 5, 6]))), "domain of 'v'"),
        (lambda m: m.known.fix(None), "'room' has no value"),
    ],
)
def test_what_a_pyomo_model_must_not_hold(add, message):
    add(model := pyomo_model())
    with pytest.raises(InputError, match=message):
        Problem.from_pyomo(model)


@pytest.mark.parametrize("name", ["full.lp", "full.mps", "full.mps.gz"])
@pytest.mark.parametrize("sign", [1, -1])
def test_another_solver_finds_the_optimum_of_the_written_mip(name, sign):
    problem = Problem(margin=1e-5)
    x = problem.variables("x", 3, 0, [0.5, 4, 9])
    n, fixed = problem.variable("end", -3, integer=True), problem.variable("1 way", 2, 2)
    problem.require(x.sum() + fixed + n + step(x[0] > 0.2) <= 7)
    problem.require(step(maximum(x[1] - 3, 1 - x[1]) >= 0) >= 1)
    cost = abs(n - 1.4) + 0.6 * step(x > 0).sum() - x @ [3, 1, 0.2] + 5
    cost += sum_squares(x[1:] - 2) if sign > 0 else 0
    problem.minimise(cost) if sign > 0 else problem.maximise(-cost)
    problem.write_mip(name)
    (value, point), result = optimum(name), hscop.solve(problem)
    assert value == pytest.approx(result.objective, abs=1e-4)
    assert point["x(0)"] == pytest.approx(result.variables["x[0]"], abs=1e-4)
    assert hscop.solve(Problem.read(name)).objective == pytest.approx(value, abs=1e-4)


def test_no_mip_is_written_without_a_big_m(cli):
    Path("plants.lp").write_text(PLANTS)
    code, _, err = cli("solve", "plants.lp", "--write-mip", "full.lp", "--no-track")
    assert code == 2 and "nothing bounds the variable" in err and not Path("full.lp").exists()
    assert cli("solve", FIXTURES / "problem-v1.json", "--write-mip", "a.lp", "--no-track").code == 0
    assert optimum("a.lp")[0] == pytest.approx(3.5, abs=1e-3)


def test_problem_files_of_every_version_open_whole_and_keep_their_version():
    for version in (1, 2, 3):
        (problem := Problem.load(FIXTURES / f"problem-v{version}.json")).save("copy.json")
        assert json.loads(Path("copy.json").read_text())["version"] == version
        assert Problem.load("copy.json").to_file() == problem.to_file()
    result = hscop.solve(problem)
    assert (result.objective, result.violated) == (pytest.approx(2.25), ("high",))


def test_an_array_with_labels_says_how_to_read_it():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], ["a", "b"], bounds=(0, 1))
    model.total = pyo.Objective(expr=sum(model.x.values()))
    result = hscop.solve(Problem.from_pyomo(model))
    with pytest.raises(hscop.InputError, match=r"result.variables\['x\[1,a\]'\]"):
        result.array("x")
    assert result.variables["x[1,a]"] == 0
