"""hscop as Pyomo's solver, against Pyomo's own big-M transformation and HiGHS."""

import inspect
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.gdp.tests import models
from pyomo.network import Arc, Port
from pyomo.opt import TerminationCondition

import hscop.pyomo
from hscop import InputError
from hscop.modelling import Problem

EXAMPLES = [
    make
    for _, make in inspect.getmembers(models, inspect.isfunction)
    if make.__module__ == models.__name__
    and all(own.default is not own.empty for own in inspect.signature(make).parameters.values())
]
BLOCKS = (pyo.Block, Disjunct)


def solved(model, **options):
    return pyo.SolverFactory("hscop").solve(model, **{"timelimit": 60} | options)


def by_big_m(model):
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=1e3)
    results = pyo.SolverFactory("highs").solve(
        model, load_solutions=False, options={"mip_rel_gap": 0}
    )
    return results.solver.termination_condition, results.problem.lower_bound


def with_objective(model, seed):
    """Most examples have none. Variables go by name, so that two copies get the same."""
    if seed or not list(model.component_data_objects(pyo.Objective, active=True)):
        for own in model.component_data_objects(pyo.Objective):
            own.deactivate()
        variables = sorted(model.component_data_objects(pyo.Var, descend_into=BLOCKS), key=str)
        r, free = np.random.default_rng(seed), [own for own in variables if not own.fixed]
        for own in free:
            own.bounds = (-50 if own.lb is None else own.lb, 50 if own.ub is None else own.ub)
        counted = (own for own in free if seed or "binary_indicator_var" not in own.name)
        model.added_goal = pyo.Objective(expr=sum(r.normal() * own for own in counted))
    return model


def assert_holds(model):
    """In Pyomo's own arithmetic: the model's rows, and those of each disjunct that is chosen."""
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) >= -1e-6, row.name
    for rule in model.component_data_objects(pyo.LogicalConstraint, active=True):
        assert pyo.value(rule.expr), rule.name
    for disjunction in model.component_data_objects(Disjunction, active=True):
        chosen = [own for own in disjunction.disjuncts if own.indicator_var.value]
        assert len(chosen) == 1 or (chosen and not disjunction.xor)
        for disjunct in chosen:
            assert_holds(disjunct)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("make", EXAMPLES)
def test_pyomos_own_examples(make, seed):
    model = with_objective(make(), seed)
    rows = model.component_data_objects(pyo.Constraint, active=True, descend_into=BLOCKS)
    curved = [row.name for row in rows if row.body.polynomial_degree() not in (0, 1)]
    if curved or make is models.makeNetworkDisjunction:
        with pytest.raises(InputError, match=r"is not linear|the Arc") as refusal:
            solved(model)
        assert not curved or any(repr(name) in str(refusal.value) for name in curved)
        return
    try:
        condition, optimum = by_big_m(with_objective(make(), seed))
    except GDP_Error:
        pytest.skip("Pyomo's own transformation refuses it")
    assert solved(model).solver.termination_condition == condition
    if condition == TerminationCondition.optimal:
        goal = next(model.component_data_objects(pyo.Objective, active=True))
        assert pyo.value(goal) == pytest.approx(optimum, abs=1e-4)
        assert_holds(model)


def job_shop(n_jobs, n_machines):
    """No start has an upper bound, so there is no big-M to be had from the model."""
    r, model = np.random.default_rng(0), pyo.ConcreteModel()
    lengths = r.integers(1, 20, (n_jobs, n_machines)).tolist()
    model.start = start = pyo.Var(range(n_jobs), range(n_machines), bounds=(0, None))
    model.span, model.order = pyo.Var(), pyo.ConstraintList()
    for job in range(n_jobs):
        route = r.permutation(n_machines).tolist()
        for machine, then in zip(
            route, [*(start[job, at] for at in route[1:]), model.span], strict=True
        ):
            model.order.add(start[job, machine] + lengths[job][machine] <= then)

    def apart(_, a, b, at):
        return [start[x, at] + lengths[x][at] <= start[y, at] for x, y in ((a, b), (b, a))]

    pairs = list(itertools.combinations(range(n_jobs), 2))
    model.apart = Disjunction(pairs, range(n_machines), rule=apart)
    model.goal = pyo.Objective(expr=model.span)
    return model


def test_a_job_shop_needs_no_big_m():
    results = solved(model := job_shop(5, 4))
    pyo.assert_optimal_termination(results)
    assert_holds(model)
    assert model.span.value == pytest.approx(by_big_m(job_shop(5, 4))[1])
    assert results.problem.lower_bound == pytest.approx(results.problem.upper_bound)


def test_the_values_are_the_start_and_come_back_on_request():
    solved(model := job_shop(3, 3))
    (solver := pyo.SolverFactory("hscop")).options["strategy"] = "none"
    for own in model.component_data_objects(pyo.Var):
        own.value = 2 * round(own.value)
    start = model.span.value
    results = solver.solve(model, start="plain", load_solutions=False)
    assert results.solver.termination_condition == TerminationCondition.feasible
    assert solver.result.objective == start == results.problem.upper_bound
    results = solved(model, load_solutions=False, keepfiles=False)
    assert model.span.value == start
    model.solutions.load_from(results)
    assert model.span.value == pytest.approx(start / 2)
    assert_holds(model)
    with pytest.raises(InputError, match="Did you mean 'time_limit'"):
        solved(model, options={"TimeLimit": 3})


