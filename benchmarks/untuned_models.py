"""Four sums of steps from other fields. No constant in hscop is tuned on them; keep it so."""

import time

import numpy as np
from peers import Case, big_m_mip, zeros
from scipy import sparse as sp

from hscop.modelling import Problem, maximum, step


def segmentation(seed, n=300, price=3.0):
    """A noisy signal as a few flat pieces (the L1 Potts model). The peer is exact, by recursion."""
    r = np.random.default_rng(seed)
    signal = r.uniform(-3, 3, 12)[np.sort(r.integers(12, size=n))] + r.laplace(0, 0.5, n)
    problem = Problem()
    level = problem.variables("level", n, -10, 10)
    jumps = step(abs(level[1:] - level[:-1]) > 0)
    problem.minimise(abs(level - signal).sum() + price * jumps.sum())

    def peer(seconds):
        best = [-price]
        for end in range(1, n + 1):
            parts = (signal[begin:end] for begin in range(end))
            misfits = [np.abs(part - np.median(part)).sum() for part in parts]
            best.append(price + np.add(best, misfits).min())
        return best[-1], best[-1]

    return Case(-1, problem, peer)


def ranking(seed, cases=60, controls=150, markers=10):
    """The mix of biomarkers that ranks most pairs of a case and a control rightly (the AUC).

    The peer is logistic regression, then exact line searches along each marker in turn.
    """
    r = np.random.default_rng(seed)
    ill = r.standard_t(2, (cases, markers)) + r.uniform(-0.6, 0.6, markers)
    well = r.standard_t(2, (controls, markers))
    leads = (ill[:, None] - well).reshape(-1, markers)
    problem = Problem()
    problem.maximise(step(leads @ problem.variables("weight", markers, -1, 1) > 0).sum())

    def peer(seconds):
        from sklearn.linear_model import LogisticRegression

        is_ill = np.arange(cases + controls) < cases
        weights = LogisticRegression().fit(np.vstack([ill, well]), is_ill).coef_[0]
        for j in list(range(markers)) * 20:
            crossings = -(leads @ weights) / leads[:, j]
            order = np.argsort(crossings)
            at = np.cumsum(np.sign(leads[order, j]))[:-1].argmax()
            weights[j] += crossings[order[at : at + 2]].mean()
        return int((leads @ weights > 0).sum()), None

    return Case(1, problem, peer)


def commitment(seed, units=30, hours=24):
    """Unit commitment: a running plant pays for that, has a least output, and ramps slowly."""
    r = np.random.default_rng(seed)
    most = r.uniform(50, 400, (units, 1)).round() * np.ones(hours)
    least, ramp = (0.4 * most).round(), (0.5 * most[:, 1:]).round()
    fuel, running = (r.uniform(*span, (units, 1)) * np.ones(hours) for span in ((15, 35), (2, 8)))
    running *= most
    load = (most[:, 0].sum() * (0.55 + 0.25 * np.sin(np.arange(hours) * np.pi / 12))).round()
    problem = Problem()
    output = problem.variables("output", (units, hours), 0, most)
    problem.require(output.sum(axis=0) == load)
    problem.require(abs(output[:, 1:] - output[:, :-1]) <= ramp)
    problem.require(step(maximum(-output, output - least) >= 0).sum() >= most.size)
    problem.minimise((fuel * output).sum() + (running * step(output > 0)).sum())
    n = most.size
    changes = sp.kron(sp.eye(units), sp.eye(hours - 1, hours, k=1) - sp.eye(hours - 1, hours))
    rows = [
        ([sp.kron(np.ones((1, units)), sp.eye(hours)), zeros(hours, n)], load, load),
        ([changes, zeros(ramp.size, n)], -ramp.ravel(), ramp.ravel()),
        ([sp.eye(n), -sp.diags(most.ravel())], -np.inf, 0),
        ([sp.eye(n), -sp.diags(least.ravel())], 0, np.inf),
    ]
    cost = np.append(fuel, running)
    return Case(-1, problem, lambda seconds: big_m_mip(cost, rows, most.ravel(), n, seconds))


def clauses(seed, n=200, count=1600):
    """Weighted MAX-3-SAT: the least weight of clauses that fail. The peer is tabu search."""
    r = np.random.default_rng(seed)
    signs = np.zeros((count, n))
    for row in signs:
        row[r.choice(n, 3, replace=False)] = r.choice([-1, 1], 3)
    weights, negated = r.integers(1, 20, count), (signs < 0).sum(axis=1)
    literals = sp.csr_array(signs)
    problem = Problem()
    truth = problem.variables("truth", n, 0, 1, integer=True)
    problem.minimise((weights * step(truth @ literals.T + negated < 1)).sum())

    def peer(seconds):
        x, free_at, best = r.integers(2, size=n), np.zeros(n), np.inf
        by_variable, occurs = literals.T.tocsr(), abs(literals).T.tocsr()
        move, end = 0, time.time() + seconds
        while time.time() < end:
            true, flip = literals @ x + negated, 1 - 2 * x
            failing, critical = weights * (true == 0), weights * (true == 1)
            best, move = min(best, failing.sum()), move + 1
            broken = (occurs @ critical - flip * (by_variable @ critical)) / 2
            at = np.where(free_at > move, -np.inf, occurs @ failing - broken).argmax()
            x[at], free_at[at] = 1 - x[at], move + r.integers(5, 25)
        return best, None

    return Case(-1, problem, peer)


FAMILIES = (segmentation, ranking, commitment, clauses)
