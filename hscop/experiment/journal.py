"""The finished cells of a grid that is still under way, so that it can resume."""

import contextlib
import hashlib
from pathlib import Path

from pydantic import ValidationError

from hscop.core.errors import warn
from hscop.experiment.cell import Row
from hscop.experiment.grid import Cell


class Journal:
    """One JSON line per row, in the current folder, under a name that the grid determines."""

    def __init__(self, cells: list[Cell], fingerprints: list[str]) -> None:
        """The `fingerprints` are those of problem files, whose content may change."""
        # A field that was added later stays out at its default, so that older grids resume too.
        dumps = (
            cell.model_dump_json(
                exclude={"neighbourhood"} if cell.neighbourhood == "local" else None
            )
            for cell in cells
        )
        grid = "".join([*dumps, *fingerprints])
        self.path = Path(f".hscop-grid-{hashlib.sha256(grid.encode()).hexdigest()[:12]}.jsonl")

    def rows(self) -> dict[Cell, Row]:
        found = {}
        for line in self.path.read_bytes().splitlines() if self.path.exists() else ():
            # A crash can leave half a line; that cell just runs again.
            with contextlib.suppress(ValidationError):
                row = Row.model_validate_json(line)
                found[row.cell] = row
        return found

    def add(self, row: Row) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + row.model_dump_json())
        except OSError as error:
            warn(f"This grid cannot resume if it is interrupted: {error.strerror} for {self.path}.")

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()
