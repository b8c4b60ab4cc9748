"""The public functions, and the types that they take and return. `Experiment` goes no deeper than here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .._core import Answer, Comparison, Samples, Score, Sensitivity
from .._executors import JobPlan, JobStatus, Status
from .._settings import Experiment

if TYPE_CHECKING:
    from ...reconstruction._adaptive import Peak
    from .adaptive import Adaptive, AdaptiveResult, Setting, adapt
    from .monitoring import StabilityResult, stability
    from .planning import Plan, Prediction, plan
    from .runs import Result, analyze, collect, run, status, submit
    from .spectroscopy import NoiseResult, noise
    from .sweeps import SweepResult, paper, sweep
    from .traces import TraceResults, analyze_all, list_traces

_EXPORTS = {
    "...reconstruction._adaptive": ("Peak",),
    ".adaptive": ("Adaptive", "AdaptiveResult", "Setting", "adapt"),
    ".monitoring": ("StabilityResult", "stability"),
    ".planning": ("Plan", "Prediction", "plan"),
    ".runs": ("Result", "analyze", "collect", "run", "status", "submit"),
    ".spectroscopy": ("NoiseResult", "noise"),
    ".sweeps": ("SweepResult", "paper", "sweep"),
    ".traces": ("TraceResults", "analyze_all", "list_traces"),
}


def __getattr__(name: str) -> Any:
    """Load each workflow on first use, so that a command pays only for its own."""
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
