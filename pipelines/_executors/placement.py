"""A batch in a device's terms: seconds, programmed angles and physical qubits. A device and its twin share this."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from ... import circuits
from .._core import Apparatus, Batch


class Placement(BaseModel, extra="forbid"):
    """Where and when the circuits run, from one day's calibration. Times are in the experiment's unit."""

    physical_qubits: list[int]
    couplers: list[tuple[int, int]]
    two_qubit_depth: int
    times: list[float]
    predicted_contrast: list[float]
    readout_errors: list[tuple[float, float]]
    calibration: dict[str, Any]
    # The mean time of a shot besides sensing: gates, readout, and the device's pause. Format 1 did not record it.
    dead_time: float | None = None
    # Those of the longest circuit, where a coupler serves more than once.
    two_qubit_gates: int | None = None

    @property
    def entangling_gates(self) -> int:
        return len(self.couplers) if self.two_qubit_gates is None else self.two_qubit_gates

    def details(self) -> dict[str, Any]:
        """What a result says of it."""
        shown = self.model_dump(include={"two_qubit_depth", "predicted_contrast", "calibration", "dead_time"})
        return {"physical_qubits": self.physical_qubits, "two_qubit_gates": self.entangling_gates, **shown}


def place(
    batch: Batch, apparatus: Apparatus, provider: circuits.Provider
) -> "tuple[Batch, Placement, circuits.DeviceCircuits | circuits.RoutedCircuits]":
    """The batch as a device will really run it, where it will run, and its circuits."""
    if isinstance(batch.protocol, circuits.HamiltonianProtocol):
        return _route(batch, batch.protocol, apparatus, provider)
    unit, backend = apparatus.seconds, provider.backend
    # For a large probe the default step falls below the shortest delay that the device has.
    gap = np.diff(batch.times).min(initial=np.inf) * unit
    if batch.step_is_default and (longer := circuits.usable_step(backend, gap)):
        batch = batch.with_step(longer / unit)
    rate = apparatus.alpha if apparatus.mode == "emulate" else apparatus.reference
    lowered = circuits.device_circuits(
        backend,
        batch.protocol.qubits,
        batch.times * unit,
        angles=lambda seconds: rate * seconds / unit + batch.phases / batch.protocol.phase_gain,
        quadratures=batch.quadratures,
        physical_qubits=apparatus.physical_qubits,
        probe=batch.protocol.probe,
    )
    dead_time = lowered.durations.mean() - lowered.times.mean() + provider.limits().seconds_between_shots
    fields = {"times": lowered.times / unit, "dead_time": dead_time / unit}
    return replace(batch, times=fields["times"]), _placement(lowered, fields), lowered


def total_shots(batch: Batch, protocol: circuits.HamiltonianProtocol) -> float:
    """The shots of the whole batch. This refuses too few for the circuits that share them."""
    return float(protocol.share(batch.shots).sum(dtype=float)) * len(batch.quadratures)


def _route(
    batch: Batch, protocol: circuits.HamiltonianProtocol, apparatus: Apparatus, provider: circuits.Provider
) -> "tuple[Batch, Placement, circuits.RoutedCircuits]":
    """Gates emulate the evolution, so its times need no rounding, and all of a circuit's length is dead time."""
    routed = circuits.route_hamiltonian(
        provider.backend,
        protocol,
        apparatus.alpha,
        batch.indices,
        batch.step,
        quadratures=batch.quadratures,
        shots=total_shots(batch, protocol),
        physical_qubits=apparatus.physical_qubits,
    )
    dead_time = (routed.durations.mean() + provider.limits().seconds_between_shots) / apparatus.seconds
    placement = _placement(routed, {"times": batch.times, "dead_time": dead_time})
    return replace(batch, protocol=routed.protocol), placement, routed


def _placement(lowered: Any, fields: dict[str, Any]) -> Placement:
    others = {name: getattr(lowered, name, None) for name in Placement.model_fields if name not in fields}
    return Placement.model_validate(fields | others)
