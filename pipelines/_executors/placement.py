"""A batch in a device's terms: seconds, programmed angles and physical qubits. A device and its twin share this."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel

from ...circuits._hamiltonians import HamiltonianProtocol
from ...circuits._protocols import Protocol, in_unit
from ...circuits._providers import Provider
from ...reconstruction import Notice
from ...reconstruction._notice import Code
from .._core import DECAY_TIMES_IN_WINDOW, Apparatus, Batch

if TYPE_CHECKING:
    from ...circuits import Simulation
    from ...circuits._device import Placed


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


def set_pause(provider: Provider, apparatus: Apparatus) -> None:
    """Give the device the pause between shots that was asked for, if one was."""
    if apparatus.rep_delay is not None:
        provider.set_rep_delay(apparatus.rep_delay * apparatus.seconds)


def place(batch: Batch, apparatus: Apparatus, provider: Provider) -> "tuple[Batch, Placement, Placed]":
    """The batch as a device will really run it, where it will run, and its circuits."""
    set_pause(provider, apparatus)
    how = _place_hamiltonian if isinstance(batch.protocol, HamiltonianProtocol) else _place_probe
    batch, placed = how(batch, apparatus, provider.backend)
    dead_time = placed.durations.mean() - placed.waits.mean() + provider.limits().seconds_between_shots
    fields = {name: getattr(placed, name, None) for name in Placement.model_fields}
    placement = Placement.model_validate(fields | {"times": batch.times, "dead_time": dead_time / apparatus.seconds})
    return batch, placement, placed


def _place_probe(batch: Batch, apparatus: Apparatus, backend: Any) -> "tuple[Batch, Placed]":
    from ...circuits._device import place_probe

    unit, protocol = apparatus.seconds, _in_unit(batch.probe_protocol, apparatus.seconds)
    wait = apparatus.mode == "sense" or "delay" in backend.target
    if wait and batch.step_is_default:
        batch = _with_usable_step(batch, protocol, apparatus, backend)
    rate = apparatus.alpha if apparatus.mode == "emulate" else apparatus.reference
    placed = place_probe(
        backend,
        protocol,
        batch.times * unit,
        angles=lambda settled, seconds: settled.programmed_angles(rate * seconds / unit, batch.phases),
        quadratures=batch.quadratures,
        physical_qubits=apparatus.physical_qubits,
        wait=wait,
    )
    protocol = batch.probe_protocol
    if protocol.sequence is not None and placed.protocol.sequence is not None:
        protocol = replace(protocol, sequence=replace(protocol.sequence, width=placed.protocol.sequence.width / unit))
    return replace(batch, protocol=protocol, times=placed.times / unit), placed


def _in_unit(protocol: Protocol, factor: float) -> Protocol:
    return protocol if protocol.sequence is None else replace(protocol, sequence=in_unit(protocol.sequence, factor))


def _with_usable_step(batch: Batch, protocol: Protocol, apparatus: Apparatus, backend: Any) -> Batch:
    """The batch with a step that nobody chose fitted to the device. `protocol` is in seconds."""
    from ...circuits._device import typical_decay_rate, usable_step

    sequence, unit = protocol.sequence, apparatus.seconds
    if sequence is not None and sequence.block_time is not None:  # The field sets the step.
        return batch
    if not (apparatus.senses or apparatus.reference) and (rate := protocol.group_size * typical_decay_rate(backend)):
        batch = batch.with_step(float(f"{DECAY_TIMES_IN_WINDOW / rate / unit / max(batch.indices[-1], 1):.2g}"))
    # For a large probe the step falls below the shortest delay that the device has, or leaves its pulses no room.
    longer = usable_step(backend, np.diff(batch.times).min(initial=np.inf) * unit, sequence)
    return batch.with_step(longer / unit) if longer else batch


def _place_hamiltonian(batch: Batch, apparatus: Apparatus, backend: Any) -> "tuple[Batch, Placed]":
    """Gates emulate the evolution, so its times need no rounding, and all of a circuit's length is dead time."""
    from ...circuits._evolution import route_hamiltonian

    assert isinstance(batch.protocol, HamiltonianProtocol)
    placed = route_hamiltonian(
        backend,
        batch.protocol,
        apparatus.alpha,
        batch.indices,
        batch.step,
        quadratures=batch.quadratures,
        shots=batch.total_shots,
        physical_qubits=apparatus.physical_qubits,
    )
    return replace(batch, protocol=placed.protocol), placed


def simulate_twin(
    apparatus: Apparatus, placed: "Placed", progress: Callable[[int, int], object] | None = None
) -> "Simulation":
    """What the device's twin gives for the circuits that `place` made."""
    field = (apparatus.alpha + apparatus.detuning) / apparatus.seconds if apparatus.mode == "sense" else 0.0
    return placed.twin(detuning=field, mitigate=apparatus.mitigate, progress=progress)
