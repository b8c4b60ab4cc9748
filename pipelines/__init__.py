"""Experiments from settings to report: simulate, submit, analyse, sweep and plan."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._workflows import *  # noqa: F403

# ruff: noqa: F405
__all__ = ["analyze", "collect", "paper", "plan", "run", "status", "submit", "sweep"]
__all__ += ["Answer", "Comparison", "Experiment", "Result", "Samples", "Score", "Sensitivity", "SweepResult"]
__all__ += ["Adaptive", "AdaptiveResult", "Peak", "Setting", "adapt"]
__all__ += ["JobPlan", "JobStatus", "Plan", "Prediction", "Status"]
__all__ += ["TraceResults", "analyze_all", "list_traces"]
__all__ += ["NoiseResult", "StabilityResult", "noise", "stability"]


def __getattr__(name: str) -> Any:
    """Load names on first use, because the command line imports this package just to print its help."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("._workflows", __name__), name)


def __dir__() -> list[str]:
    return __all__
