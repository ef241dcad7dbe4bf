"""Users' labels for classes, arms and categories."""

from collections.abc import Sequence

from hscop.core.errors import unknown_name

Label = bool | int | float | str
# From here on, different whole numbers can be the same float.
EXACT_BELOW = 2**53


def label_key(label: object) -> str:
    """One spelling for labels that differ only in case, spacing or number format."""
    text = " ".join(str(label).split()).casefold()
    try:
        is_huge = abs(float(text)) >= EXACT_BELOW and text.lstrip("+-").isdigit()
        return str(int(text)) if is_huge else repr(float(text) + 0.0)
    except ValueError:
        return text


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
