"""A table and its notes as text, CSV, Markdown or LaTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

from hscop.core.text import printable, table
from hscop.display.spreadsheet import as_csv, defused
from hscop.experiment.summary import Sheet

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", '"': "''",
} | {character: f"\\{character}" for character in "&%$#_{}"}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))
# Within a document, LaTeX has already let \@nodocument be \relax.
_OPENING = r"""% Compile this file as it is, or \input it into a paper.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\hscopend{}
\else
  \documentclass{article}
  \usepackage[landscape,margin=15mm]{geometry}
  \def\hscopend{\end{document}}
  \begin{document}
\fi
"""
_ROWS_PER_PAGE = 32


def as_text(sheet: Sheet, notes: Sequence[str]) -> str:
    sentences = (textwrap.fill(printable(own), 100, break_on_hyphens=False) for own in notes)
    return "\n\n".join(
        [table(sheet.header, sheet.lines(), sheet.left), "\n".join(sentences)]
    ).strip()


def as_spreadsheet(sheet: Sheet) -> str:
    """With every digit, and the columns' keys as its header."""
    keys = [column.key for column in sheet.columns]
    lines: list[list[Any]] = [
        keys,
        *([record.get(key) for key in keys] for record in sheet.records),
    ]
    return as_csv([defused(cell) for cell in line] for line in lines)


def as_markdown(sheet: Sheet, notes: Sequence[str]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\|*_`<\[$&~])", r"\\\1", printable(text))

    rules = ["---" if at in sheet.left else "---:" for at in range(len(sheet.columns))]
    lines = [[*map(escaped, line)] for line in (sheet.header, *sheet.lines())]
    lines.insert(1, rules)
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([grid, *map(escaped, notes)]) + "\n"


def as_latex(sheet: Sheet, notes: Sequence[str]) -> str:
    """It needs no package. A long table goes on in further floats."""
    form = "".join("l" if at in sheet.left else "r" for at in range(len(sheet.columns)))
    stacked = (_latex(title).replace(" ", r"\\", 1) for title in sheet.header)
    header = " & ".join(
        rf"\shortstack[{own}]{{{title}}}" for own, title in zip(form, stacked, strict=True)
    )
    lines, floats = [" & ".join(map(_latex, line)) + r" \\" for line in sheet.lines()], []
    caption = " ".join(re.sub(r"(^|\s)'(?=\w)", r"\1`", _latex(note)) for note in notes)
    for first in range(0, len(lines), _ROWS_PER_PAGE):
        floats += [
            r"\begin{table}[htp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption[Comparison of methods]{{{'Continued.' if first else caption}}}\smallskip",
            rf"\begin{{tabular}}{{{form}}}",
            *(r"\hline\noalign{\smallskip}", header + r" \\", r"\hline"),
            *lines[first : first + _ROWS_PER_PAGE],
            *(r"\hline", r"\end{tabular}", r"\end{table}"),
        ]
        floats += [r"\clearpage"] * (first + _ROWS_PER_PAGE < len(lines))
    return _OPENING + "\n".join([*floats, r"\hscopend", ""])


def _latex(text: str) -> str:
    """A letter that pdfLaTeX lacks is shown by its code point."""

    def spelt(character: str) -> str:
        if character.isascii():
            return _LATEX.get(character, character)
        parts = unicodedata.normalize("NFD", character)
        if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
            return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
        return f"(U+{ord(character):04X})"

    return re.sub(r"^-(?=\d)", "$-$", "".join(map(spelt, printable(text))))
