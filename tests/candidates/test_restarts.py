"""Independent solves of one problem, or of its parts, give their best rule and a valid bound."""

from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
import pytest

from hscop import ConstrainedClassifier, Status, StopReason
from hscop.candidates import restarts

pytestmark = pytest.mark.usefixtures("no_estimate")
X = np.arange(12.0)[:, None]
Y = np.array([0, 0, 0, 0, 1, 1, 2, 2, 2, 2, 2, 1])
STUMP = {"rule": "tree", "max_depth": 1, "aim": "training", "jobs": 1, "time_limit": 60}


@pytest.fixture
def shares(monkeypatch):
    found, solve = [], restarts._solve_share

    def recorded(*given):
        found.append(solve(*given))
        return found[-1]

    monkeypatch.setattr(restarts, "_solve_share", recorded)
    return found


def test_a_decomposition_keeps_its_best_labelling_and_the_bound_of_them_all(shares):
    best = max(
        np.mean(np.where(X[:, 0] < cut, left, right) == Y)
        for cut in range(12)
        for left in range(3)
        for right in range(3)
    )
    model = ConstrainedClassifier(decompose=True, work_budget=5, **STUMP).fit(X, Y)
    assert min(share.objective for share in shares) < best - 0.1
    assert model.score(X, Y) == pytest.approx(best) == model.result_.objective
    assert model.result_.bound >= max(share.bound for share in shares) - 1e-9 >= best - 2e-9


def test_a_decomposition_that_is_cut_short_proves_nothing(monkeypatch):
    every = restarts.Workers.all

    def only_the_last(workers, work, tasks, clock):
        return every(workers, work, tasks[-1:], clock)

    monkeypatch.setattr(restarts.Workers, "all", only_the_last)
    found = ConstrainedClassifier(decompose=True, work_budget=5, **STUMP).fit(X, Y).result_
    assert found.objective <= 0.75 < found.bound
    assert (found.status, found.stop_reason) == (Status.FEASIBLE, StopReason.TIME_LIMIT)


def test_restarts_differ_and_the_best_is_kept(shares):
    settings = STUMP | {"start": "plain", "strategy": "none", "restarts": 6}
    model = ConstrainedClassifier(**settings).fit(X, Y)
    reached = [share.objective for share in shares]
    assert len(reached) == 6 and min(reached) < max(reached)
    assert model.score(X, Y) == pytest.approx(max(reached))


def test_parts_need_all_their_bounds_and_restarts_take_the_least():
    found = ConstrainedClassifier(work_budget=5, **STUMP).fit(X, Y).result_
    none, low, high = (replace(found, bound=bound) for bound in (None, 0.8, 0.9))
    source = partial(restarts._source_of_bound, tolerance=0.0)
    assert source([none, high, low], True, True, found) is high
    assert source([none, high, low], True, False, found) is None
    assert source([high, none, low], False, False, found) is low
    assert (
        source([high, none, low], False, True, replace(found, status=Status.CONSTRAINTS_NOT_MET))
        is none
    )


def test_one_labellings_proof_is_not_passed_off_as_that_of_all(monkeypatch):
    solve, bounds = restarts._solve_share, cycle([0.8, 0.9])

    def with_a_local_proof(*given):
        claims = {"status": Status.LOCALLY_OPTIMAL, "terms_covered": 3, "notes": ("No rule",)}
        return replace(solve(*given), bound=next(bounds), **claims)

    monkeypatch.setattr(restarts, "_solve_share", with_a_local_proof)
    parts, whole = (
        ConstrainedClassifier(work_budget=5, **STUMP | own).fit(X, Y).result_
        for own in ({"decompose": True}, {"restarts": 2})
    )
    assert (parts.status, parts.notes, parts.bound) == (Status.FEASIBLE, (), 0.9)
    assert parts.stop_reason == StopReason.STRATEGY_ENDED
    assert (whole.status, whole.notes, whole.bound) == (Status.LOCALLY_OPTIMAL, ("No rule",), 0.8)
