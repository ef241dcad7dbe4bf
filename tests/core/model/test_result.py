"""A status says just what the point and the proofs show."""

from dataclasses import replace

import numpy as np
import pytest

from hscop import Result, Status, StopReason
from hscop.core.model.result import Improvement, Iteration, Stage, status_of

GLOBAL, LOCAL, FEASIBLE, UNMET = Status
CLOSED, NONE, ENDED = StopReason.GAP_CLOSED, StopReason.INFEASIBLE, StopReason.STRATEGY_ENDED
LATE = StopReason.TIME_LIMIT


def result(status=FEASIBLE, reason=LATE, bound=20.0, source="own"):
    covered = 5 * (status == LOCAL)
    return Result(status, reason, np.zeros(1), 10.0, 0.0, bound, source, 9, covered, 1.0, *[()] * 4)


def test_each_status_needs_its_proof():
    assert {status_of(False, closed, n) for closed in (False, True) for n in (0, 5)} == {UNMET}
    assert status_of(True, True) == status_of(True, True, 5) == GLOBAL
    assert (status_of(True, False, 5), status_of(True, False)) == (LOCAL, FEASIBLE)


@pytest.mark.parametrize(
    ("own", "bound", "is_part", "wanted"),
    [
        (result(), 10.5, False, (GLOBAL, CLOSED)),
        (result(), 10.6, False, (FEASIBLE, LATE)),
        (result(LOCAL), 11.0, False, (LOCAL, LATE)),
        (result(LOCAL), 11.0, True, (FEASIBLE, LATE)),
        (result(GLOBAL, CLOSED, 10.0), 11.0, True, (FEASIBLE, ENDED)),
        (result(UNMET, NONE, None), 9.0, True, (UNMET, ENDED)),
        (result(UNMET), None, True, (UNMET, NONE)),
    ],
)
def test_a_result_is_judged_anew_under_another_bound(own, bound, is_part, wanted):
    found = own.under_bound_of(result(bound=bound, source="other"), 0.5, is_part)
    assert (found.status, found.stop_reason) == wanted
    assert (found.bound, found.bound_source, found.objective) == (bound, "other", 10.0)
    assert found.proven_infeasible == (bound is None)


@pytest.mark.parametrize(
    ("own", "bound", "status", "notes"),
    [
        (result(GLOBAL, CLOSED, 10.0), 11.0, FEASIBLE, ["No rule like it does better"]),
        (result(UNMET, NONE, None), 11.0, UNMET, ["No rule like it meets the constraints"]),
        (result(GLOBAL, CLOSED, 10.0), 10.0, GLOBAL, []),
        (result(LOCAL), 11.0, FEASIBLE, []),
    ],
)
def test_a_proof_for_some_rules_is_only_a_note(own, bound, status, notes):
    found = own.as_part_of(result(bound=bound), 0.5, "like it")
    assert found.status == status
    assert list(found.notes) == [f"{note} on these rows (own)." for note in notes]


def test_the_gap_is_the_same_for_either_sense_and_needs_a_point_and_a_bound():
    turned = result().negated()
    assert (turned.objective, turned.bound, turned.gap, result().gap) == (-10, -20, 0.5, 0.5)
    assert result(UNMET, NONE, None).negated().bound is None
    assert result(UNMET).gap is result(bound=np.inf).gap is None
    assert replace(result(bound=0.0), objective=0.0).gap == 0


def test_the_course_of_a_minimised_solve_is_in_the_users_sign():
    found = replace(
        result(),
        stages=(Stage("s", 1.0, 2.0, 10.0, 0.0),),
        history=(Iteration(10.0, 0.0, 0.1, 0.1, 3, 3, 1.0, "optimal", True),),
        improvements=(Improvement("s", 1.0, 10.0, 0.0),),
    ).negated()
    assert [e.objective for e in found.stages + found.history + found.improvements] == [-10] * 3
    assert found.stages[0].gain == 2
