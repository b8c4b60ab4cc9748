"""The public functions, and the types that they take and return. `Experiment` goes no deeper than here."""

from ...reconstruction import Peak
from .._analysis import Comparison, Score, Sensitivity
from .._core import Samples
from .._executors import JobPlan, JobStatus, Status
from .._settings import Experiment
from .adaptive import Adaptive, AdaptiveResult, Setting, adapt, cost_of_loop, sends_jobs
from .analyzing import analyze, check_output
from .device import collect, status, submit
from .planning import plan
from .plans import Plan, Prediction
from .result import Result
from .running import run
from .sweeps import SweepResult, paper, sweep
from .traces import TraceResults, analyze_all, check_traces_output, list_traces
