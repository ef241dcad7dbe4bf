"""Numba's decorators as hscop's kernels use them: quick to compile, and safely cached."""

import hashlib
import inspect
import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar, cast

from numba import config, njit

logger = logging.getLogger("hscop")
F = TypeVar("F", bound=Callable[..., Any])

_gateways: list[Any] = []
_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}


def helper(**options: Any) -> Callable[[F], F]:
    """For functions that only compiled code may call, and that allocate nothing.

    Wrappers for Python, and counting references to arrays that a function merely borrows, would
    take half of the time to compile.
    """
    options |= _SHARED | {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Callable[[F], F], njit(**options))


def gateway(variant: str = "", allocates: bool = True, **options: Any) -> Callable[[F], F]:
    """For functions that Python calls. They are cached, with all that they call.

    Give each signature its own `variant`, or processes that cache two at once can mix them up.
    """
    options |= _SHARED | {"nogil": True, "_nrt": allocates}

    def decorate(function: F) -> F:
        # Numba watches only the function's own file, but it names the cache after the function.
        digest = _digest(Path(inspect.getfile(function)).parent)
        function.__qualname__ = f"{function.__name__}_{variant}{digest}"
        for folder in (nullcontext, _in_a_passing_folder):
            with suppress(RuntimeError, OSError), folder():
                _gateways.append(dispatcher := njit(cache=True, **options)(function))
                if not _adopt_compiled(function, dispatcher) and folder is not nullcontext:
                    _say_uncached()
                return cast(F, dispatcher)
        _say_uncached()
        return cast(F, njit(**options)(function))

    return decorate


def _adopt_compiled(function: Callable[..., Any], dispatcher: Any) -> bool:
    """Numba passes over a cache that is read-only, as in a container, so its files are copied."""
    pattern, used = f"*.{function.__qualname__}-*", Path(dispatcher.stats.cache_path)
    found = list((Path(inspect.getfile(function)).parent / "__pycache__").glob(pattern))
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        found = list(Path(named).glob(f"*/{pattern}"))
    for file in found:
        if not (used / file.name).exists():
            with suppress(OSError):
                shutil.copyfile(file, used / file.name)
    return bool(found)


@cache
def _passing_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(ignore_cleanup_errors=True)


@contextmanager
def _in_a_passing_folder() -> Iterator[None]:
    settings: Any = config
    usual, settings.CACHE_DIR = settings.CACHE_DIR, _passing_folder().name
    try:
        yield
    finally:
        settings.CACHE_DIR = usual


def discard_unloaded() -> None:
    """Empty the cache of each gateway that has not loaded, since it may be damaged."""
    for dispatcher in _gateways:
        if not dispatcher.signatures:
            with suppress(OSError):
                dispatcher.recompile()


@cache
def _digest(folder: Path) -> str:
    """A kernel's sources all lie in the folder of its gateway."""
    sources = [*sorted(folder.glob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


@cache
def _say_uncached() -> None:
    logger.warning(
        "No folder is writable for the compiled search, so every run compiles it anew. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
