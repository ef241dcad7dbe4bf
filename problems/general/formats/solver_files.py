"""LP and MPS files, through the reader of HiGHS.

That reader takes no indicator constraints and no brackets in names, so those are taken out of the
text first, and put back into the model afterwards.
"""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hscop.core.errors import InputError, warn
from hscop.core.text import printable
from hscop.problems.general.formats.linear_model import LinearModel

_MARKER, _OPENING, _CLOSING = "hscop#indicator#", "{#", "#}"
_LP_COMMENT = re.compile(r"\\\*.*?\*\\|\\[^\n]*")
_LP_INDICATOR = re.compile(r"(?<![^\s:])([^\s:=<>+*-]+)\s*=\s*([01])(?:\.0*)?\s*->")
_LP_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[([\w,.'()]*)\]")
_MPS_INDICATORS = re.compile(r"^INDICATORS[ \t]*\n((?:[ \t*].*\n|IF .*\n|\n)*)", re.M | re.I)
# HiGHS would read the heading of such a section as a row.
_MPS_OTHER_ROWS = re.compile(r"^(LAZYCONS|USERCUTS|DELAYEDROWS|MODELCUTS)\s*$", re.M | re.I)
_LOSES_SOMETHING = re.compile(r"ignor|discard|dropp|skipp", re.I)
_HARMLESS = re.compile(r"appears more than once|fixed format|with spaces|inconsistent bounds")

# For each indicator constraint: its row's name or marker, its variable's name, and the value.
_Indicators = list[tuple[str, str, bool]]


def parsed(text: str, source: str) -> LinearModel:
    """The format is told from the text. `source` names it in messages."""
    text = re.sub(r"\r\n?", "\n", text) + "\n"
    is_mps = bool(re.search(r"^\s*(ROWS|ENDATA)\s*$", text, re.M | re.I))
    plain, indicators = _plain_mps(text, source) if is_mps else _plain_lp(text)
    model = _read(plain, "mps" if is_mps else "lp", source)
    lp, hessian = model.lp_, model.hessian_
    names, entries = [_restored(name) for name in lp.col_names_], lp.a_matrix_
    shape = lp.num_row_, lp.num_col_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), shape)
    row_names = [_restored(name) for name in lp.row_names_] or [""] * lp.num_row_
    rows = {name: at for at, name in enumerate(row_names)}
    markers = {name: at for at, name in enumerate(names) if name.startswith(_MARKER)}
    rows |= {name: int(matrix.indices[matrix.indptr[at]]) for name, at in markers.items()}
    kept = np.setdiff1d(np.arange(len(names)), list(markers.values()))
    columns = {names[at]: place for place, at in enumerate(kept)}
    for row, variable, _ in indicators:
        if row not in rows or variable not in columns:
            lacking = f"row {row!r}" if row not in rows else f"binary variable {variable!r}"
            raise InputError(f"{source}: an indicator needs the {lacking}. Declare it.")
    kinds = np.array([kind.name for kind in lp.integrality_] or [""] * len(names), dtype=str)[kept]
    half = sparse.csc_array(shape[1:] * 2)
    if hessian.dim_:
        half = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), shape[1:] * 2)
    # PuLP states the sense of an MPS file only in a comment.
    maximises = lp.sense_.name == "kMaximize" or text.startswith("*SENSE:Maximize")
    return LinearModel(
        source=source,
        names=list(columns),
        lower=np.array(lp.col_lower_)[kept],
        upper=np.array(lp.col_upper_)[kept],
        is_whole=np.isin(kinds, ["kInteger", "kSemiInteger"]),
        may_be_zero=np.isin(kinds, ["kSemiContinuous", "kSemiInteger"]),
        sense="maximise" if maximises else "minimise",
        costs=np.array(lp.col_cost_)[kept],
        constant=lp.offset_,
        hessian=sparse.csr_array(half + sparse.tril(half, -1).T)[kept][:, kept],
        matrix=sparse.csr_array(matrix[:, kept]),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        labels=[at if name in ("", f"HiGHS_R{at}") else name for at, name in enumerate(row_names)],
        indicators={rows[row]: (columns[name], value) for row, name, value in indicators},
    )


def _plain_lp(text: str) -> tuple[str, _Indicators]:
    """Each indicator becomes a variable of its own, which marks its row."""
    indicators: _Indicators = []

    def marked(found: re.Match[str]) -> str:
        indicators.append((f"{_MARKER}{len(indicators)}", _restored(found[1]), found[2] == "1"))
        return f"{indicators[-1][0]} +" + "\n" * found[0].count("\n")

    text = _LP_SUBSCRIPT.sub(rf"{_OPENING}\1{_CLOSING}", _LP_COMMENT.sub("", text))
    return _LP_INDICATOR.sub(marked, text) if "->" in text else text, indicators


def _restored(text: str) -> str:
    return text.replace(_OPENING, "[").replace(_CLOSING, "]")


def _plain_mps(text: str, source: str) -> tuple[str, _Indicators]:
    if other := _MPS_OTHER_ROWS.search(text):
        raise InputError(f"{source}: hscop reads no {other[1]} section. Move its rows to ROWS.")
    indicators: _Indicators = []
    for line in "".join(_MPS_INDICATORS.findall(text)).splitlines():
        if found := re.fullmatch(r"\s*IF\s+(\S+)\s+(\S+)\s+([01])(?:\.0*)?\s*", line, re.I):
            indicators.append((found[1], found[2], found[3] == "1"))
        elif line.strip() and not line.startswith("*"):
            raise InputError(
                f"{source}: {line.strip()!r} is no indicator. Write it as IF ROW VARIABLE 0 or 1."
            )
    rows = Counter(row for row, _, _ in indicators).most_common(1)
    if rows and rows[0][1] > 1:
        raise InputError(f"{source}: the row {rows[0][0]!r} has two indicators. Write it twice.")
    return _MPS_INDICATORS.sub("", text), indicators


def _read(text: str, suffix: str, source: str) -> Any:
    import highspy

    highs, findings = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.cbLogging.subscribe(lambda event: findings.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"model.{suffix}")).write_text(text, "utf-8")
        has_failed = highs.readModel(str(path)) == highspy.HighsStatus.kError
    findings = [finding.replace(str(path), source) for finding in findings]
    errors, doubts = (
        [line for line in findings if line.startswith(k)] for k in ("ERROR", "WARNING")
    )
    if has_failed:
        raise InputError(
            f"Cannot read {source} as an {suffix.upper()} file: {_brief(''.join(errors[:1]))}. "
            "Correct or remove that."
        )
    for doubt in doubts:
        if _LOSES_SOMETHING.search(doubt):
            raise InputError(f"Reading {source} would lose a part: {_brief(doubt)}. Correct that.")
        if not _HARMLESS.search(doubt):
            warn(f"{source}: {_brief(doubt)}.")
    return highs.getModel()


def _brief(message: str) -> str:
    """HiGHS's finding, with the line that it quotes."""
    finding = re.sub(r"^(ERROR|WARNING):\s*| by HiGHS", "", message.partition("\n")[0])
    if quoted := re.search(r"^\s*(\d+) \| (.*)$", message, re.M):
        line = re.sub(rf"{_MARKER}\d+ \+", "->", quoted[2].strip())
        finding += f" (line {quoted[1]}: {line[:80]})"
    return printable(_restored(finding))[:300]
