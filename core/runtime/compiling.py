"""Compiled code gets ready once: off every clock, or in another process."""

import gc
import inspect
import logging
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache, partial, wraps

from hscop.core.runtime.children import Child
from hscop.core.runtime.clock import uncounted
from hscop.core.runtime.work import Budget

logger = logging.getLogger("hscop")
Loader = Callable[[], object]

# A cache can be damaged, and the disk too full for each of a kernel's two gateways.
_ATTEMPTS = 4
_CACHE_FAULTS = (OSError, EOFError, ValueError, pickle.UnpicklingError)
_POLL_SECONDS = 0.02
_compilers: dict[Loader, Child | None] = {}


def loaded_once(load: Loader) -> Callable[[], None]:
    """If that means compiling, the user is told."""
    lock = threading.Lock()

    @cache
    def once() -> None:
        with uncounted(), _without_collecting(), _on_compiling(_say_compiling):
            from hscop.core.runtime.jit import discard_unloaded

            for _ in range(_ATTEMPTS - 1):
                with suppress(*_CACHE_FAULTS):
                    load()
                    return
                discard_unloaded()
            load()

    @wraps(load)
    def locked() -> None:
        with lock:
            once()

    return locked


def loaded_in_turns(loader: Loader, budget: Budget) -> Iterator[float]:
    """For a search to yield from. Counted work must repeat, so it waits for the compiler."""
    if not budget.is_counted:
        yield from (0.0 for _ in _loaded_meanwhile(loader))
    loader()


def _loaded_meanwhile(loader: Loader) -> Iterator[None]:
    """Load within the time limit. While another process compiles, yield to other work.

    That process outlasts a short solve, so a later one finds the cache filled.
    """
    if loader not in _compilers:
        _compilers[loader] = None if _is_cached(loader) else _compiler([loader])
    while (child := _compilers[loader]) is not None and child.process.poll() is None:
        with suppress(subprocess.TimeoutExpired):
            child.process.wait(_POLL_SECONDS)
        yield
    if child is not None:
        child.end()
        _compilers[loader] = None
        _is_cached(loader)


def _is_cached(loader: Loader) -> bool:
    """Load it, unless that takes compiling."""

    def refuse() -> None:
        raise InterruptedError

    with suppress(*_CACHE_FAULTS), _on_compiling(refuse):
        inspect.unwrap(loader)()
        return True
    return False


def load_all(loaders: Sequence[Loader]) -> None:
    """While one must compile, another process runs those after it, which fills the cache."""
    for position, load in enumerate(loaders, 1):
        with uncounted(), ExitStack() as stack:
            if later := loaders[position:]:
                stack.enter_context(_on_compiling(partial(stack.enter_context, _elsewhere(later))))
            load()


@contextmanager
def _elsewhere(loaders: Sequence[Loader]) -> Iterator[None]:
    """It only saves time, so whatever goes wrong there is left for this process to meet."""
    with _compiler(loaders) or nullcontext() as child:
        yield
        if child is not None:
            child.process.wait()


def _compiler(loaders: Sequence[Loader]) -> Child | None:
    try:
        task = pickle.dumps(list(loaders))
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = Child([sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, **quiet)
    assert child.process.stdin is not None
    with suppress(OSError):
        child.process.stdin.write(task)
        child.process.stdin.flush()
    return child


@contextmanager
def _on_compiling(react: Callable[[], object]) -> Iterator[None]:
    """React once, if Numba finds no cached code."""
    from numba.core.event import Listener, install_listener

    once = cache(react)

    class Watch(Listener):
        def on_start(self, event: object) -> None:
            once()

        def on_end(self, event: object) -> None:
            pass

    with install_listener("numba:compile", Watch()):
        yield


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes many objects that live on, and searching them for garbage is slow."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@cache
def _say_compiling() -> None:
    logger.warning("Compiling the search for its first use. No time limit counts this.")


if __name__ == "__main__":
    for _load in pickle.load(sys.stdin.buffer):
        _load()
