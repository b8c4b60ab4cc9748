"""Compiling a function, and keeping its machine code in a folder of its own. Importing this loads Numba.

Numba's own cache goes by the path and date of one source file. So it is lost with the environment, misses a change in
a function that is called, and lets two processes give one file name to different code. Here the folder's name stands
for everything that the code depends on, and processes take turns in it.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
from filelock import FileLock
from numba.core import caching


def for_compiled_callers(function: FunctionType, options: Mapping[str, Any]) -> Callable[..., Any]:
    """The function with no wrapper, which halves its compilation. Python must never call it."""
    return numba.njit(no_cpython_wrapper=True, **options)(function)


def for_python(function: FunctionType, options: Mapping[str, Any], folder: Path | None) -> Callable[..., Any]:
    """The function, which loads its machine code from `folder` at its first call, or else compiles and saves it."""
    dispatcher = numba.njit(nogil=True, **options)(function)
    if folder is None:
        _announce("No folder can keep the result, so every run does: set NUMBA_CACHE_DIR to one that can be written.")
        return dispatcher
    dispatcher._cache = _Cache(function, folder)
    load_or_compile, lock = dispatcher.compile, FileLock(folder / "lock")

    def in_turn(signature: Any) -> Any:
        with _turn(lock):
            return load_or_compile(signature)

    dispatcher.compile = in_turn
    return dispatcher


@contextmanager
def _turn(lock: Any) -> Iterator[None]:
    """While one process compiles the others wait, and then load its work. A process that dies loses the lock."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # Some network folders have no locks.
            held.enter_context(lock)
        yield


@cache
def _announce(ending: str) -> None:
    """Say, once in a process, why nothing seems to happen."""
    logging.getLogger("ghzsense").warning("Compiling for this machine, which takes up to 20 s. %s", ending)


class _Cache(caching.FunctionCache):
    """A cache that can only save time: a damaged file is made again, and a full disk is no error."""

    def __init__(self, function: FunctionType, folder: Path) -> None:
        locator = SimpleNamespace(
            get_cache_path=lambda: str(folder),
            ensure_cache_path=lambda: folder.mkdir(parents=True, exist_ok=True),
            get_source_stamp=lambda: folder.name,
            get_disambiguator=lambda: "code",
        )

        class InFolder(caching.CompileResultCacheImpl):
            _locator_classes = (SimpleNamespace(from_function=lambda *_: locator),)

        self._impl_class, self._folder = InFolder, folder
        super().__init__(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:
            loaded = None
            for path in self._folder.glob("*.nb[ic]"):
                with suppress(OSError):
                    path.unlink()
        if loaded is None:
            _announce("It is done only once.")
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
