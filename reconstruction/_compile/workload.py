"""When compiling repays its cost.

Work is counted in estimated seconds, and not by a clock, so that a job takes the same route on a busy machine as on an
idle one. Each package compiles by itself, and so has its own account.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A package takes about as long as this to compile, on the machine that the estimates are for.
SECONDS_TO_COMPILE = 10.0

_expected: defaultdict[str, float] = defaultdict(float)
_task: ContextVar[tuple[int, defaultdict[str, float]] | None] = ContextVar("task", default=None)


@contextmanager
def one_of(tasks: int) -> Iterator[None]:
    """Say that the block is the next of so many like tasks, so that a large job compiles at its start."""
    token = _task.set((tasks - 1, defaultdict(float)))
    try:
        yield
    finally:
        _task.reset(token)


def repays_compiling(package: str, seconds: float) -> bool:
    """Count a call that would take so long uncompiled. Once the answer for a package is yes, it stays so."""
    _expected[package] += seconds
    if (task := _task.get()) is not None:
        others, spent = task
        spent[package] += seconds
        if _expected[package] + others * spent[package] > SECONDS_TO_COMPILE:
            _expected[package] += others * spent[package]
    return _expected[package] > SECONDS_TO_COMPILE
