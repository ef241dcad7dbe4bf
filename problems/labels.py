"""Users' labels for classes, arms and categories."""

import struct
import unicodedata
from collections.abc import Sequence

from hscop.core.errors import unknown_name

Label = bool | int | float | str
# From here on, different whole numbers can be the same float.
EXACT_BELOW = 2**53
REFER = "refer"
# Pairs of words for no and yes, and what each word says.
ANSWERS = (("false", "true"), ("no", "yes"), ("n", "y"), ("f", "t"), ("0.0", "1.0"))
TRUTHS = {word: truth for pair in ANSWERS for truth, word in enumerate(pair)}
DOTTED_I = "i\u0307"


def label_key(label: object) -> str:
    """One spelling for labels that differ only in case, spacing, Unicode form or number format."""
    text = " ".join(str(label).split()).casefold()
    try:
        is_huge = abs(number := float(text) + 0.0) >= EXACT_BELOW and text.lstrip("+-").isdigit()
    except ValueError:
        return unicodedata.normalize("NFD", text).replace(DOTTED_I, "i")
    short = float(f"{number:.6g}")
    return str(int(text)) if is_huge else repr(short if number in stored_as(short) else number)


def stored_as(number: float) -> list[float]:
    """A short decimal such as 99.9 becomes another number in single precision."""
    if number.is_integer() or float(f"{number:.6g}") != number:
        return [number]
    return list(dict.fromkeys([number, *struct.unpack("f", struct.pack("f", number))]))


def find_label(label: object, labels: Sequence[Label]) -> int | None:
    """The position of an equal label or, failing that, of the only one spelt alike."""
    for same in (lambda other: other == label, lambda other: str(other) == str(label)):
        if (at := next((i for i, other in enumerate(labels) if same(other)), None)) is not None:
            return at
    alike = [i for i, other in enumerate(labels) if label_key(other) == label_key(label)]
    return alike[0] if len(alike) == 1 else None


def position_of(label: object, labels: Sequence[Label], kind: str) -> int:
    if (position := find_label(label, labels)) is None:
        raise unknown_name(kind, label, labels)
    return position
