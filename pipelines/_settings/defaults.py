"""What the keys that an experiment leaves open come to. The defaults of a released format never change."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...circuits import HamiltonianProtocol, Protocol
from .._core import Batch
from .._features.hamiltonian import hamiltonian_protocol
from .._keys import LARGEST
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
    }


def _format_2(keys: dict[str, Any]) -> dict[str, Any]:
    device, defaults = names_device(keys["backend"]), _format_1(keys) | {"passes": None}
    # Asymmetric readout gives a parity of n bits the offset bⁿ, which is nothing from three bits up.
    if device and keys["generator"] is None and Protocol.of(keys["probe"], keys["qubits"]).group_size >= 3:
        defaults["model"] = "parity"
    # Noise of one kind states its envelope. A device, a user's model, or both kinds together do not.
    if device or keys["noise_model"] is not None or (keys["collective_dephasing"] and defaults["decay"] != "gaussian"):
        defaults["decay"] = "unknown"
    return defaults


DEFAULTS = {1: _format_1, 2: _format_2}


def override(keys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`keys` with `changes` on top, where a new step also replaces an old `periods`, and so on."""
    replaced = {key for group in ALTERNATIVES if group & changes.keys() for key in group}
    return {key: value for key, value in keys.items() if key not in replaced} | changes


def with_defaults(keys: dict[str, Any], version: int = FORMAT) -> dict[str, Any]:
    """All the keys of an experiment as plain numbers, with those that are None filled in as a format does."""
    keys = in_numbers(keys)
    return keys | override(DEFAULTS[version](keys), {key: value for key, value in keys.items() if value is not None})


def sensed_field(keys: Mapping[str, Any]) -> float:
    """α, or for a list of each qubit's field, the one field that would turn the probe as fast."""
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
        protocol = Protocol.of(keys["probe"], keys["qubits"])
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
    """The same at its times and shots. Without a step, the grid divides `periods` periods evenly."""
    batch, step = unscheduled_batch(keys), keys["step"]
    indices = np.arange(keys["points"]) if keys["indices"] is None else np.array(keys["indices"])
    if step is None:
        protocol = batch.protocol
        gain = protocol.phase_gain if isinstance(protocol, Protocol) else protocol.system.bare_gain
        if (omega := abs(gain * (sensed_field(keys) + keys["reference"]))) < 1 / LARGEST:
            raise ValueError("`step` is required when the signal does not oscillate (alpha + reference = 0)")
        step = float(keys["periods"] * 2 * math.pi / omega / (indices[-1] + 1))
    return replace(batch, indices=indices, fixed_shots=keys["shots"], total_time=keys["total_time"]).with_step(step)
