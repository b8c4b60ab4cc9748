"""A sensor followed through time: its series of values, and their Allan deviation."""

from .result import TABLES, StabilityResult
from .running import stability
from .scans import Repetitions
