"""Small models with fixed charges, each with the optimum of its textbook MIP."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from hscop.modelling import Problem, step


def sums(m, n):
    return np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))


def least_cost(cost, charges, most, limits, integer=True):
    """`most` has a line for each variable, with its limit under the charge that it pays."""
    rows = [
        LinearConstraint(np.c_[matrix, np.zeros((len(matrix), len(charges)))], low, high)
        for matrix, low, high in limits
    ]
    rows.append(LinearConstraint(np.c_[np.eye(len(cost)), -most], ub=0))
    is_binary = np.arange(len(cost) + len(charges)) >= len(cost)
    return milp(
        np.append(cost, charges),
        constraints=rows,
        integrality=is_binary & integer,
        bounds=Bounds(0, np.where(is_binary, 1, np.inf)),
        options={"mip_rel_gap": 0},
    ).fun


def transport(seed, m=5, n=6):
    r = np.random.default_rng(seed)
    supply, demand = r.integers(20, 40, m), r.integers(5, 18, n)
    cost, charges = r.uniform(1, 4, (m, n)), r.uniform(20, 80, (m, n))
    problem, most = Problem(), np.minimum.outer(supply, demand)
    x = problem.variables("x", (m, n), 0, most)
    problem.require(x.sum(axis=1) <= supply)
    problem.require(x.sum(axis=0) == demand)
    problem.minimise((cost * x).sum() + (charges * step(x > 0)).sum())
    out, into = sums(m, n)
    limits = [(out, 0, supply), (into, demand, demand)]
    return problem, least_cost(cost.ravel(), charges.ravel(), np.diag(most.ravel()), limits)


def facility(seed, m=30, n=12, integer=True):
    r = np.random.default_rng(seed)
    cost, charges = r.uniform(0, 30, (m, n)), r.uniform(10, 30, m)
    problem = Problem()
    x = problem.variables("x", (m, n), 0, 1)
    problem.require(x.sum(axis=0) == 1)
    problem.minimise((cost * x).sum() + charges @ step(x.sum(axis=1) > 0))
    out, into = sums(m, n)
    return problem, least_cost(cost.ravel(), charges, out.T, [(into, 1, 1)], integer)
