"""Functions that run either compiled or as Python, and the choice between the two.

Compiled code uses plain loops, since each array expression adds a good part of a second to the compilation. Python is
slow at those, so a hot loop names an `uncompiled` form that does the same with arrays. The routes differ by rounding.

GHZSENSE_COMPILE=always or never fixes the route. Otherwise machine code is used if the cache holds it, or once the work
would repay making it.
"""

import hashlib
import os
import platform
import sys
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, overload

import numpy as np

from .workload import repays_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. Infinity and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy")


@overload
def inner(function: Function, /) -> Function: ...
@overload
def inner(*, uncompiled: Callable[..., Any]) -> Callable[[Function], Function]: ...
def inner(function: Any = None, /, **options: Any) -> Any:
    """Mark a function that only other marked functions call."""
    return partial(inner, **options) if function is None else Kernel(function, **options)


@overload
def entry(function: Function, /) -> Function: ...
@overload
def entry(
    *, uncompiled: Callable[..., Any] = ..., seconds: Callable[..., float] = ...
) -> Callable[[Function], Function]: ...
def entry(function: Any = None, /, **options: Any) -> Any:
    """Mark a function that Python calls. Given its arguments, `seconds` estimates how long it takes uncompiled.

    It must not return an array inside a tuple. Numba runs Python code to hand an array over, and if Ctrl-C arrives
    there while it is filling a tuple, it raises SystemError in place of KeyboardInterrupt.
    """
    return partial(entry, **options) if function is None else Entry(function, **options)


class Kernel:
    """A marked function. Each route gets a copy of it, which calls the same route's copies of the others."""

    def __init__(self, loops: FunctionType, uncompiled: Callable[..., Any] | None = None) -> None:
        self.loops, self.array_form = loops, uncompiled

    @cached_property
    def uncompiled(self) -> Callable[..., Any]:
        return self.array_form or self._linked("uncompiled")

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        from .machine_code import for_compiled_callers

        return for_compiled_callers(self._linked("compiled"), _OPTIONS)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the function's code, of the constants that it reads, and of every function that it calls."""
        return _digest([self.loops.__defaults__, *_described(self.loops.__code__, self.loops.__globals__)])

    def _linked(self, route: str) -> FunctionType:
        code, names = self.loops.__code__, self.loops.__globals__
        called = {name: getattr(names[name], route) for name in code.co_names if isinstance(names.get(name), Kernel)}
        return FunctionType(code, names | called, argdefs=self.loops.__defaults__)


def _by_elements(*arguments: Any) -> float:
    """What a plain loop over each array takes."""
    return 3e-7 * sum(argument.size for argument in arguments if isinstance(argument, np.ndarray))


class Entry(Kernel):
    """A marked function that Python calls, and that chooses its route."""

    def __init__(
        self,
        loops: FunctionType,
        uncompiled: Callable[..., Any] | None = None,
        seconds: Callable[..., float] = _by_elements,
    ) -> None:
        super().__init__(loops, uncompiled)
        self.seconds, self.package = seconds, loops.__module__.rpartition(".")[0]
        self._route: Callable[..., Any] = self._first_call

    def __call__(self, *arguments: Any) -> Any:
        return self._route(*arguments)

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        from .machine_code import for_python

        return for_python(self._linked("compiled"), _OPTIONS, self.folder)

    @cached_property
    def folder(self) -> Path | None:
        """Where the machine code is kept, for any installation that has this source and these libraries."""
        from .folder import cache_folder

        name = f"{self.loops.__name__.strip('_')}-{_digest([self.fingerprint, _toolchain()])}"
        return None if (root := cache_folder()) is None else root / name

    def as_python(self, *arguments: Any) -> Any:
        """Call the uncompiled route. Like the compiled one, it is silent about infinity and NaN."""
        with np.errstate(all="ignore"):
            return self.uncompiled(*arguments)

    def _first_call(self, *arguments: Any) -> Any:
        policy = _policy()
        if policy == "never":
            self._route = self.as_python
        elif policy == "always" or (self.folder is not None and any(self.folder.glob("*.nbc"))):
            self._route = self.compiled
        else:
            self._route = self._while_small
        return self._route(*arguments)

    def _while_small(self, *arguments: Any) -> Any:
        if not repays_compiling(self.package, self.seconds(*arguments)):
            arrays = [argument for argument in arguments if isinstance(argument, np.ndarray)]
            before = [(array, array.copy()) for array in arrays if array.flags.writeable]
            try:
                return self.as_python(*arguments)
            except Exception:
                # Python's `math` raises where machine code carries on with infinity or NaN, which the loops allow for.
                for array, values in before:
                    array[...] = values
        self._route = self.compiled
        return self._route(*arguments)


def _policy() -> str:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "never"
    policy = os.environ.get("GHZSENSE_COMPILE") or "auto"
    if policy not in ("auto", "always", "never"):
        raise RuntimeError(f"the variable GHZSENSE_COMPILE must be auto, always or never, not {policy!r}.")
    return policy


def _described(code: CodeType, names: dict[str, Any]) -> Iterator[object]:
    """All that Numba reads of a function. It takes the values of global names, and of modules' names, as constants."""
    yield code.co_name, code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        yield list(_described(constant, names)) if isinstance(constant, CodeType) else constant
    used = [names[name] for name in code.co_names if name in names]
    modules = [vars(value) for value in used if isinstance(value, ModuleType)]
    for value in [*used, *(module[name] for module in modules for name in code.co_names if name in module)]:
        if isinstance(value, Kernel):
            yield value.fingerprint
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.tolist()
        else:
            yield getattr(value, "__name__", value)


@cache
def _toolchain() -> str:
    """What makes the machine code. Numba itself keeps that of different processors apart."""
    from importlib import metadata

    options = {name: sorted(value) if isinstance(value, set) else value for name, value in _OPTIONS.items()}
    python = sys.implementation.cache_tag, sys.platform, platform.machine()
    return repr([python, options, *map(metadata.version, _LIBRARIES)])


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
