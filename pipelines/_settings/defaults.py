"""What the keys that an experiment leaves open come to. The defaults of a released format never change."""

import math
from typing import Any

import numpy as np

from ...circuits import Protocol
from .._core import LARGEST, Batch
from .quantities import in_numbers

FORMAT = 2
# The keys of a group set the same thing, so giving one replaces the others.
ALTERNATIVES = ({"step", "periods"}, {"points", "indices"}, {"shots", "total_time"}, {"spin", "gyromagnetic_ratio"})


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
        "model": "general" if device else "correlation",
        "decay": "gaussian" if keys["collective_dephasing"] and not markovian else "exponential",
    }


def _format_2(keys: dict[str, Any]) -> dict[str, Any]:
    device, defaults = names_device(keys["backend"]), _format_1(keys) | {"passes": None}
    # Asymmetric readout gives a parity of n bits the offset bⁿ, which is nothing from three bits up.
    if device and Protocol.of(keys["probe"], keys["qubits"]).group_size >= 3:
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


def batch_of(keys: dict[str, Any]) -> Batch:
    """The batch that filled-in keys ask for. Without a step, the grid divides `periods` periods evenly."""
    protocol, step = Protocol.of(keys["probe"], keys["qubits"]), keys["step"]
    indices = np.arange(keys["points"]) if keys["indices"] is None else np.array(keys["indices"])
    if step is None:
        if (omega := abs(protocol.phase_gain * (keys["alpha"] + keys["reference"]))) < 1 / LARGEST:
            raise ValueError("step is required when the signal does not oscillate (alpha + reference = 0)")
        step = float(keys["periods"] * 2 * math.pi / omega / (indices[-1] + 1))
    return Batch(
        protocol=protocol,
        quadratures=keys["quadratures"],
        indices=indices,
        step=step,
        times=indices * step,
        fixed_shots=keys["shots"],
        total_time=keys["total_time"],
        dead_time=keys["dead_time"] or 0.0,
        passes=keys["passes"],
        witness=keys["witness"],
    )
