"""Adaptive sensing: the loop that a laboratory drives, and the same loop on a simulator or a device."""

from .loop import Adaptive, Setting
from .result import AdaptiveResult
from .running import adapt, cost_of_loop, sends_jobs
