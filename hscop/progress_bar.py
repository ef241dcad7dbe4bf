"""A bar for the phase of the work that is under way, on a terminal or in a notebook."""

import html
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import partial

from tqdm import tqdm

from hscop.core.runtime.progress import Phase, logger

_REFRESH_SECONDS = 0.1
# A phase that is over sooner than this shows nothing.
_DELAY_SECONDS = 0.2
_WITH_SHARE = "{desc} {percentage:3.0f}% |{bar:30}| {elapsed}"
_WITHOUT_SHARE = "{desc} {elapsed}"
# It gets a phase's name and the shares that are done, which end with the phase.
Drawer = Callable[[Phase, Iterator[float]], None]


@contextmanager
def showing_bars(draw: Drawer) -> Iterator[None]:
    bars, level, propagates = _Bars(draw), logger.level, logger.propagate
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logger.addHandler(bars)
    try:
        yield
    finally:
        logger.removeHandler(bars)
        logger.setLevel(level)
        logger.propagate = propagates


class _Bars(logging.Handler):
    def __init__(self, draw: Drawer) -> None:
        super().__init__()
        self._draw, self._showing = draw, ExitStack()

    def emit(self, record: logging.LogRecord) -> None:
        self._showing.close()
        if (begun := getattr(record, "phase", None)) is not None:
            over = threading.Event()
            # The context tells a notebook's kernel which cell the output belongs to.
            work = partial(copy_context().run, self._follow, begun, over)
            drawing = threading.Thread(target=work, daemon=True)
            drawing.start()
            self._showing.callback(drawing.join)
            self._showing.callback(over.set)

    def _follow(self, phase: Phase, over: threading.Event) -> None:
        def shares() -> Iterator[float]:
            while not over.wait(_REFRESH_SECONDS):
                yield 0.0 if phase.done is None else min(phase.done(), 1.0)

        if not over.wait(_DELAY_SECONDS):
            self._draw(phase, shares())


def draw_on_a_terminal(phase: Phase, shares: Iterator[float]) -> None:
    layout = _WITHOUT_SHARE if phase.done is None else _WITH_SHARE
    with tqdm(desc=phase.name, total=1.0, bar_format=layout, leave=False, file=sys.stderr) as bar:
        for share in shares:
            bar.n = share
            bar.refresh()


def draw_in_a_notebook(phase: Phase, shares: Iterator[float]) -> None:
    """In plain HTML, which needs no widgets."""

    def bar(share: float) -> dict[str, str]:
        value = "" if phase.done is None else f' value="{share:.3f}"'
        return {"text/html": f"<progress{value}></progress> {html.escape(phase.name)}"}

    shown = sys.modules["IPython"].display.display(bar(0.0), raw=True, display_id=True)
    for share in shares:
        shown.update(bar(share), raw=True)
    shown.update({"text/html": ""}, raw=True)


def say_above_bar(line: str) -> None:
    tqdm.write(line, sys.stderr)
