"""Progress and warnings on standard error."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from hscop.core.errors import HscopWarning
from hscop.core.text import printable

_PHASES = "hscop.progress"


def say(message: object) -> None:
    if logging.getLogger(_PHASES).handlers:
        from hscop.progress_bar import say_above_bar

        say_above_bar(printable(message))
    else:
        print(printable(message), file=sys.stderr, flush=True)


class _Messages(logging.Handler):
    """A solver may improve many times a second, and in several threads; show a few of those."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._last_shown = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "hscop.solver":
            in_background = threading.current_thread() is not threading.main_thread()
            if in_background or time.monotonic() < self._last_shown + 1:
                return
            self._last_shown = time.monotonic()
        say(record.getMessage())


@contextmanager
def bar_on_a_terminal(wanted: bool) -> Iterator[None]:
    if not wanted or not sys.stderr.isatty():
        yield
        return
    from hscop.progress_bar import draw_on_a_terminal, showing_bars

    with showing_bars(draw_on_a_terminal):
        yield


@contextmanager
def messages_on_stderr(quiet: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("hscop"), _Messages()
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        if issubclass(category, HscopWarning) and str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", HscopWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
