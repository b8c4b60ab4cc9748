"""What the keys that an experiment leaves open come to. The defaults of a released format never change."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...circuits._hamiltonians import HamiltonianProtocol
from ...circuits._protocols import Protocol
from .._core import SPECTRUM_KEYS, Batch
from .._features.hamiltonian import hamiltonian_protocol
from .._keys import LARGEST
from .pulses import decay_step, envelope_of_noise, probe_protocol, step_that_fits
from .quantities import in_numbers

FORMAT = 2
# The keys of a group set the same thing, so giving one replaces the others.
ALTERNATIVES = (
    {"step", "periods"},
    {"points", "indices"},
    {"shots", "total_time"},
    {"spin", "gyromagnetic_ratio"},
    {"trotter_steps", "trotter_error"},
)


def names_device(backend: str) -> bool:
    """Whether the backend is a device, real or fake, to be used itself or through its twin."""
    return backend not in ("aer", "synthetic")


def _format_1(keys: dict[str, Any]) -> dict[str, Any]:
    device = names_device(keys["backend"])
    markovian = keys["dephasing"] or keys["t1"] or keys["t2"] or device
    return {
        "alpha": sum(keys["alpha_range"]) / 2 if keys["alpha_range"] else float(keys["mode"] != "sense"),
        "points": 12,
        "periods": 1.0,
        "shots": 2500,
        "time_unit": "us" if device else None,
        "passes": 1 if device else None,
        # A twin gets a device's model, or it would promise too much precision.
        # Noise takes a return probability to a level that is not known.
        "model": "general" if device or keys["signal"] == "return_probability" else "correlation",
        "decay": "gaussian" if keys["collective_dephasing"] and not markovian else "exponential",
    } | _with_pulses_or_spectra(keys)


def _with_pulses_or_spectra(keys: dict[str, Any]) -> dict[str, Any]:
    """The defaults that these keys change. They are younger than both formats, so they are the same in each."""
    if keys["generator"] is not None or (
        senses(keys) and all(keys[key] is None for key in ("sequence", *SPECTRUM_KEYS))
    ):
        return {}
    protocol = probe_protocol(keys)
    is_stated = not names_device(keys["backend"]) and keys["noise_model"] is None
    envelope = envelope_of_noise(protocol, keys) if is_stated else None
    if not senses(keys):
        # A free offset costs a decay time most of its precision, and that of two bits or more is too small to matter.
        model = {"model": "parity"} if names_device(keys["backend"]) and protocol.group_size > 1 else {}
        return {"alpha": 0.0, "decay": envelope or ("stretched" if is_stated else "unknown")} | model
    defaults: dict[str, Any] = {"decay": envelope or "unknown"}
    block = protocol.sequence and protocol.sequence.block_time
    if block and keys["mode"] != "sense" and not keys["alpha_range"]:
        # The amplitude at which twelve blocks are one period.
        defaults["alpha"] = float(f"{math.tau / (12 * block * protocol.phase_gain):.2g}")
    return defaults


def _format_2(keys: dict[str, Any]) -> dict[str, Any]:
    device, defaults = names_device(keys["backend"]), _format_1(keys) | {"passes": None}
    # Asymmetric readout gives a parity of n bits the offset bⁿ, which is nothing from three bits up.
    if device and keys["generator"] is None and Protocol.of(keys["probe"], keys["qubits"]).group_size >= 3:
        defaults["model"] = "parity"
    # Noise of one kind states its envelope. A device, a user's model, or both kinds together do not.
    if device or keys["noise_model"] is not None or (keys["collective_dephasing"] and defaults["decay"] != "gaussian"):
        defaults["decay"] = "unknown"
    return defaults | _with_pulses_or_spectra(keys)


DEFAULTS = {1: _format_1, 2: _format_2}


def override(keys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`keys` with `changes` on top, where a new step also replaces an old `periods`, and so on."""
    replaced = {key for group in ALTERNATIVES if group & changes.keys() for key in group}
    return {key: value for key, value in keys.items() if key not in replaced} | changes


def with_defaults(keys: dict[str, Any], version: int = FORMAT) -> dict[str, Any]:
    """All the keys of an experiment as plain numbers, with those that are None filled in as a format does."""
    keys = in_numbers(keys)
    return keys | override(DEFAULTS[version](keys), {key: value for key, value in keys.items() if value is not None})


def senses(keys: Mapping[str, Any]) -> bool:
    """Whether the field reaches the signal. A half-flipped probe still senses a difference between its qubits."""
    if keys["generator"] is not None or probe_protocol(keys).senses:
        return True
    return keys["sequence"] is None and isinstance(keys["alpha"], tuple) and len(set(keys["alpha"])) > 1


def sensed_field(keys: Mapping[str, Any]) -> float:
    """α, or for a list of each qubit's field, the one field that would turn the probe as fast."""
    if not senses(keys):
        return 0.0
    if not isinstance(keys["alpha"], tuple):
        return keys["alpha"]
    protocol = Protocol.of(keys["probe"], keys["qubits"])
    by_place = np.reshape(keys["alpha"], (protocol.groups, -1)).mean(axis=0)
    unflipped = protocol.group_size - protocol.probe.flipped
    return float(by_place[:unflipped].sum() - by_place[unflipped:].sum()) / protocol.phase_gain


def unscheduled_batch(keys: Mapping[str, Any]) -> Batch:
    """The protocol that filled-in keys ask for, at no times yet: the planner and the loop choose those."""
    protocol: Protocol | HamiltonianProtocol
    quadratures = keys["quadratures"]
    if keys["generator"] is None:
        protocol = probe_protocol(keys)
    else:
        protocol = hamiltonian_protocol(keys)
        quadratures = "x" if protocol.is_real else quadratures
    return Batch(
        protocol=protocol,
        quadratures=quadratures,
        indices=np.arange(0),
        step=0.0,
        times=np.empty(0),
        fixed_shots=1,
        total_time=None,
        dead_time=keys["dead_time"] or 0.0,
        passes=keys["passes"],
        witness=keys["witness"],
    )


def batch_of(keys: Mapping[str, Any]) -> Batch:
    """The same at its times and shots."""
    batch, step = unscheduled_batch(keys), keys["step"]
    indices = np.arange(keys["points"]) if keys["indices"] is None else np.array(keys["indices"])
    if step is None:
        step = _default_step(batch.protocol, keys, int(indices[-1]))
    return replace(batch, indices=indices, fixed_shots=keys["shots"], total_time=keys["total_time"]).with_step(step)


def _default_step(protocol: Protocol | HamiltonianProtocol, keys: Mapping[str, Any], last: int) -> float:
    """That which divides `periods` periods evenly, or else spans the decay, as nearly as the pulses allow."""
    gain = protocol.phase_gain if isinstance(protocol, Protocol) else protocol.system.bare_gain
    sequence = protocol.sequence if isinstance(protocol, Protocol) else None
    if (omega := abs(gain * (sensed_field(keys) + keys["reference"]))) >= 1 / LARGEST:
        step = float(keys["periods"] * 2 * math.pi / omega / (last + 1))
    elif sequence is not None and sequence.block_time is not None:
        step = sequence.block_time
    elif isinstance(protocol, Protocol) and not senses(keys):
        step = decay_step(protocol, keys, last)
    else:
        raise ValueError("`step` is required when the signal does not oscillate (alpha + reference = 0)")
    return step_that_fits(sequence, step, last)
