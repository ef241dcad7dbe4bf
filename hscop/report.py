"""One self-contained HTML page about a model."""

from hscop.display.report import render_report

__all__ = ["render_report"]
