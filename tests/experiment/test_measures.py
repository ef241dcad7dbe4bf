"""The summary's figures, against values worked out by hand or by enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hscop import Comparison
from hscop.core.options import SolveOptions
from hscop.experiment.cell import Cell, Row
from hscop.experiment.measures import measured, signed_rank_p, time_ratios

PARTS = dict.fromkeys(("strategy", "neighbourhood", "start", "backend"), "any")


def row(method, curve, problem="p", seed=0, status=None, is_minimised=False):
    options = SolveOptions(time_limit=10, seed=seed)
    return Row(
        cell=Cell(problem=problem, method=method, options=options, **PARTS),
        status=status or ("feasible" if curve else "constraints not met"),
        objective=curve[-1][1] if curve else 99.0,
        curve=curve,
        seconds=6,
        is_minimised=is_minimised,
    )


def test_gaps_and_primal_integrals_by_hand():
    rows = [row("a", [(1, 50), (3, 100)]), row("b", [(2, -5), (4, 80)]), row("c", [])]
    rows.append(row("d", [(0, 500)], status="interrupted"))
    a, b, c, d = measured(rows, {})
    assert [own.gap_to_best for own in (a, b, c, d)] == [0, 0.2, None, None]
    assert [own.first_feasible for own in (a, b, c)] == [1, 2, None]
    assert [own.primal_integral for own in (a, b, c)] == pytest.approx([2, 4 + 6 * 0.2, 10])
    (beaten,) = measured([row("a", [(1, 40), (2, 8)], is_minimised=True)], {"p": 10})
    assert (beaten.gap_to_best, beaten.primal_integral) == pytest.approx((-0.2, 1.75))


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=6, unique=True), st.integers(-9, 12))
def test_the_primal_integral_is_the_area_under_the_gap(values, best):
    def gap(value):
        if value is None or value * best < 0:
            return 1 if value is None or value < best else 0
        return max(best - value, 0) / (max(abs(best), abs(value)) or 1)

    curve = list(enumerate(sorted(values), 1))
    area = sum(gap(max((v for at, v in curve if at <= t), default=None)) for t in range(10))
    mirrored = row("a", [(at, -value) for at, value in curve], is_minimised=True)
    assert measured([row("a", curve)], {"p": best})[0].primal_integral == pytest.approx(area)
    assert measured([mirrored], {"p": -best})[0].primal_integral == pytest.approx(area)


@given(st.lists(st.integers(-20, 20), min_size=2, max_size=7, unique_by=abs))
def test_the_paired_test_matches_enumeration(leads):
    decided = np.array([lead for lead in leads if lead])
    ranks = np.argsort(np.argsort(np.abs(decided))) + 1
    totals = np.array(list(itertools.product([-1, 1], repeat=len(ranks)))) @ ranks
    assert signed_rank_p(leads) == pytest.approx(
        np.mean(abs(totals) >= abs(np.sign(decided) @ ranks))
    )


def test_seeds_are_averaged_before_problems_are_paired():
    rows = [
        row(method, [(1, 10 + size * (method == "new"))], problem, seed)
        for problem, size in (("p", 1), ("q", 2), ("r", 0))
        for method in ("old", "new")
        for seed in range(6)
    ]
    summary = Comparison(measured(rows, {})).summary().set_index(["problem", "method"])
    alone, total = summary.loc["p", "new"], summary.loc["all", "new"]
    assert (alone.better, alone.p) == (6, pytest.approx(2 / 2**6))
    assert (total.better, total.tied, total.worse, total.p, total.wins) == (2, 1, 0, 0.5, 18)


def test_the_profile_by_hand():
    rows = [row("a", [(1, 100)]), row("b", [(0.5, 90), (4, 99.5)])]
    rows += [row("a", [(1, 5)], "q"), row("b", [(2, 10)], "q")]
    rows += [row("a", [(1, 5)], "r"), row("b", [(1, 5)], "r", status="failed")]
    assert [list(own) for own in time_ratios(measured(rows, {})).values()] == [[1, np.inf], [1, 4]]


def test_users_names_stay_text_in_every_format():
    found = Comparison(measured([row("=a|<b>$x^", [(1, 2)], "_%\\")], {}))
    assert "'=a|<b>$x^" in found.text("csv") and r"=a\|\<b>\$x^" in found.text("md")
    assert "<b>" not in found.text("html") + found._repr_html_()
    assert r"\_\%\textbackslash{} & =a$|$$<$b$>$\$x\textasciicircum{}" in found.text("tex")
