"""Compiled code gets ready once, off every clock."""

import logging
import threading
from collections.abc import Callable
from functools import cache, wraps

from hscop.core.clock import uncounted

logger = logging.getLogger("hscop")
_NOTICE = "Compiling the search kernel. This happens once, and the time limit leaves it out."
_PATIENCE = 3.0


def loaded_once(load: Callable[[], None]) -> Callable[[], None]:
    """If it takes long, the user is told why."""
    lock = threading.Lock()

    @cache
    def once() -> None:
        notice = threading.Timer(_PATIENCE, logger.warning, [_NOTICE])
        notice.daemon = True
        notice.start()
        try:
            with uncounted():
                load()
        finally:
            notice.cancel()

    @wraps(load)
    def locked() -> None:
        with lock:
            once()

    return locked
