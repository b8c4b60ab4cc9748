"""Runs on a device: sent, watched and collected through one folder, from any process on any day."""

from .costing import JobPlan, service_notices
from .device import DeviceExecutor, look_up_jobs
from .ledger import Ledger, check_unused, has_ledger, read_ledger
from .overview import JobStatus, Status, next_command
from .sending import Confirm, approve
from .showing import plan_document, status_document
from .timing import round_times
