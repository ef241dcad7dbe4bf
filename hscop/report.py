"""One self-contained HTML page about a model.

>>> from hscop import ConstrainedClassifier
>>> "<html" in render_report(ConstrainedClassifier().fit([[1], [2], [3]], ["ok", "ok", "ill"]))
True
"""

from hscop.display.report import render_report

__all__ = ["render_report"]
