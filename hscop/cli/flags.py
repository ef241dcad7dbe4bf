"""The values of flags that are no settings."""

from pathlib import Path

import numpy as np

from hscop.cli.parser.settings import number_of
from hscop.core.errors import InputError


def bounds_from(text: str) -> list[float]:
    if ":" not in text:
        return [number_of(part, "--bounds") for part in text.split(",")]
    low, high, count, *rest = (number_of(part, "--bounds") for part in f"{text}:5".split(":"))
    if len(rest) > 1 or not 2 <= count <= 10_000:
        raise InputError("Write --bounds LOW:HIGH:N, with N at least 2, or a list such as 0.1,0.2.")
    return [float(f"{bound:.10g}") for bound in np.linspace(low, high, int(count))]


def picture_format(path: str) -> str:
    if (ending := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"Cannot draw {path}. End its name in .png, .svg or .pdf.")
    return ending
