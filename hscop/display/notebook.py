"""A fitted rule as HTML, for a notebook. The report has more."""

import textwrap

from hscop.core.text import html_element, html_table
from hscop.display.bands import band_cells, band_note, tells_rows_apart
from hscop.display.basis import basis_lines, goal_line
from hscop.display.rule_text import describe_rule, direction_lines
from hscop.display.summary import figure_cells
from hscop.display.totals import total_lines
from hscop.display.verdict import verdict_lines
from hscop.model.file import Model


def model_as_html(model: Model) -> str:
    lines = [goal_line(model), *direction_lines(model), *verdict_lines(model)]
    lines += total_lines(model, model.training, model.out_of_sample)
    parts = [html_element("div", line) for line in lines]
    parts.append(html_element("pre", "\n\n" + textwrap.dedent(describe_rule(model)) + "\n\n"))
    parts.append(
        html_table(*figure_cells(model, model.training, model.out_of_sample, "out of sample"))
    )
    notes = basis_lines(model, model.overlap)
    if tells_rows_apart(model):
        parts.append(html_table(*band_cells(model)))
        notes.insert(0, band_note(model))
    return "".join(parts + [html_element("div", note) for note in notes])
