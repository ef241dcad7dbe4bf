"""Files that other programs wrote give their optimum here, and ours give our optimum there."""

import os
import re
from pathlib import Path

import gurobipy
import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hscop
from hscop import InputError, Status
from hscop.core.text import printable
from hscop.modelling import Problem, step, sum_squares

SEEDS = range(int(os.environ.get("HSCOP_DIALECT_SEEDS", 4)))


class Model:
    """Feasible and bounded. A writer leaves out the parts that it lacks."""

    def __init__(self, seed):
        r = np.random.default_rng(seed)
        self.kinds = r.choice(list("CCIB"), 7)
        point = np.where(self.kinds == "B", r.integers(2, size=7), r.integers(-3, 6, 7))
        self.lower, self.upper = (
            np.where(self.kinds == "B", end, point + side * r.choice([0, 1, 4, np.inf], 7))
            for side, end in ((-1, 0), (1, 1))
        )
        rows = r.normal(size=(4, 7)).round(3) * (r.random((4, 7)) < 0.7) + np.eye(4, 7)
        self.rows = np.vstack([rows, np.eye(7)])
        room = np.vstack(
            [r.permutation([[0, 0], [np.inf, 1.5], [2.5, np.inf], [1, 2]]), np.full((7, 2), 9.5)]
        )
        self.floors, self.ceilings = (self.rows @ point + room.T * [[-1], [1]]).round(6)
        self.costs, self.constant = r.normal(size=7).round(2), r.choice([0, -7.5, 12])
        self.sign = r.choice([-1, 1])
        self.is_curved = seed % 2 == 1

    def objective(self, x, may_curve=True):
        goal = sum(float(cost) * own for cost, own in zip(self.costs, x, strict=True))
        if self.is_curved and may_curve:
            goal = goal - float(self.sign) * (x[0] * x[0] + 0.5 * x[0] * x[1] + 2 * x[1] * x[1])
        return goal + float(self.constant)

    def limits(self, x):
        for row, floor, ceiling in zip(self.rows, self.floors, self.ceilings, strict=True):
            total = sum(float(a) * own for a, own in zip(row, x, strict=True) if a)
            yield total, float(floor), float(ceiling)

    def variables(self):
        for at, (kind, *ends) in enumerate(zip(self.kinds, self.lower, self.upper, strict=True)):
            yield at, str(kind), *(float(end) if np.isfinite(end) else None for end in ends)


def by_gurobi(model, path):
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.Model(env=env) as m:
        x = [
            m.addVar(model.lower[at], model.upper[at], vtype=kind, name=f"ship[St-Malo,{at - 3}]")
            for at, kind, *_ in model.variables()
        ]
        for total, floor, ceiling in model.limits(x):
            m.addRange(total, floor, ceiling)
        batch, vans = (
            m.addVar(2, 6, vtype="S", name="batch"),
            m.addVar(3, 8, vtype="N", name="vans"),
        )
        switch = m.addVar(vtype="B", name="switch")
        m.addConstr(batch + vans + 4 * switch >= 3.5)
        m.addConstr((switch == 1) >> (batch + 0.5 * vans >= 0.7))
        extra = -float(model.sign) * (1.1 * batch + vans + 0.2 * switch)
        m.setObjective(model.objective(x) + extra, -int(model.sign))
        m.write(path)
        m.optimize()
        return m.ObjVal


def by_scip(model, path):
    m = pyscipopt.Model()
    m.hideOutput()
    x = [m.addVar(f"x_{at}", kind, low, high) for at, kind, low, high in model.variables()]
    for total, floor, ceiling in model.limits(x):
        m.addCons(floor <= (total <= ceiling))
    m.addConsIndicator(x[0] + x[1] <= -1.5, switch := m.addVar("switch", "B"))
    goal = model.objective(x, may_curve=False) + float(model.sign) * switch
    m.setObjective(goal, "maximize" if model.sign > 0 else "minimize")
    m.writeProblem(path, verbose=False)
    m.optimize()
    return m.getObjVal()


def highs():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    return solver


