"""What an experiment returns: its runs, their summary, and the ways to show and save them."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hscop.core.errors import InputError
from hscop.core.text import html_element, html_table
from hscop.experiment import formats
from hscop.experiment.cell import Row
from hscop.experiment.labels import Labels
from hscop.experiment.notes import run_notes, summary_notes
from hscop.experiment.summary import Sheet, runs_sheet, summary_sheet
from hscop.files import PathLike, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("csv", "md", "tex", "html")


class Comparison:
    """The `rows` of a grid, one for each run. Print it, `save` its summary, or `plot` it.

    It `is_complete` unless a run failed, or the grid was interrupted.
    """

    def __init__(self, rows: Sequence[Row], is_complete: bool = True) -> None:
        self.rows, self.is_complete = list(rows), is_complete
        self._labels = Labels([row.cell for row in rows], any(row.caps for row in rows))

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return "\n\n".join(formats.as_text(*part) for part in self._parts())

    def _repr_html_(self) -> str:
        return "".join(
            html_table(sheet.header, sheet.lines()) + "".join(html_element("p", n) for n in notes)
            for sheet, notes in self._parts()
        )

    def to_frame(self) -> Any:
        """A pandas frame with one line for each run: its cell, and what came of it."""
        import pandas

        records = (row.as_dict() for row in self.rows)
        return pandas.DataFrame([own.pop("cell") | own for own in records])

    def summary(self) -> Any:
        """A pandas frame with one line for each method and kind of problem, as in the CSV file."""
        import pandas

        sheet = summary_sheet(self.rows, self._labels)
        return pandas.DataFrame(sheet.records, columns=[column.key for column in sheet.columns])

    def plot(self) -> "Figure":
        """The objective against time, and the residual of runs that missed the constraints."""
        from hscop.experiment.plot import objective_against_time

        return objective_against_time(self.rows, self._labels)

    def profile(self) -> "Figure":
        """The primal gap against time, and the performance profile, over all problems."""
        from hscop.experiment.plot import performance_profile

        return performance_profile(self.rows, self._labels)

    def save(self, path: PathLike) -> None:
        """Write the summary as .csv, .md or .tex, or a page with the tables and plots as .html."""
        write_atomically(path, self.text(format_of(path)))

    def text(self, form: str) -> str:
        """What `save` writes for this ending."""
        if form == "csv":
            return formats.as_spreadsheet(summary_sheet(self.rows, self._labels))
        if form == "html":
            return self._page()
        return {"md": formats.as_markdown, "tex": formats.as_latex}[form](*self._summary())

    def _runs(self) -> tuple[Sheet, list[str]]:
        return runs_sheet(self.rows, self._labels), list(run_notes(self.rows, self._labels))

    def _summary(self) -> tuple[Sheet, list[str]]:
        sheet = summary_sheet(self.rows, self._labels).without_empty_columns()
        return sheet, list(summary_notes(self.rows, self._labels))

    def _parts(self) -> list[tuple[Sheet, list[str]]]:
        """The summary's lines of single runs would only repeat the table of runs."""
        sheet, notes = self._summary()
        sheet = sheet._replace(records=[own for own in sheet.records if own["runs"] > 1])
        return [self._runs(), *[(sheet.without_empty_columns(), notes)] * bool(sheet.records)]

    def _page(self) -> str:
        from jinja2 import Environment

        from hscop.display.report import inline_image

        source = (files("hscop.experiment") / "page.html").read_text("utf-8")
        (runs, of_runs), (summary, of_summary) = self._runs(), self._summary()
        return (
            Environment(autoescape=True, trim_blocks=True)
            .from_string(source)
            .render(
                runs=runs, run_notes=of_runs, summary=summary, summary_notes=of_summary,
                curves=inline_image(self.plot()), profile=inline_image(self.profile()),
            )
        )  # fmt: skip


def format_of(path: PathLike) -> str:
    if (ending := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End it in .csv, .md, .tex or .html.")
    return ending
