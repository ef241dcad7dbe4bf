"""Further cores run the searches that allow it, and all share the best point."""

import threading

import numpy as np
import pytest

import hscop
from hscop.modelling import Problem, step


def staircase():
    problem = Problem()
    problem.maximise(step(problem.variable("x", 0, 9) >= np.arange(1, 10)).sum())
    return problem


def solved(search, **options):
    return hscop.solve(
        staircase(), start="plain", strategy="none", searches=[search], initial=np.zeros(1),
        time_limit=60, **options,
    )  # fmt: skip


def test_four_workers_each_build_on_the_points_of_the_others():
    places, lock = {}, threading.Lock()

    def relay(run):
        with lock:
            place = places.setdefault(threading.get_ident(), len(places))
        while True:
            if round(run.best.objective) % 4 == place:
                run.offer(run.best.x + 1)
            yield run.collect()

    relay.is_parallel = True
    result = solved(relay, jobs=4)
    assert result.objective == 9 and len(places) == 4
    assert result.improvements[-1].stage == "relay"


@pytest.mark.parametrize("is_parallel", [False, True])
def test_one_thread_runs_a_search_that_keeps_state_or_must_repeat(is_parallel):
    threads = set()

    def once(run):
        yield threads.add(threading.get_ident())

    once.is_parallel = is_parallel
    solved(once, jobs=4, work_budget=10 if is_parallel else None)
    assert threads == {threading.get_ident()}


def test_a_fault_on_another_core_is_reported():
    main = threading.get_ident()

    def fragile(run):
        if threading.get_ident() != main:
            raise ValueError("not here")
        while not run.faults:
            yield

    fragile.is_parallel = True
    with pytest.warns(hscop.HscopWarning, match="'fragile' failed"):
        assert "not here" in solved(fragile, jobs=2).faults[0]