def by_highs(model, path):
    m, kinds = highs(), highspy.HighsVarType
    for at, kind, *_ in model.variables():
        is_whole = kind != "C" and not model.is_curved
        m.addVariable(
            model.lower[at],
            model.upper[at],
            model.costs[at],
            [kinds.kContinuous, kinds.kInteger][is_whole],
        )
    for row, floor, ceiling in zip(model.rows, model.floors, model.ceilings, strict=True):
        m.addRow(floor, ceiling, np.count_nonzero(row), np.flatnonzero(row), row[row != 0])
    if model.is_curved:
        m.passHessian(
            7, 3, 1, [0, 2, 3, 3, 3, 3, 3, 3], [0, 1, 1], -model.sign * np.array([2, 0.5, 4])
        )
    else:
        m.addConstr(
            sum(
                m.addVariable(2, 6, -model.sign * cost, kind)
                for cost, kind in ((1.3, kinds.kSemiContinuous), (1.0, kinds.kSemiInteger))
            )
            >= 2.5
        )
    m.changeObjectiveSense(highspy.ObjSense(-int(model.sign)))
    m.changeObjectiveOffset(model.constant)
    m.writeModel(path)
    m.run()
    return m.getObjectiveValue()


def by_pyomo(model, path):
    m, domains = pyo.ConcreteModel(), {"C": pyo.Reals, "I": pyo.Integers, "B": pyo.Binary}
    m.x, m.rows = pyo.Var(range(7), ["a b"]), pyo.ConstraintList()
    for (_, kind, *ends), own in zip(model.variables(), x := list(m.x.values()), strict=True):
        own.domain, own.bounds = domains[kind], ends
    for total, floor, ceiling in model.limits(x):
        m.rows.add(total == floor if floor == ceiling else (floor, total, ceiling))
    m.goal = pyo.Objective(
        expr=model.objective(x), sense=pyo.maximize if model.sign > 0 else pyo.minimize
    )
    m.write(path, io_options={"symbolic_solver_labels": bool(model.sign > 0)})
    pyo.SolverFactory("gurobi_direct").solve(m, options={"MIPGap": 0})
    return pyo.value(m.goal)


def by_pulp(model, path):
    m = pulp.LpProblem("plan", pulp.LpMaximize if model.sign > 0 else pulp.LpMinimize)
    kinds = {"C": "Continuous", "I": "Integer", "B": "Binary"}
    x = [
        m.add_variable(f"route_{at, 'a'}", low, high, kinds[kind])
        for at, kind, low, high in model.variables()
    ]
    # PuLP writes no constant.
    m += model.objective(x, may_curve=False) - model.constant
    for total, floor, ceiling in model.limits(x):
        for row in [total >= floor] * (floor > -np.inf) if floor > -np.inf else []:
            m += row
        if ceiling < np.inf:
            m += total <= ceiling
    m.writeLP(path) if path.endswith("lp") else m.writeMPS(path)
    m.solve(pulp.HiGHS(msg=False, gapRel=0))
    return m.objective.value()


WRITERS = [by_gurobi, by_scip, by_highs, by_pyomo, by_pulp]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("path", ["model.lp", "model.mps"])
@pytest.mark.parametrize("write", WRITERS)
def test_a_file_gives_its_writers_optimum(write, path, seed, recwarn):
    optimum = write(Model(seed), path)
    result = hscop.solve(Problem.read(path), time_limit=60)
    assert result.status == Status.GLOBALLY_OPTIMAL
    assert result.objective == pytest.approx(optimum, abs=1e-4)
    assert not [own for own in recwarn if own.category is hscop.HscopWarning]


def in_gurobi(path):
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.read(path, env) as m:
        m.optimize()
        return m.ObjVal


def in_scip(path):
    m = pyscipopt.Model()
    m.hideOutput()
    m.readProblem(path)
    m.optimize()
    return m.getObjVal()


def in_highs(path):
    (m := highs()).readModel(path)
    m.run()
    return m.getObjectiveValue()


def in_hscop(path):
    return hscop.solve(Problem.read(path), time_limit=60).objective


