"""Sensing circuits, their noise, their layout on a device, and exact simulation on Aer at any number of qubits."""

from ._device import DeviceCircuits, device_circuits, simulate_device
from ._noise import Noise
from ._outcomes import Shots, Simulation
from ._sensing import sensing_circuit
from ._simulate import simulate

__all__ = [
    "DeviceCircuits",
    "Noise",
    "Shots",
    "Simulation",
    "device_circuits",
    "sensing_circuit",
    "simulate",
    "simulate_device",
]
