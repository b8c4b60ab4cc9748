"""A protocol placed on a device and lowered to its gates, and the twin that predicts the result."""

from .calibration import check_runnable
from .circuits import (
    DeviceCircuits,
    PlacedProbe,
    device_circuits,
    place_probe,
    simulate_device,
    typical_decay_rate,
    usable_step,
)
from .lowering import Timetable
from .patch import MAX_GATES, Patch, Placed
from .routing import RoutingPatch
from .twin import TWIN_OMISSIONS, twin_expectations
