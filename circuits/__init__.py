"""Sensing circuits, their noise, their placement on a device, and exact simulation on Aer at any number of qubits."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._protocols import Probe, PulseSequence, sensing_circuit

if TYPE_CHECKING:
    from ._device import DeviceCircuits, device_circuits, simulate_device
    from ._simulation import Noise, Shots, Simulation, simulate

__all__ = ["DeviceCircuits", "Noise", "Probe", "PulseSequence", "Shots", "Simulation"]
__all__ += ["device_circuits", "sensing_circuit", "simulate", "simulate_device"]


def __getattr__(name: str) -> Any:
    """Load the parts that need Qiskit on first use, so that work on stored data never waits for it."""
    for part in ("._simulation", "._device") if name in __all__ else ():
        if hasattr(module := import_module(part, __name__), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
