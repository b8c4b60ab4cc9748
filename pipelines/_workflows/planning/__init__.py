"""The planner, and its plans."""

from .planner import expected_envelope, plan
from .result import Plan, Prediction
