"""A probe's sensitivity, beside the quantum limits and beside what unentangled qubits would do."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...circuits import Protocol
from ...reconstruction._design import Envelope, entanglement_gain
from .._core import DeviceFacts, Precision, Resources, Setup, qubit_lists, readout_pairs
from .._document import precision_lines
from .feature import Feature, Part


def envelope_of(protocol: Protocol, noise: Mapping[str, Any]) -> Envelope:
    """What the noise keys leave of the signal, but for a noise model. A list gives each qubit of one group."""
    size, readout = protocol.group_size, readout_pairs(noise, protocol.group_size)
    coherence = np.asarray(noise.get("t2") or 2 * np.asarray(noise.get("t1", math.inf)))
    return replace(
        ideal_envelope(protocol),
        contrast=(1 - noise.get("gate_error", 0.0)) ** (size - 1) * math.prod(abs(1 - sum(pair)) for pair in readout),
        bias=float(np.diff(readout).prod()),
        rate=size * float(np.mean(noise.get("dephasing", 0.0) + 1 / coherence)),
        spread=protocol.phase_gain * noise.get("collective_dephasing", 0.0),
    )


def ideal_envelope(protocol: Protocol) -> Envelope:
    """That of a probe without any noise."""
    return Envelope(group_size=protocol.group_size, groups=protocol.groups, phase_gain=protocol.phase_gain)


def cost_of(setup: Setup, t: NDArray[Any], shots: NDArray[Any], device: DeviceFacts | None) -> Precision:
    """What so many shots at these times spend, whatever the signal. On a device that cannot wait, it is no time."""
    estimation, resources = setup.estimation, None
    if device is None or device.waits:
        dead_time = device.dead_time if device and estimation.dead_time is None else estimation.dead_time
        resources = Resources.of(setup.batch.protocol.qubits, t, shots, len(setup.batch.quadratures), dead_time)
    total_time = estimation.total_time if resources else None
    return Precision(None, resources, setup.apparatus.time_unit, estimation.gyromagnetic_ratio, total_time=total_time)


def probe_precision(setup: Setup, t: NDArray[Any], shots: NDArray[Any], device: DeviceFacts | None) -> Precision:
    """That cost, with the gain from entanglement where the probe has any and its noise has a closed form."""
    cost = cost_of(setup, t, shots, device)
    if cost.resources is None or setup.batch.probe_protocol.group_size == 1:
        return cost
    if (envelopes := _device_envelopes(setup, device) if setup.apparatus.has_device else _envelopes(setup)) is None:
        return cost
    dead_time = cost.resources.dead_time or 0.0
    return replace(cost, gain=entanglement_gain(*envelopes, t, shots, dead_time=dead_time, longest=setup.max_time))


def _envelopes(setup: Setup) -> tuple[Envelope, Envelope] | None:
    """The envelope of the probe, and that of the same qubits unentangled."""
    noise, protocol = setup.apparatus.noise, setup.batch.probe_protocol
    if noise.keys() & {"noise_model", "imperfection"} or qubit_lists(noise):
        return None
    return envelope_of(protocol, noise), envelope_of(Protocol.of("ramsey", protocol.qubits), noise)


def _device_envelopes(setup: Setup, device: DeviceFacts | None) -> tuple[Envelope, Envelope] | None:
    """The same from a calibration."""
    if not (device and device.predicted_contrast and device.qubits and all(qubit.t2 for qubit in device.qubits)):
        return None
    protocol = setup.batch.probe_protocol
    rate = float(np.mean([setup.apparatus.seconds / qubit.t2 for qubit in device.qubits if qubit.t2]))
    readout = float(np.mean([1 - sum(qubit.readout_errors) for qubit in device.qubits]))
    contrast = device.predicted_contrast[0] * math.exp(min(protocol.group_size * rate * setup.batch.times[0], 700))
    return (
        replace(ideal_envelope(protocol), contrast=contrast, rate=protocol.group_size * rate),
        replace(ideal_envelope(Protocol.of("ramsey", protocol.qubits)), contrast=readout, rate=rate),
    )


FEATURE = Feature(
    json={
        "sensitivity": lambda analysis: analysis.precision.to_dict()["sensitivity"],
        "limits": lambda analysis: analysis.precision.to_dict()["limits"],
        "quantum_bound": lambda analysis: analysis.precision.quantum_bound,
    },
    show=lambda analysis: Part(remarks=precision_lines(analysis.precision, analysis.units)),
)