NAMES = [
    *("name", "objsense", "qsection", "scenario", "pwlobj", "RHS", "Bounds", "st", "e1", "inf"),
    *("constant", "1 way", "a(b", "größe", "x[-1]", "x(_1)", "marker", "obj", "r0", "a" * 300),
    *("lazy", "user", "general", "semi", "free", "End", "max", "rows"),
]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("path", ["full.lp", "full.mps"])
def test_our_file_gives_our_optimum_in_each_solver(path, seed):
    model, problem, names = Model(seed), Problem(margin=1e-5), np.roll(NAMES, 7 * seed).tolist()
    x = [
        problem.variable(names[at], low, high, kind != "C")
        for at, kind, low, high in model.variables()
    ]
    for total, floor, ceiling in model.limits(x):
        for side, limit in ((1, floor), (-1, ceiling)):
            if np.isfinite(limit):
                problem.require(side * total >= side * limit)
    cost = sum(1.5 * step(own > 0.25) + 0.5 * step(abs(own) >= 1.75) for own in x)
    cost += sum_squares(x[0] - 2 * x[1] + 1) if model.is_curved else 0
    goal = model.objective(x, may_curve=False) - model.sign * cost
    (problem.maximise if model.sign > 0 else problem.minimise)(goal)
    problem.write_mip(path)
    optimum = hscop.solve(problem, time_limit=60).objective
    # HiGHS takes no squares beside whole variables.
    for solve in (in_gurobi, in_scip, in_hscop, *[in_highs] * (not model.is_curved)):
        assert solve(path) == pytest.approx(optimum, abs=1e-3), solve.__name__


RESAVED = [
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r").encode("utf-16"),
    lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode("latin-1"),
    lambda text: text.replace(" ", "\N{NARROW NO-BREAK SPACE}\t").encode(),
    lambda text: re.sub(" +", " ", text).replace("\n", " \n\n").encode(),
    lambda text: re.sub("(?m)^", "   ", text).encode(),
    lambda text: re.sub("(?m)^ +", "", text).encode(),
    lambda text: text.lower().encode(),
    lambda text: text.upper().encode(),
    lambda text: ("\n" * 60_000 + text + "\n" * 60_000).encode(),
]


@pytest.mark.parametrize("path", ["model.lp", "model.mps"])
@pytest.mark.parametrize("write", WRITERS)
def test_line_ends_spacing_case_and_encoding_change_no_model(write, path):
    write(Model(1), path)
    text, expected = Path(path).read_text(), Problem.read(path).to_file().model_dump_json()
    for at, resaved in enumerate(RESAVED):
        Path("other").write_bytes(resaved(text))
        assert Problem.read("other").to_file().model_dump_json().lower() == expected.lower(), at


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    paths = [str(tmp_path_factory.mktemp("samples") / name) for name in ("a.lp", "a.mps")]
    return [
        (write(Model(1), path), Path(path).read_text())[1] for write in WRITERS for path in paths
    ]


MARKS = "+ - * ^ / [ ] ( ) : < > = <= => -> <-> \\ $ . , ; 0 1 2 -1 1e30 1e400 1e-400 1e70 nan inf"
HEADINGS = "End st Bounds Binary Semi SOS ROWS RHS RANGES BOUNDS ENDATA OBJNAME OBJSENSE QUADOBJ"
OTHERS = "free x QSECTION INDICATORS IF N UP SC BV FR 'MARKER' 'INTORG'"
WORDS = st.sampled_from([*f"{MARKS} {HEADINGS} {OTHERS}".split(), "", "\n", "\0"])


@settings(max_examples=int(os.environ.get("HSCOP_FUZZ_EXAMPLES", 600)))
@given(
    st.integers(0, 9),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 3), WORDS | st.text(max_size=3)),
        min_size=1,
        max_size=3,
    ),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_file_gives_a_model_or_an_input_error(samples, sample, changes):
    words = re.findall(r"\S+|\n *", samples[sample])
    for place, length, word in changes:
        at = int(place * len(words))
        words[at : at + length] = [word]
    Path("damaged").write_text(" ".join(words).replace("\n ", "\n"))
    try:
        problem = Problem.read("damaged").compile().problem
    except InputError as error:
        assert printable(error) == str(error) and len(str(error)) < 600
    else:
        assert (problem.lower <= problem.upper).all() and np.isfinite(problem.magnitudes).all()
