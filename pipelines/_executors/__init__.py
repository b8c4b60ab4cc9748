"""What runs a batch: Aer, the paper's noise model, a device's twin, and a device through its ledger of jobs."""

from .executor import Executor
from .jobs import (
    Confirm,
    DeviceExecutor,
    JobPlan,
    JobStatus,
    Ledger,
    Status,
    approve,
    check_unused,
    has_ledger,
    look_up_jobs,
    next_command,
    plan_document,
    read_ledger,
    round_times,
    service_notices,
    status_document,
)
from .night import Night
from .simulators import Simulator, simulate
