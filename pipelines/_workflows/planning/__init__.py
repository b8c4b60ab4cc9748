"""The planner, and its plans."""

from .planner import expected_envelope, plan, planned_experiment
from .result import Plan, Prediction
