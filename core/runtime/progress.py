"""Progress for a bar. It travels by logging, so the host decides whether to draw it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from hscop.core.runtime.clock import Clock

logger = logging.getLogger("hscop.progress")


class Phase(NamedTuple):
    """`done` gives the share that is over, if that is known. Any thread may call it."""

    name: str
    done: Callable[[], float] | None


@contextmanager
def phase(name: str, done: Callable[[], float] | None = None) -> Iterator[None]:
    logger.debug("Began %s", name, extra={"phase": Phase(name, done)})
    try:
        yield
    finally:
        logger.debug("Ended %s", name, extra={"phase": None})


def timed_phase(name: str, clock: Clock) -> AbstractContextManager[None]:
    return phase(name, lambda: clock.elapsed / max(clock.seconds, 1e-9))
