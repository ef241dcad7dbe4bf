"""The shrinking margin, on steps of mixed sign."""

import numpy as np
import pytest

import hscop
from hscop import Status
from hscop.modelling import Problem, step
from hscop.strategies.shrinking import Shrinking


def test_the_margin_shrinks_until_it_reaches_a_thin_optimum():
    problem = Problem()
    x = problem.variable("x", 0, 1)
    problem.maximise(step(x >= 0.5) - 2 * step(x >= 0.504) - x / 10)
    result = hscop.solve(problem, strategy="shrinking", start="plain", initial=np.ones(1))
    # While the margin is 0.01, there is no room between the two thresholds.
    assert result.history[0].objective == 0
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(0.95))


def test_each_margin_lasts_until_pip_stalls_and_none_but_the_last_proves_anything():
    r, problem, margins = np.random.default_rng(0), Problem(), []
    x = problem.variables("x", 2, -1, 1)
    problem.maximise(r.normal(size=12) @ step(r.normal(size=(12, 2)) @ x >= r.normal(size=12)))

    def watched(run):
        assert run.margin_bound == np.inf or margins[-1] is None
        margins.append((own := Shrinking(first_margin=0.1)(run)).margin)
        return own

    result = hscop.solve(problem, strategy=watched, start="plain", max_stalls=3)
    assert list(dict.fromkeys(margins)) == pytest.approx([0.1, 0.01, 0.001, None])
    assert margins.count(margins[-2]) >= 3 and result.status == Status.GLOBALLY_OPTIMAL
