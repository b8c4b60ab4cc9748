"""Runs on a device: submit, status and collect on one folder, from any process on any day."""

from .collecting import collect, run_on_device
from .overview import JobStatus, Status, status
from .planning import JobPlan
from .sending import submit

__all__ = ["JobPlan", "JobStatus", "Status", "collect", "run_on_device", "status", "submit"]
