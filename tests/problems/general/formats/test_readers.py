"""Every line of an LP or MPS file is understood, or refused with its number."""

from pathlib import Path

import numpy as np
import pytest

import hscop
from hscop import HscopWarning, InputError, Status
from hscop.modelling import Problem


def read(text, **options):
    Path("model").write_text(text)
    return Problem.read("model", **options)


def lp(rows=" room: a + b <= 10\n", rest="", goal="3 a + 2 b"):
    return f"Maximize\n gain: {goal}\nSubject To\n{rows}{rest}End\n"


def mps(top="", rows="", columns="", limits="", rest=""):
    """Unless it is changed, the least cost is 15."""
    return (
        f"NAME t\n{top}ROWS\n N cost\n{rows} G need\nCOLUMNS\n{columns} oats cost 3 need 1\n"
        f"RHS\n rhs need 5\n{limits}{rest}ENDATA\n"
    )


def card(kind="", first="", second="", value=""):
    return f" {kind:<2} {first:<8}  {second:<8}  {value:>12}".rstrip() + "\n"


def marked(columns):
    return f" m 'MARKER' 'INTORG'\n{columns} m 'MARKER' 'INTEND'\n"


VANS, CAPPED = " vans cost 4 need 2\n", "BOUNDS\n UP b oats 8\n"
KEYWORDS_AS_NAMES = " end: end + gen\n  + bin <= 4.5\n bin - gen >= 0\n"
FIXED = (
    f"NAME          T\nROWS\n{card('N', 'COST')}{card('L', 'MY ROOM')}COLUMNS\n"
    f"{card('', 'BIG VAN', 'COST', '-1')}{card('', 'BIG VAN', 'MY ROOM', '2')}"
    f"RHS\n{card('', '', 'MY ROOM', '15')}BOUNDS\n%sENDATA\n"
)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (lp(rest="Bounds\n a <= 5\nBinaries\n a\n"), 21),
        (lp(rest="Binaries\n a\nBounds\n a free\n", goal="- 3 a + 2 b"), 20),
        (lp(" room: a + b <= 10\n \\* dropped *\\ old: a <= 1\n"), 30),
        (lp(" room: 4 + a + b - 1 <= 10\n"), 21),
        (lp(" room: -1 <= a - b <= 2\n 10 >= a + b\n"), 26),
        (lp(" 3a + 2 * b =< 1.2e1\n a + a >= 1\n 0 >= -1\n", goal="a + b + 7 - - 1"), 13.75),
        (lp(" 1e-13 a + 1e-13 b <= 1e-12\n"), 30),
        (lp(" 1e15 a + 1e15 b <= 1e16\n", "Bounds\n a <= 1e30\n -INF <= b <= 1\n b >= 0\n"), 30),
        (lp(" r[-1]: x[St-Malo,2031-05-01] + y[a/b&c] <= 4\n", goal="2 x[St-Malo,2031-05-01]"), 8),
        (lp(" room: rows <= 4.5\n", "Generals\n rows\n", "2 rows"), 8),
        (lp(KEYWORDS_AS_NAMES, "Bounds\n end >= 1\nGenerals\n end\n gen\n", "end + 3 gen"), 5),
        (lp(" room: a\N{NO-BREAK SPACE}+\N{THIN SPACE}b\N{NO-BREAK SPACE}<= 10\n"), 30),
        (lp(" room: a + b <= 1e9\n", goal="8 a + 6 b - [ 2 a ^ 2 + 2 b * b ] / 2"), 25),
        (lp(" a >= 1e6\n", "Bounds\n b <= 1\n", "[ - 2e7 b^2 - 2e-3 b * a - 2e-6 a^2 ]/2"), -1e6),
        (mps("OBJSENSE MAXIMIZE\n", rest=CAPPED), 24),
        (mps("objsense\nmaximise\n", rest=CAPPED), 24),
        ("*SENSE:Maximize\n" + mps(rest=CAPPED), 24),
        ("*SENSE:Maximize\n" + mps("OBJSENSE\n MIN\n", rest=CAPPED), 15),
        (mps("OBJNAME\n carbon\n", " N carbon\n", " oats carbon 2\n"), 10),
        (mps("OBJNAME rhs\n", " N rhs\n", " oats rhs 2\n"), 10),
        *((mps(columns=f" {own} cost 9 need 1\n"), 15) for own in ("name", "OBJSENSE", "ENDATA")),
        (mps(columns="name cost 2 need 1 $ cheap\n"), 10),
        (mps(columns=marked(VANS)), 13),
        (mps(columns=marked(VANS), rest="BOUNDS\n LO b vans 2\n SC b vans 9\n"), 11),
        (mps(columns=marked(VANS), rest="BOUNDS\n UI b vans 10E20\n"), 11),
        (mps(columns=marked(VANS), rest="BOUNDS\n FX b vans 0\n BV b vans\n"), 15),
        (mps(columns=VANS, rest="BOUNDS\n BV vans\n UP oats 1D1\n"), 13),
        (mps("OBJSENSE MAX\n", limits=" rhs cost -1\n", rest="RANGES\n r need -2\n"), 22),
        (mps(rest="QMATRIX\n oats oats 2\n"), 40),
        (FIXED % card("UI", "BND", "BIG VAN", "3.5"), -3),
        (FIXED % card("BV", "MY SET", "BIG VAN"), -1),
    ],
)  # fmt: skip
def test_a_file_means_what_its_author_did(text, optimum):
    result = hscop.solve(read(text), time_limit=60)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, pytest.approx(optimum))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (lp(" blend: a - 0.4 (a + b) <= 0\n"), 4, "round brackets"),
        (lp(" blend: a - 0.4(b) <= 0\n"), 4, "round brackets"),
        (lp(" blend: b + a/2 <= 4\n"), 4, "cannot divide"),
        (lp(" blend: 1,000 a <= 4\n"), 4, "found ','"),
        (lp(" blend: a\N{MINUS SIGN}b <= 4\n"), 4, "MINUS SIGN"),
        (lp(" blend: a\N{ZERO WIDTH SPACE} + b <= 4\n"), 4, "ZERO WIDTH SPACE"),
        (lp(" blend: a\N{SUPERSCRIPT TWO} <= 4\n"), 4, "square"),
        (lp(" blend: a <= 2 b\n + a >= 1\n"), 4, "left side"),
        (lp(" blend: a <= b\n"), 4, "left side"),
        (lp(" blend: a b <= 4\n"), 4, "a sign"),
        (lp(" blend: a + nan <= 4\n"), 4, "'nan'"),
        (lp(" blend: 1e999 a <= 4\n"), 4, "too large"),
        (lp(" blend: 1 <= a >= 4\n"), 4, "range"),
        (lp(" blend: [ a ^ 2 ] <= 4\n"), 4, "quadratic constraints"),
        (lp(" rule: a + b = 1 -> c <= 2\n"), 4, "before ->"),
        (lp(" rule: a = 2 -> b <= 2\n"), 4, "before ->"),
        (lp(" rule: a = 1 <-> b <= 2\n"), 4, "<->"),
        (lp(goal="a + [ a ^ 3 ]"), 2, "x \\^ 2"),
        (lp(goal="a - [ a ^ 2 ] / 4"), 2, "divided by 2"),
        (lp(rest="Bounds\n a >= +inf\n"), 6, "infinite"),
        (lp(rest="Bounds\n 2 a <= 4\n"), 6, "name"),
        (lp(rest="Binary\n a, b\n"), 6, "ends in a mark"),
        (lp(rest="SOS\n s: S1:: a:1 b:2\n"), 5, "SOS"),
        (lp(rest="Lazy Constraints\n a <= 1\n"), 5, "Lazy"),
        (lp(rest="Minimize\n b\n"), 5, "one objective"),
        (lp("gen + a + b <= 4\n", "Generals\ngen\n", "gen").replace(" gain", "gain"), 4, "Rename"),
        (lp() + " late: a <= 1\n", 6, "after End"),
        (lp()[:-4], 4, "complete"),
        (mps("OBJSENSE BIGGEST\n"), 2, "MAX or MIN"),
        (mps("OBJNAME carbon\n"), 7, "'carbon'"),
        (mps(rows=" L need\n"), 5, "two rows"),
        (mps(rows="LAZYCONS\n"), 4, "LAZYCONS"),
        (mps(columns=" oats need 3\n"), 7, "one finite number"),
        (mps(columns=" rye kneed 3\n"), 6, "no row 'kneed'"),
        (mps(columns=" rye need 1,5\n"), 6, "'1,5'"),
        (mps(columns=" rye need 1 cost\n"), 6, "once or twice"),
        (mps(limits=" winter cost 1\n"), 9, "'rhs' and 'winter'"),
        (mps(rest=CAPPED + " LO winter oats 3\n"), 11, "'b' and 'winter'"),
        (mps(rest="BOUNDS\n UP b oat 8\n"), 10, "no column 'oat'"),
        (mps(rest="BOUNDS\n LO b oats 1e30\n"), 10, "infinite"),
        (mps(rest="INDICATORS\n IF r9 oats 1\n"), 10, "row 'r9'"),
        (mps(rest="QCMATRIX need\n oats oats 1\n"), 9, "quadratic constraints"),
        (mps(rest="GENCONS\n ABS g\n"), 9, "GENCONS"),
        (mps() + "QMATRIX\n", 10, "no section"),
        (mps()[:-7], 8, "complete"),
        (FIXED % card("XX", "BND", "BIG VAN", "3"), 11, "kind of bound"),
    ],
)
def test_a_line_that_is_not_understood_is_refused_by_its_number(text, line, message):
    with pytest.raises(InputError, match=f"line {line} .*{message}"):
        read(text)


