"""How the solver's loops are compiled, and the vector operations that they share.

The compiled code uses plain loops: each array expression would add a good part of a second to the first compilation.
"""

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. Infinity and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPILED_FILES = ("_compile.py", "_psd/certificate.py", "_psd/tones.py", "_psd/newton.py")


class _Announcer(event.Listener):
    """Says, once in a process, why nothing seems to happen. Numba raises no event for code that it has cached."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            logging.getLogger("ghzsense").warning("Compiling for this machine. It takes about 20 s, and only once.")

    def on_end(self, ended: Any) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Announcer())


def inner(function: Function) -> Function:
    """Compile a function for other compiled functions alone: it gets no wrapper, so Python must never call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk if there is a place for it.

    It must not return an array inside a tuple. Numba runs Python code to hand an array over, and if Ctrl-C arrives
    there while it is filling a tuple, it raises SystemError in place of KeyboardInterrupt.
    """
    # Numba notices a change to the function's own file, but not to those of the functions that it calls.
    sources = b"".join((Path(__file__).parent / name).read_bytes() for name in _COMPILED_FILES)
    function.__qualname__ += f"_{zlib.crc32(sources):08x}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


@inner
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@inner
def subtract(vector: np.ndarray, amount: float, other: np.ndarray) -> None:
    """vector ← vector − amount·other."""
    for k in range(len(vector)):
        vector[k] -= amount * other[k]


@inner
def copy(vector: np.ndarray) -> np.ndarray:
    result = np.empty(len(vector))
    for k in range(len(vector)):
        result[k] = vector[k]
    return result
