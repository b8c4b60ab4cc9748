"""A batch in a device's terms: seconds, programmed angles and physical qubits. A device and its twin share this."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from ... import circuits
from ...reconstruction import Notice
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
            found["contrast_unknown"] = (
                f"{name} states no {' or '.join(self.missing)}, so its contrast is unknown, and the qubits were chosen "
                "without them. A twin takes them as ideal."
            )
        if self.waits and self.calibration.get("dt") is None and (planning or apparatus.mode == "sense"):
            found["delay_rounding_unknown"] = (
                f"{name} states no clock step (dt), so it may round the delays unseen, as IQM's devices do. "
                + (
                    "A sensed α is then off by the same share as the times. Choose a step that its clock divides."
                    if apparatus.mode == "sense"
                    else "That does not change an emulated α, only the decay time."
                )
            )
        if not self.waits and planning:
            found["no_delay"] = (
                f"{name} has no delay instruction, so the qubits do not wait: a time only sets the programmed angle. "
                "The run shows no decay, and gives no sensitivity."
            )
        return [Notice(code, message) for code, message in found.items()]

    def details(self) -> dict[str, Any]:
        """What a result says of it."""
        names = {"two_qubit_depth", "predicted_contrast", "calibration", "dead_time", "frequency_pull"}
        shown = self.model_dump(include=names) | ({"predicted_contrast": None} if self.missing else {})
        return {"physical_qubits": self.physical_qubits, "two_qubit_gates": len(self.couplers), **shown}


def place(
    batch: Batch, apparatus: Apparatus, provider: circuits.Provider
) -> "tuple[Batch, Placement, circuits.DeviceCircuits]":
    """The batch as a device will really run it, where it will run, and its circuits."""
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
        probe=batch.protocol.probe,
        wait=wait,
    )
    dead_time = lowered.durations.mean() - wait * lowered.times.mean() + provider.limits().seconds_between_shots
    fields = {"times": lowered.times / unit, "dead_time": dead_time / unit}
    fields |= {
        name: getattr(lowered, name) for name in Placement.model_fields if name not in fields and hasattr(lowered, name)
    }
    return replace(batch, times=fields["times"]), Placement.model_validate(fields), lowered
