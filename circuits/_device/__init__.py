"""Sensing circuits on a device's own qubits, and the twin that predicts their result."""

from ._circuits import DeviceCircuits, device_circuits
from ._fakes import fake_backend
from ._twin import TWIN_OMISSIONS, simulate_device

__all__ = ["TWIN_OMISSIONS", "DeviceCircuits", "device_circuits", "fake_backend", "simulate_device"]
