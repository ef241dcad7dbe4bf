"""The finished runs of a grid that is still under way, so that it can resume."""

import contextlib
import hashlib
from collections.abc import Iterable
from pathlib import Path

from hscop.core.errors import warn


class Journal:
    """One line for each run, its key and then its row, in a file that the grid's keys name."""

    def __init__(self, keys: Iterable[str]) -> None:
        grid = hashlib.sha256("".join(keys).encode()).hexdigest()
        self.path = Path(f".hscop-grid-{grid[:12]}.jsonl")

    def rows(self) -> dict[str, str]:
        """As JSON, by their keys."""
        text = self.path.read_text("utf-8", "replace") if self.path.exists() else ""
        return {key: row for key, _, row in (line.partition(" ") for line in text.split("\n"))}

    def add(self, key: str, row: str) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(f"\n{key} {row}")
        except OSError as error:
            warn(f"This grid cannot resume if it is interrupted: {error.strerror} for {self.path}.")

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()
