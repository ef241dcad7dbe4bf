"""A bar for the phase of the work that is under way, on a terminal."""

import logging
import sys
import threading
from contextlib import ExitStack

from tqdm import tqdm

from hscop.core.runtime.progress import Phase

_REFRESH_SECONDS = 0.1
# A phase that is over sooner than this shows nothing.
_DELAY_SECONDS = 0.2
_WITH_SHARE = "{desc} {percentage:3.0f}% |{bar:30}| {elapsed}"
_WITHOUT_SHARE = "{desc} {elapsed}"


class ProgressBar(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._showing = ExitStack()

    def emit(self, record: logging.LogRecord) -> None:
        self._showing.close()
        if (begun := getattr(record, "phase", None)) is not None:
            over = threading.Event()
            drawing = threading.Thread(target=_draw, args=(begun, over), daemon=True)
            drawing.start()
            self._showing.callback(drawing.join)
            self._showing.callback(over.set)


def say_above_bar(line: str) -> None:
    tqdm.write(line, sys.stderr)


def _draw(phase: Phase, over: threading.Event) -> None:
    if over.wait(_DELAY_SECONDS):
        return
    layout = _WITHOUT_SHARE if phase.done is None else _WITH_SHARE
    with tqdm(desc=phase.name, total=1.0, bar_format=layout, leave=False, file=sys.stderr) as bar:
        while not over.wait(_REFRESH_SECONDS):
            bar.n = 0.0 if phase.done is None else min(phase.done(), 1.0)
            bar.refresh()
