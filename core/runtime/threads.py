"""hscop's own threads use the cores; native thread pools on top of them only fight for time.

Sums that a pool splits up also round differently, so a rule would depend on the pool's size.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _blas() -> Any:
    # SciPy brings a BLAS of its own, which must be loaded to be found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


class Shared:
    """For one setting per process: the first thread to come makes it, and the last restores it."""

    def __init__(self, setting: Callable[[], AbstractContextManager[object]]) -> None:
        self._lock, self._users, self._made = threading.Lock(), 0, ExitStack()
        self._setting = setting

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._made.enter_context(self._setting())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._made.close()


single_threaded_blas = Shared(lambda: _blas().limit(limits=1))


def openmp_pools() -> Any:
    """Those loaded so far. Their `limit(limits=n)` holds only for the thread that calls it."""
    return ThreadpoolController().select(user_api="openmp")


@contextmanager
def quick_handover() -> Iterator[None]:
    """A solver's callbacks wait for Python's lock, by default up to 5 ms each."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, 3e-4))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