def test_a_variable_that_is_only_declared_is_warned_of():
    with pytest.warns(HscopWarning, match="declares 'A'"):
        read(lp(rest="General\n A\n"))


def test_a_singular_covariance_stays_convex_in_print():
    periods = np.random.default_rng(1).normal(size=(3, 9)) * 10.0 ** np.arange(-4, 5)
    covariance, pairs = periods.T @ periods, zip(*np.triu_indices(9), strict=True)
    terms = (f"{-(2 if i == j else 4) * covariance[i, j]:+.9g} w{i} * w{j}" for i, j in pairs)
    squares = read(lp("", goal=f"[ {' '.join(terms)} ] / 2")).compile().problem.squares
    assert squares.hessian.toarray() == pytest.approx(2 * covariance, rel=1e-6)
    for goal in ("[ - 1e9 a ^ 2 + 1e-9 b ^ 2 ]", "[ - 1e9 a ^ 2 + 1e-9 a * b ]"):
        with pytest.raises(InputError, match="wrong way in 'b'"):
            read(lp(goal=goal))


@pytest.mark.parametrize("unit", [1e-12, 1, 1e13])
def test_the_rows_to_give_up_do_not_depend_on_their_units(unit):
    rows = (
        f" {unit} a - {unit} b = 0\n {unit} a + {unit} b >= {3 * unit}\n {2 * unit} a <= {unit}\n"
    )
    result = hscop.solve(read(lp(rows), fewest_violations=True), time_limit=60)
    assert (result.status, result.objective) == (Status.GLOBALLY_OPTIMAL, 1)
