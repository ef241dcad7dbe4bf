"""A linear model as the text of an LP or MPS file, in forms that all solvers read alike."""

import re
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
from scipy import sparse

from hscop.core.arrays import Floats, Ints
from hscop.problems.general.formats.linear_model import LinearModel
from hscop.problems.general.formats.lp_tokens import KEYWORD

# Some solver would read these names as a number, or as a heading of either format.
_MISREAD = re.compile(
    rf"[\d.(),].*|e([\de].*)?|(inf|nan).*|free|{KEYWORD.pattern}|name|rows|columns|rhs|ranges|endata"
    r"|obj(sense?|name)?|q(c?matrix|section|uadobj)|csection|indicators|(lazy|gen|pwl)(cons|nam)"
    r"|(user|model)cuts|delayedrows|sets|gencon(str)?s?|g\.c\.|marker|bnd|semicontinuous",
    re.I,
)
_LONGEST_NAME, _LINE_WIDTH = 200, 100


def lp_text(model: LinearModel) -> str:
    """The model must have no indicators and no semi-continuous variables."""
    # Gurobi would take a bare constant for a variable, so it is the cost of one that is fixed at 1.
    *names, one = _portable([*model.names, "constant"])
    objective = _terms(names, np.arange(len(names)), model.costs)
    objective += [f"{_signed(model.constant)} {one}"] * bool(model.constant)
    if products := [
        f"{_signed(value)} {names[i]}^2"
        if i == j
        else f"{_signed(2 * value)} {names[i]} * {names[j]}"
        for i, j, value in _triangle(model)
    ]:
        objective += ["+ [", *products, "] / 2"]
    lines = ["Maximize" if model.sense == "maximise" else "Minimize"]
    lines += [*_wrapped(["obj:", *objective]), "Subject To"]
    matrix, rows = model.matrix, count()
    for row, ends in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
        span = slice(*matrix.indptr[row : row + 2])
        terms = _terms(names, matrix.indices[span], matrix.data[span]) or [f"0 {names[0]}"]
        for sign, limit in zip(["="] if ends[0] == ends[1] else [">=", "<="], ends, strict=False):
            if np.isfinite(limit):
                lines += _wrapped([f"r{next(rows)}:", *terms, f"{sign} {_number(limit)}"])
    lines.append("Bounds")
    for name, lower, upper in zip(names, model.lower, model.upper, strict=True):
        lines.append(f" {_number(lower)} <= {name} <= {_number(upper)}")
    lines += [f" {one} = 1"] * bool(model.constant)
    if model.is_whole.any():
        lines += ["General", *_wrapped(names[at] for at in np.flatnonzero(model.is_whole))]
    return "\n".join([*lines, "End", ""])


def mps_text(model: LinearModel) -> str:
    """The model must have no indicators and no semi-continuous variables."""
    names, low, high = _portable(model.names), model.row_lower, model.row_upper
    kinds = np.select([low == high, np.isfinite(low), np.isfinite(high)], ["E", "G", "L"], "N")
    lines = ["NAME hscop", *["OBJSENSE", "    MAX"] * (model.sense == "maximise"), "ROWS"]
    lines += [" N  obj", *(f" {kind}  r{row}" for row, kind in enumerate(kinds)), "COLUMNS"]
    matrix = sparse.csc_array(model.matrix)
    for column, name in enumerate(names):
        span, is_whole = slice(*matrix.indptr[column : column + 2]), bool(model.is_whole[column])
        lines += [_card("", "marker", "'MARKER'", "'INTORG'")] * is_whole
        lines.append(_card("", name, "obj", _number(model.costs[column])))
        for row, value in zip(matrix.indices[span], matrix.data[span], strict=True):
            lines.append(_card("", name, f"r{row}", _number(value)))
        lines += [_card("", "marker", "'MARKER'", "'INTEND'")] * is_whole
    lines += ["RHS", *[_card("", "rhs", "obj", _number(-model.constant))] * bool(model.constant)]
    for row in np.flatnonzero(kinds != "N"):
        lines.append(
            _card("", "rhs", f"r{row}", _number((high if kinds[row] == "L" else low)[row]))
        )
    if len(ranged := np.flatnonzero((kinds == "G") & np.isfinite(high))):
        lines += ["RANGES", *(_card("", "rng", f"r{r}", _number(high[r] - low[r])) for r in ranged)]
    lines.append("BOUNDS")
    for name, *ends in zip(names, model.lower, model.upper, strict=True):
        for end, kind, endless in zip(ends, ("LO", "UP"), ("MI", "PL"), strict=True):
            fields = (kind, _number(end)) if np.isfinite(end) else (endless, "")
            lines.append(_card(fields[0], "bnd", name, fields[1]))
    if products := [_card("", names[i], names[j], _number(v)) for i, j, v in _triangle(model)]:
        lines += ["QUADOBJ", *products]
    return "\n".join([*lines, "ENDATA", ""])


def _portable(names: Iterable[str]) -> list[str]:
    """Names that every reader takes: `x[1,2]` becomes `x(1,2)`."""
    taken: dict[str, None] = {}
    suffixes = count(2)
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_(),.]", "_", name.replace("[", "(").replace("]", ")"))
        plain = plain[:_LONGEST_NAME]
        if plain.count("(") != plain.count(")") or plain.endswith(","):
            plain = re.sub(r"[(),]", "_", plain)
        plain = distinct = "_" * bool(_MISREAD.fullmatch(plain)) + plain
        while distinct in taken:
            distinct = f"{plain}_{next(suffixes)}"
        taken[distinct] = None
    return list(taken)


def _triangle(model: LinearModel) -> Iterator[tuple[int, int, float]]:
    upper = sparse.triu(model.hessian, format="csr").tocoo()
    return zip(*(part.tolist() for part in (*upper.coords, upper.data)), strict=True)


def _terms(names: list[str], columns: Ints, slopes: Floats) -> list[str]:
    return [f"{_signed(a)} {names[j]}" for j, a in zip(columns, slopes, strict=True)]


def _wrapped(words: Iterable[str]) -> list[str]:
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1]) + len(word) >= _LINE_WIDTH:
            lines.append("  ")
        lines[-1] += f" {word}"
    return lines


def _card(kind: str, first: str, second: str, value: str) -> str:
    """In the fixed format's columns where the fields fit, since some readers guess the format."""
    return f" {kind:<2} {first:<8}  {second:<8}  {value}".rstrip()


def _number(value: float) -> str:
    """With every digit, so that it reads back as the same number."""
    return "+inf" if value == np.inf else repr(float(value) + 0.0).removesuffix(".0")


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))}"
