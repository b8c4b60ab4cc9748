"""A probe's sensitivity, beside the quantum limits and beside what unentangled qubits would do."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...circuits._protocols import Protocol
from ...reconstruction._design import Envelope, entanglement_gain
from .._core import (
    Apparatus,
    Batch,
    DeviceFacts,
    Precision,
    Resources,
    Setup,
    detunings_of,
    pulses_of,
    qubit_lists,
    readout_pairs,
    spectrum_of,
)
from .._document import precision_lines
from .feature import DocumentPart, Feature

_NO_CLOSED_FORM = {"noise_model", "imperfection", "pulse_error"}


def envelope_of(protocol: Protocol, noise: Mapping[str, Any]) -> Envelope:
    """What the noise keys leave of the signal, as far as they have a closed form. A list gives a group's qubits."""
    size, readout = protocol.group_size, readout_pairs(noise, protocol.group_size)
    coherence = np.asarray(noise.get("t2") or 2 * np.asarray(noise.get("t1", math.inf)))
    gates, reading = (1 - noise.get("gate_error", 0.0)) ** (size - 1), math.prod(abs(1 - sum(pair)) for pair in readout)
    return replace(
        ideal_envelope(protocol),
        contrast=noise.get("contrast", 1.0) * gates * reading,
        bias=noise.get("contrast", 1.0) * float(np.diff(readout).prod()),
        rate=size * float(np.mean(noise.get("dephasing", 0.0) + 1 / coherence)),
        spread=0.0 if protocol.sequence else abs(protocol.imbalance) * noise.get("collective_dephasing", 0.0),
        noise=spectrum_of(noise),
    )


def ideal_envelope(protocol: Protocol) -> Envelope:
    """That of a probe without any noise."""
    sequence = protocol.sequence
    return Envelope(
        group_size=protocol.group_size,
        groups=protocol.groups,
        phase_gain=protocol.phase_gain,
        imbalance=protocol.imbalance,
        pulses=pulses_of(sequence),
        block_time=(sequence and sequence.block_time) or 0.0,
        random_phase=sequence is not None and sequence.random_phase,
    )


def has_closed_form(apparatus: Apparatus) -> bool:
    """Whether the noise keys say what any probe of the same qubits would do."""
    return not (apparatus.has_device or apparatus.noise.keys() & _NO_CLOSED_FORM or qubit_lists(apparatus.noise))


def slow_error(batch: Batch, apparatus: Apparatus, model: str) -> float:
    """The error of ω from noise that lasts from one of a probe's circuits to the next."""
    if not (len(batch.times) and apparatus.senses and apparatus.spectrum.lasts):
        return 0.0
    probe, each = envelope_of(batch.probe_protocol, apparatus.noise), len(batch.quadratures)
    t, shots, passes = batch.times.repeat(each), batch.shots.repeat(each), batch.passes or 1
    variance = probe.slow_variance(t, shots, batch.dead_time, free_phase=model != "correlation", passes=passes)
    return probe.phase_gain * math.sqrt(variance)


def cost_of(setup: Setup, t: NDArray[Any], shots: NDArray[Any], device: DeviceFacts | None) -> Precision:
    """What so many shots at these times spend, whatever the signal. On a device that cannot wait, it is no time."""
    estimation, resources = setup.estimation, None
    if device is None or device.waits:
        dead_time = device.dead_time if device and estimation.dead_time is None else estimation.dead_time
        resources = Resources.of(setup.batch.protocol.qubits, t, shots, len(setup.batch.quadratures), dead_time)
    return Precision(
        None,
        resources,
        setup.apparatus.time_unit,
        estimation.gyromagnetic_ratio,
        total_time=estimation.total_time if resources else None,
        redrawn=detunings_of(setup.apparatus.noise).redrawn,
    )


def probe_precision(setup: Setup, t: NDArray[Any], shots: NDArray[Any], device: DeviceFacts | None) -> Precision:
    """That cost, with the gain from entanglement where the probe has any and its noise has a closed form."""
    cost, protocol = cost_of(setup, t, shots, device), setup.batch.probe_protocol
    if (spent := cost.resources) is None:
        return cost
    if protocol.sequence is not None:  # Pulses cancel a noise that is steady within a shot.
        cost = replace(
            cost, redrawn=False, resources=replace(spent, square_time=(2 / math.pi) ** 2 * spent.square_time)
        )
    if protocol.group_size == 1:
        return cost
    if has_closed_form(setup.apparatus):
        envelopes = tuple(envelope_of(one, setup.apparatus.noise) for one in (protocol, _unentangled(protocol)))
    elif not (envelopes := _device_envelopes(setup, device)):
        return cost
    limits = {"dead_time": spent.dead_time or 0.0, "longest": setup.max_time, "alpha": setup.apparatus.alpha}
    probe, unentangled = envelopes
    return replace(cost, gain=entanglement_gain(probe, unentangled, t, len(setup.batch.quadratures) * shots, **limits))


def _unentangled(protocol: Protocol) -> Protocol:
    return Protocol.of("ramsey", protocol.qubits, protocol.sequence)


def _device_envelopes(setup: Setup, device: DeviceFacts | None) -> tuple[Envelope, ...]:
    """The envelopes of the probe and of the same qubits unentangled, if a calibration gives them."""
    if not (device and device.predicted_contrast and device.qubits and all(qubit.t2 for qubit in device.qubits)):
        return ()
    protocol, t, predicted = setup.batch.probe_protocol, setup.batch.times, device.predicted_contrast
    rate = float(np.mean([setup.apparatus.seconds / qubit.t2 for qubit in device.qubits if qubit.t2]))
    if protocol.sequence is not None and predicted[-1] > 0 and t[-1] > t[0]:  # Each pulse takes its share too.
        rate = max(rate, math.log(predicted[0] / predicted[-1]) / (t[-1] - t[0]) / protocol.group_size)
    readout = float(np.mean([1 - sum(qubit.readout_errors) for qubit in device.qubits]))
    contrast = predicted[0] * math.exp(min(protocol.group_size * rate * t[0], 700))
    return (
        replace(ideal_envelope(protocol), contrast=contrast, rate=protocol.group_size * rate),
        replace(ideal_envelope(_unentangled(protocol)), contrast=readout, rate=rate),
    )


FEATURE = Feature(
    json={
        "sensitivity": lambda analysis: analysis.precision.to_dict()["sensitivity"],
        "limits": lambda analysis: analysis.precision.to_dict()["limits"],
        "quantum_bound": lambda analysis: analysis.precision.quantum_bound,
    },
    show=lambda analysis: DocumentPart(remarks=precision_lines(analysis.precision, analysis.units)),
)
