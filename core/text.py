"""Numbers, users' text and tables for a terminal or a notebook."""

import html
import unicodedata
from collections.abc import Iterable, Sequence


def printable(text: object) -> str:
    """Control characters in users' text are shown, not obeyed."""
    return "".join(
        c.encode("unicode_escape").decode() if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c
        for c in str(text)
    )


def number(value: float | None, digits: int = 5) -> str:
    if value is None:
        return "undefined"
    if 10**digits <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def counted(count: float, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> str:
    """Columns are right-aligned, except those in `left`."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.ljust(width) if at in left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(html_element(tag, cell) for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def html_element(tag: str, text: object) -> str:
    """A notebook would typeset what stands between two dollar signs, unless they are set apart."""
    escaped = html.escape("\n".join(map(printable, str(text).split("\n"))))
    return f"<{tag}>{escaped.replace('$', '<span>$</span>')}</{tag}>"


def required(bound: float | None, at_most: bool, digits: int = 6) -> str:
    return "" if bound is None else f"{'<=' if at_most else '>='} {number(bound, digits)}"
