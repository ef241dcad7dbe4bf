"""Three families of general models: as hscop's arrays, and as the MIP that an expert writes."""

import time
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hscop.modelling import Problem, minimum, step


class Solved(NamedTuple):
    objective: float
    bound: float
    seconds: float


def expert_mip(cost: Any, upper: Any, rows: list[Any], seconds: float, lower: float = 0) -> Solved:
    """Minimise with HiGHS. Variables beyond `upper` are binary; rows are (A, low, high)."""
    solver, n_real, n_all = highspy.Highs(), len(upper), len(cost)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", float(seconds))
    is_binary = np.arange(n_all) >= n_real
    blocks = [sparse.csr_array(own.reshape(-1, n_all)) for own, _, _ in rows]
    matrix, low, high = sparse.vstack(blocks, format="csr"), [], []
    for block, (_, least, most) in zip(blocks, rows, strict=True):
        low = np.append(low, np.zeros(block.shape[0]) + least)
        high = np.append(high, np.zeros(block.shape[0]) + most)
    solver.passModel(
        n_all, len(low), matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0, cost,
        np.where(is_binary, 0.0, lower), np.append(upper, np.ones(n_all - n_real)), low, high,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        is_binary.astype(np.int32),
    )  # fmt: skip
    began = time.perf_counter()
    solver.run()
    info = solver.getInfo()
    return Solved(info.objective_function_value, info.mip_dual_bound, time.perf_counter() - began)


class Portfolio:
    """The best mean return of shares that sum to 1, if 5% of the scenarios may lose over 3.5%."""

    floor = -0.035

    def __init__(self, assets: int, scenarios: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        risk = rng.uniform(0.02, 0.12, assets)
        means = 0.002 + 0.25 * risk * rng.uniform(0.3, 1, assets)
        market = 0.6 * rng.standard_t(4, (scenarios, 1))
        self.returns = means + risk * (market + 0.8 * rng.standard_t(4, (scenarios, assets))) / 1.4

    def model(self) -> Problem:
        problem = Problem()
        shares = problem.variables("share", self.returns.shape[1], 0, 1)
        problem.require(shares.sum() == 1)
        problem.require(step(self.returns @ shares < self.floor).sum() <= len(self.returns) // 20)
        problem.maximise(self.returns.mean(axis=0) @ shares)
        return problem

    def expert(self, seconds: float) -> Solved:
        """Big-M is the loss of the scenario's worst asset."""
        scenarios, assets = self.returns.shape
        big = sparse.diags_array(np.maximum(self.floor - self.returns.min(axis=1), 0))
        is_share = np.arange(assets + scenarios) < assets
        rows = [
            (sparse.hstack([sparse.csr_array(self.returns), big]), self.floor, np.inf),
            (is_share * 1.0, 1, 1),
            (~is_share * 1.0, 0, scenarios // 20),
        ]
        cost = np.append(-self.returns.mean(axis=0), np.zeros(scenarios))
        found = expert_mip(cost, np.ones(assets), rows, seconds)
        return Solved(-found.objective, -found.bound, found.seconds)


class Transport:
    """The cheapest shipments from depots, if in 5% of the scenarios some customer may go short."""

    def __init__(self, depots: int, customers: int, scenarios: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        means = rng.uniform(50, 150, customers)
        swings = 0.1 * rng.normal(size=(scenarios, 1))
        swings = swings + 0.15 * rng.normal(size=(scenarios, customers))
        self.demands = np.maximum(means * (1 + swings), 0).round(2)
        self.capacity = self.demands.max(axis=0).sum() * 1.1 / depots
        self.costs = rng.uniform(1, 20, (depots, customers))

    def model(self) -> Problem:
        problem = Problem()
        shipped = problem.variables("shipped", self.costs.shape, 0)
        problem.require(shipped.sum(axis=1) <= self.capacity)
        served = step(minimum(shipped.sum(axis=0) - self.demands, axis=1) >= 0)
        problem.require(served.sum() >= len(served) - len(served) // 20)
        problem.minimise((self.costs * shipped).sum())
        return problem

    def expert(self, seconds: float) -> Solved:
        """Each customer gets its quantile, so big-M is only a demand's excess over that."""
        (depots, customers), scenarios = self.costs.shape, len(self.demands)
        quantiles = np.sort(self.demands, axis=0)[-1 - scenarios // 20]
        when, who = np.nonzero(self.demands > quantiles)
        entries = self.demands[when, who] - quantiles[who], (np.arange(len(who)), when)
        excess = sparse.csr_array(entries, shape=(len(who), scenarios))
        received = sparse.csr_array(np.tile(np.eye(customers), depots))[who]
        sent = np.repeat(np.eye(depots), customers, axis=1)
        cost = np.append(self.costs, np.zeros(scenarios))
        rows = [
            (sparse.hstack([received, excess]), self.demands[when, who], np.inf),
            (np.hstack([sent, np.zeros((depots, scenarios))]), 0, self.capacity),
            ((np.arange(len(cost)) >= self.costs.size) * 1.0, 0, scenarios // 20),
        ]
        return expert_mip(cost, np.full(self.costs.size, self.capacity), rows, seconds)


class Subsystem:
    """The most rows of `matrix @ x >= floors` that some x in [-1, 1] meets."""

    def __init__(self, variables: int, rows: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.matrix, self.floors = rng.normal(size=(rows, variables)), rng.normal(size=rows) + 0.5

    def model(self) -> Problem:
        problem = Problem()
        x = problem.variables("x", self.matrix.shape[1], -1, 1)
        problem.maximise(step(self.matrix @ x >= self.floors).sum())
        return problem

    def expert(self, seconds: float) -> Solved:
        count, variables = self.matrix.shape
        big = sparse.diags_array(np.abs(self.matrix).sum(axis=1) + self.floors)
        rows = [(sparse.hstack([sparse.csr_array(self.matrix), big]), self.floors, np.inf)]
        cost = np.append(np.zeros(variables), np.ones(count))
        missed = expert_mip(cost, np.ones(variables), rows, seconds, lower=-1)
        return Solved(count - missed.objective, count - missed.bound, missed.seconds)


CASES = [
    (Portfolio, 30, 500, 1),
    (Portfolio, 100, 2000, 2),
    (Transport, 10, 20, 500, 1),
    (Transport, 20, 50, 1000, 2),
    (Subsystem, 20, 500, 1),
    (Subsystem, 50, 3000, 2),
]
