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
    next_command,
    read_ledger,
    service_notices,
)
from .rounds import Counted, by_probe, counted, round_batch
from .simulators import Simulator, simulate
