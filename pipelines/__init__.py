"""Experiments from settings to report: simulate, submit, analyse, sweep and plan."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._analyze import analyze
    from ._experiment import Experiment
    from ._jobs import collect, status, submit
    from ._plan import Plan, plan
    from ._result import Result
    from ._run import run
    from ._sweeps.paper import paper
    from ._sweeps.summary import SweepResult
    from ._sweeps.sweep import sweep

__all__ = [
    "Experiment",
    "Plan",
    "Result",
    "SweepResult",
    "analyze",
    "collect",
    "paper",
    "plan",
    "run",
    "status",
    "submit",
    "sweep",
]

# Names load on first use, because the command line imports this package just to print its help.
_HOMES = {
    "._analyze": ("analyze",),
    "._experiment": ("Experiment",),
    "._jobs": ("collect", "status", "submit"),
    "._plan": ("Plan", "plan"),
    "._result": ("Result",),
    "._run": ("run",),
    "._sweeps.paper": ("paper",),
    "._sweeps.summary": ("SweepResult",),
    "._sweeps.sweep": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