def small_model(bounds=(0, 10)):
    model = pyo.ConcreteModel()
    model.x, model.idle = pyo.Var(bounds=bounds), pyo.Var()
    model.gain = pyo.Objective(expr=model.x, sense=pyo.maximize)
    return model


@pytest.mark.parametrize(
    ("bounds", "ends", "condition"),
    [
        ((0, None), None, "unbounded"),
        ((0, None), (1, 5), "unbounded"),
        ((2, 4), (1, 5), "infeasible"),
        ((0, 4), (1, 5), "optimal"),
    ],
)
def test_termination_conditions(bounds, ends, condition):
    model = small_model(bounds)
    if ends:
        model.either = Disjunction(expr=[model.x <= ends[0], model.x >= ends[1]])
    assert solved(model).solver.termination_condition.name == condition
    assert (model.x.value, model.idle.value) == (1 if condition == "optimal" else None, None)


def test_the_time_limit_is_pyomos_condition():
    results = solved(job_shop(12, 8), timelimit=0.3)
    assert results.solver.termination_condition == TerminationCondition.maxTimeLimit
    assert not pyo.check_optimal_termination(results)


def network(m):
    m.y = pyo.Var(bounds=(0, 2))
    m.outlet, m.inlet = Port(initialize={"flow": m.x}), Port(initialize={"flow": m.y})
    m.pipe = Arc(source=m.outlet, destination=m.inlet)
    return "network.expand_arcs", "Arc 'pipe'"


def dynamics(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t, bounds=(0, 2))
    m.rise = DerivativeVar(m.level)
    m.filling = pyo.Constraint(m.t, rule=lambda m, t: m.rise[t] == m.x)
    return "dae.finite_difference", "derivative.* 'rise'"


def choice(m):
    m.either = Disjunction(expr=[m.x <= 2, m.x >= 8])
    for at, own in enumerate(m.either.disjuncts):
        own.indicator_var.fix(at == 0)
    return "gdp.fix_disjuncts", None


def logic(m):
    m.is_wet, m.is_open = pyo.BooleanVar(), pyo.BooleanVar()
    m.either = Disjunction(expr=[m.x <= 2, m.x >= 8])
    m.rule = pyo.LogicalConstraint(
        expr=pyo.land(m.is_wet, m.is_wet.implies(m.either.disjuncts[0].indicator_var))
    )
    return "contrib.logical_to_disjunctive", None


def curve(m):
    m.y = pyo.Var(bounds=(0, 4))
    m.a_curve_with_a_long_name = PiecewiseLinearFunction(
        points=[0, 1, 4], function=lambda y: y * y / 8
    )
    m.under = pyo.Constraint(expr=m.x <= m.a_curve_with_a_long_name(m.y))
    return "contrib.piecewise.multiple_choice", "Piecewise|not linear"


@pytest.mark.parametrize("extend", [network, dynamics, choice, logic, curve])
def test_a_model_before_and_after_pyomos_transformation(extend):
    transformation, refusal = extend(model := small_model())
    if refusal is None:
        solved(model)
        assert model.x.value == 2
        assert_holds(model)
    else:
        with pytest.raises(InputError, match=refusal):
            solved(model)
    pyo.TransformationFactory(transformation).apply_to(model)
    assert hscop.solve(Problem.from_pyomo(model)).objective == pytest.approx(2)


@pytest.mark.parametrize("value", [pyo.Param.NoValue, np.nan])
@pytest.mark.parametrize(
    "use",
    [
        lambda m: setattr(m, "room", pyo.Constraint(expr=m.x <= m.stock)),
        lambda m: setattr(m, "room", pyo.Constraint(expr=m.stock * m.x <= 1)),
        lambda m: setattr(m, "room", pyo.Constraint(expr=(m.idle, m.x, 3))),
        lambda m: m.x.setub(m.stock),
    ],
)
def test_a_number_without_a_value_is_an_input_error(use, value):
    model = small_model()
    model.stock = pyo.Param(mutable=True, default=value)
    use(model)
    with pytest.raises(InputError, match=r"'(room|x)' has no value"):
        solved(model)


def test_an_array_has_the_cells_of_its_pyomo_variable():
    model = pyo.ConcreteModel()
    model.made = pyo.Var([3, 1, -2], bounds=lambda _, i: (10 + i, 20))
    model.sent = pyo.Var([1, 2], [5, 6, 7], bounds=lambda _, i, j: (i * j, 20))
    model.kept = pyo.Var([(0, 1), (1, 0), (1, 1)], bounds=lambda _, i, j: (1 + i + 2 * j, 20))
    model.cost = pyo.Objective(expr=sum(model.component_data_objects(pyo.Var)))
    result = hscop.solve(Problem.from_pyomo(model))
    assert result.array("made").tolist() == [13, 11, 8]
    assert result.array("sent").tolist() == [[5, 6, 7], [10, 12, 14]]
    assert result.array("kept").tolist() == [3, 2, 4]
