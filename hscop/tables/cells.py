"""What the text in a cell means: a number, a missing value, or a label."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import warn
from hscop.tables.table import Column, column_of_labels, has_huge, name_key

DecimalMark = Literal[".", ","]

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "\\n", "?"}
)
# These may be real labels, such as an arm called "none", so they are missing only among numbers.
MISSING_NUMBER = frozenset(
    {"none", "nil", "missing", "unknown", "-", "--", ".", "..", "\u2013", "\u2014"}
)
_TRUTH = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_CURRENCY = re.compile(r"^([+-]?)\s*[$€£¥]\s*|\s*[$€£¥]$")
_SPACED = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}
_WHOLE = re.compile(r"[+-]?[0-9]{1,300}")
CODE = re.compile(r"0\d+")


class Number(str):
    """The text of a cell that a workbook stores as a number. No decimal mark applies to it."""


class Formula(str):
    """Stands for a formula whose result the workbook does not store."""


class Notation(NamedTuple):
    """The file's decimal mark or, if nothing shows it, the marks that are then unclear."""

    mark: DecimalMark | None
    unclear: str = ","


def tidy(text: str) -> str:
    if type(text) is not str:
        return text
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text).strip("\u200b\ufeff ")


def read_number(text: str, mark: DecimalMark) -> float:
    """NaN if the text is no number under this decimal mark."""
    if type(text) is Number or (mark == "." and _PLAIN.fullmatch(text)):
        return float(text)
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    text = _CURRENCY.sub(r"\1", text)
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if _SPACED.fullmatch(text):
        text = re.sub("[ '\u2019]", "", text)
    thousands = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(thousands, "")
    if thousands in text or not _PLAIN.fullmatch(text := text.replace(mark, ".")):
        return math.nan
    return float(text) / (100 if percent else 1)


def decimal_evidence(texts: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some text can only be read with."""
    marks: set[DecimalMark] = set()
    for text in texts:
        if "," in text or "." in text:
            point, comma = (not math.isnan(read_number(text, mark)) for mark in (".", ","))
            if point != comma:
                marks.add("." if point else ",")
    return marks


def column_from_text(
    name: str, texts: Sequence[str], codes: Ints, row_numbers: Ints, notation: Notation
) -> Column:
    """Row i holds `texts[codes[i]]`. A column's own decimal mark outranks the file's."""
    texts = [tidy(text) for text in texts]
    if Formula in set(map(type, texts)):
        raise Column(name, codes, row_numbers).fault(
            np.array([type(text) is Formula for text in texts])[codes],
            "the formula's result is not stored. Open the workbook in a spreadsheet program, and "
            "save it again.",
        )
    evidence = decimal_evidence(texts[:5000])
    mark = next(iter(evidence)) if len(evidence) == 1 else notation.mark
    numbers = np.array([read_number(text, mark or ".") for text in texts], dtype=float)
    words = {texts[at].casefold() for at in np.flatnonzero(np.isnan(numbers))}
    if words <= MISSING | MISSING_NUMBER and not np.isnan(numbers).all() and not _are_codes(texts):
        column = Column(name, numbers[codes], row_numbers)
        marks = set(notation.unclear if mark is None else "")
        if (
            marks
            and (unclear := np.array([bool(marks & set(text)) for text in texts])[codes]).any()
        ):
            raise column.fault(
                unclear,
                f"the mark in {texts[codes[unclear.argmax()]]!r} may set off decimals or "
                "thousands. Say which is the decimal mark, with --decimal , or --decimal .",
            )
        if has_huge(numbers) and all(_WHOLE.fullmatch(texts[at]) for at in _places(numbers)):
            exact = {at: int(texts[at]) for at in _places(numbers)}
            return column_of_labels(name, list(map(exact.get, codes.tolist())), row_numbers, float)
        return column

    texts = _with_usual_spellings(
        name, list(map(str, texts)), np.bincount(codes, minlength=len(texts))
    )
    levels = {text: at for at, text in enumerate(texts) if text.casefold() not in MISSING}
    positions = {text: position for position, text in enumerate(levels)}
    recode = np.array([positions.get(text, -1) for text in texts], dtype=np.int64)
    level_numbers = np.array([_TRUTH.get(t.casefold(), numbers[at]) for t, at in levels.items()])
    is_truth = words <= MISSING | set(_TRUTH) and bool(np.isnan(numbers).all())
    blanks = np.array([text * (text not in levels) for text in texts], dtype=object)
    return Column(
        name, recode[codes], row_numbers, tuple(levels), level_numbers, categorical=is_truth,
        blank_texts=blanks[codes] if blanks.any() else None,
    )  # fmt: skip


def _places(numbers: Floats) -> list[int]:
    return [int(at) for at in np.flatnonzero(~np.isnan(numbers))]


def _with_usual_spellings(name: str, texts: list[str], counts: Ints) -> list[str]:
    """A rare "Yes" or "yes." among many "yes" is a slip. Two common ones may really differ."""
    usual: dict[str, int] = {}
    spelt = list(texts)
    for at in np.argsort(-counts, kind="stable").tolist():
        common = usual.setdefault(name_key(texts[at]).removesuffix("."), at)
        if texts[at] != texts[common] and len(texts[at]) > 1 and 5 * counts[at] <= counts[common]:
            warn(f"Column {name!r}: read {texts[at]!r} as {texts[common]!r}.")
            spelt[at] = texts[common]
    return spelt


def _are_codes(texts: Sequence[str]) -> bool:
    """A label such as 007 must keep its zeros."""
    return any(CODE.fullmatch(text) for text in texts[:5000])
