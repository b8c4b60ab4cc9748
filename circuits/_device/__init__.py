"""The logical circuit placed on a device and lowered to its gates, and the twin that predicts the result."""

from .calibration import check_runnable
from .circuits import DeviceCircuits, device_circuits, witness_circuits
from .timing import usable_step
from .twin import TWIN_OMISSIONS, simulate_device, twin_expectations
