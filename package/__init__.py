"""Quantum sensing with few samples: plan, simulate, submit and analyse GHZ experiments.

Start with one of these. Each returns a result that prints itself, and whose `answer` holds α and the field.

    run(...)        Simulate an experiment, or run it on a device.
    analyze(path)   Fit a trace of your own. `analyze_all` fits every trace of a file.
    adapt(...)      Find a field in a wide range, in rounds.

`plan` chooses the times and shots, and says whether entanglement pays. `Experiment` lists the settings, and `estimate`
and `reconstruct` work on plain arrays.

Example:
    >>> import ghzsense
    >>> result = ghzsense.run(qubits=10, t2="50us", alpha="3uT", spin="NV", seed=1)
    >>> round(result.answer.field * 1e6, 1)
    3.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .circuits import *  # noqa: F403
    from .pipelines import *  # noqa: F403
    from .reconstruction import *  # noqa: F403

    __version__: str

# In the order of what they cost to import.
_PARTS = ("pipelines", "reconstruction", "circuits")


def __getattr__(name: str) -> Any:
    """Load names on first use, so that `import ghzsense` and the command line's help take no time."""
    if name == "__version__":
        from importlib import metadata

        return metadata.version("ghzsense")
    if name == "__all__":
        return [public for part in _PARTS for public in __getattr__(part).__all__]
    if name in _PARTS:
        return import_module(f".{name}", __name__)
    for part in () if name.startswith("_") else map(__getattr__, _PARTS):
        if name in part.__all__:
            return getattr(part, name)
    raise AttributeError(f"module 'ghzsense' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), *_PARTS, "__version__"]
