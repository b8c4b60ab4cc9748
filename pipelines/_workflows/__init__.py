"""The public functions, and the types that they take and return. `Experiment` goes no deeper than here."""

from ...reconstruction._adaptive import Peak
from .._core import Answer, Comparison, Samples, Score, Sensitivity
from .._executors import JobPlan, JobStatus, Status
from .._settings import Experiment
from .adaptive import Adaptive, AdaptiveResult, Setting, adapt
from .monitoring import StabilityResult, stability
from .planning import Plan, Prediction, plan
from .runs import Result, analyze, collect, run, status, submit
from .spectroscopy import NoiseResult, noise
from .sweeps import SweepResult, paper, sweep
from .traces import TraceResults, analyze_all, list_traces
