"""Runs on a device: sent, watched and collected through one folder, from any process on any day."""

from .costing import JobPlan
from .device import DeviceExecutor
from .ledger import Ledger, has_ledger, read_ledger
from .overview import JobStatus, Status, next_command
from .sending import Confirm
