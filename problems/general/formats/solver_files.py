"""LP and MPS files, which are told apart by their first word."""

import re

from hscop.core.errors import InputError
from hscop.problems.general.formats.linear_model import LinearModel
from hscop.problems.general.formats.lp_reader import read_lp
from hscop.problems.general.formats.mps_reader import read_mps

_MPS_OPENING = re.compile(r"\s*(\*|(NAME|ROWS|OBJSENSE?|OBJNAME)\b)", re.I)


def parsed(text: str, source: str) -> LinearModel:
    """`source` names the text in messages."""
    # Old programs end a file with Ctrl-Z.
    lines = re.split(r"\r\n?|\n", text.rstrip().removesuffix("\x1a"))
    if (first := next(filter(str.strip, lines), None)) is None:
        raise InputError(f"Cannot read {source}, which is empty. Check that it is the right file.")
    return (read_mps if _MPS_OPENING.match(first) else read_lp)(lines, source)
