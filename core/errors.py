"""Errors and warnings whose messages are written for the user."""

import difflib
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class InputError(ValueError):
    """Input that hscop cannot use. The message names the cause and the remedy."""


class HscopWarning(UserWarning):
    """Something about the data or the run that the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, HscopWarning, stacklevel=3)


def listed(items: Iterable[object], most: int = 12) -> str:
    names = [repr(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    choices = list(known)
    by_spelling = {str(choice).casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), by_spelling, n=1)
    hint = f" Did you mean {by_spelling[close[0]]!r}?" if close else ""
    return InputError(f"There is no {kind} {name!r}.{hint} Choose from {listed(choices)}.")


def invalid_fields(subject: str, error: "ValidationError") -> InputError:
    """Pydantic's findings as one short message."""
    findings = []
    for finding in error.errors()[:3]:
        place = ".".join(str(part) for part in finding["loc"])
        cause = finding["msg"].removeprefix("Value error, ")
        findings.append(f"{place}: {cause}" if place else cause)
    return InputError(f"{subject}: {'; '.join(findings)}. Correct this and try again.")
