"""A batch in a device's terms: seconds, programmed angles and physical qubits. A device and its twin share this."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from ... import circuits
from ...reconstruction import Notice
from ...reconstruction._notice import Code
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
    # The share by which ml misses ω on the twin's exact signal. None where no twin can tell.
    frequency_pull: float | None = None
    # Those of the longest circuit, where gates emulate a Hamiltonian and so use each coupler many times.
    two_qubit_gates: int | None = None

    @property
    def entangling_gates(self) -> int:
        return len(self.couplers) if self.two_qubit_gates is None else self.two_qubit_gates

    @property
    def missing(self) -> list[str]:
        """The kinds of figure that the device's calibration lacks, without which its contrast is unknown."""
        if "missing" in self.calibration:
            return self.calibration["missing"]
        return [] if np.any(self.readout_errors) else ["readout errors"]  # Format 1 stored them as zeros.

    @property
    def waits(self) -> bool:
        """Whether the qubits wait for the sensing time."""
        return self.calibration.get("has_delay", True)

    def notices(self, apparatus: Apparatus, *, planning: bool) -> list[Notice]:
        """What the device leaves unknown. A result repeats only those that bear on its figures."""
        name, found = self.calibration.get("backend"), {}
        if self.missing and (planning or apparatus.kind == "twin"):
            found[Code.CONTRAST_UNKNOWN] = (
                f"{name} states no {' or '.join(self.missing)}, so its contrast is unknown, and the qubits were chosen "
                "without them. A twin takes them as ideal."
            )
        if self.waits and self.calibration.get("dt") is None and (planning or apparatus.mode == "sense"):
            found[Code.DELAY_ROUNDING_UNKNOWN] = (
                f"{name} states no clock step (dt), so it may round the delays unseen, as IQM's devices do. "
                + (
                    "A sensed α is then off by the same share as the times. Choose a step that its clock divides."
                    if apparatus.mode == "sense"
                    else "That does not change an emulated α, only the decay time."
                )
            )
        if not self.waits and planning and self.two_qubit_gates is None:
            found[Code.NO_DELAY] = (
                f"{name} has no delay instruction, so the qubits do not wait: a time only sets the programmed angle. "
                "The run shows no decay, and gives no sensitivity."
            )
        return [Notice(code, message) for code, message in found.items()]

    def details(self) -> dict[str, Any]:
        """What a result says of it."""
        names = {"two_qubit_depth", "predicted_contrast", "calibration", "dead_time", "frequency_pull"}
        shown = self.model_dump(include=names) | ({"predicted_contrast": None} if self.missing else {})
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
    wait = apparatus.mode == "sense" or "delay" in backend.target
    if wait and batch.step_is_default and (longer := circuits.usable_step(backend, gap)):
        batch = batch.with_step(longer / unit)
    rate = apparatus.alpha if apparatus.mode == "emulate" else apparatus.reference
    lowered = circuits.device_circuits(
        backend,
        batch.protocol.qubits,
        batch.times * unit,
        angles=lambda seconds: rate * seconds / unit + batch.phases / batch.protocol.phase_gain,
        quadratures=batch.quadratures,
        physical_qubits=apparatus.physical_qubits,
        probe=batch.probe_protocol.probe,
        wait=wait,
    )
    dead_time = (
        lowered.durations.mean() - (lowered.times.mean() if wait else 0) + provider.limits().seconds_between_shots
    )
    times = lowered.times / unit
    return replace(batch, times=times), _placement(lowered, times, dead_time / unit), lowered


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
        shots=batch.total_shots,
        physical_qubits=apparatus.physical_qubits,
    )
    dead_time = (routed.durations.mean() + provider.limits().seconds_between_shots) / apparatus.seconds
    return replace(batch, protocol=routed.protocol), _placement(routed, batch.times, dead_time), routed


def _placement(lowered: Any, times: Any, dead_time: float) -> Placement:
    fields = {name: getattr(lowered, name) for name in Placement.model_fields if hasattr(lowered, name)}
    return Placement.model_validate(fields | {"times": times, "dead_time": dead_time})


def simulate_twin(apparatus: Apparatus, backend: Any, lowered: Any, progress: Any = None) -> "circuits.Simulation":
    """What the device's twin gives for the circuits that `place` made."""
    if isinstance(lowered, circuits.RoutedCircuits):
        return circuits.simulate_routed(lowered, mitigate=apparatus.mitigate, progress=progress)
    detuning = apparatus.alpha / apparatus.seconds if apparatus.mode == "sense" else 0.0
    return circuits.simulate_device(backend, lowered, detuning=detuning, mitigate=apparatus.mitigate, progress=progress)
