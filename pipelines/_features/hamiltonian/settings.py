"""The keys that describe a Hamiltonian, and the protocol and estimation that they come to."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ....circuits._hamiltonians import (
    STATES,
    HamiltonianProtocol,
    Relaxation,
    System,
    exact_signal,
    operator_size,
    read_operator,
    read_state,
    seconds_per_relaxed_signal,
    seconds_per_signal,
    state_size,
)
from ....reconstruction._model_fit import MODEL_METHODS
from ....reconstruction._psd import gram_eigenvalues
from ..._core import Apparatus, Batch, Estimation
from ..._keys import HamiltonianKeys, declared
from ..._storage import read_text
from .estimation import ModelEstimation, model_signal

OPERATORS = ("generator", "interaction", "observable")
HAMILTONIAN_KEYS = tuple(declared(HamiltonianKeys))
_MAX_STATE_BYTES = 2**22
_MAX_FIT_SECONDS = 1800
# The signal under relaxation takes 4ⁿ numbers. Past this cost, the fit damps the noiseless one evenly instead.
_MAX_RELAXED_SECONDS = 20
_SIGNALS_A_FIT = 100  # Besides one for each radian that the range of α turns a line by.
# A Gram eigenvalue this far below zero, relative to G(0), is not from rounding the angles of a state's circuit.
_NEGATIVE = 1e-3
_CHECKED_POINTS = 512
# The keys that mean nothing under a Hamiltonian, with the values that they must keep.
_FIXED = {"probe": "ghz", "route": "folded", "mode": "emulate", "drift": 0.0, "witness": False}


def names_file(state: Any) -> bool:
    """Whether a state is given as a path, and not by its name, its OpenQASM text or its circuit."""
    return isinstance(state, os.PathLike) or (isinstance(state, str) and state not in STATES and ";" not in state)


def self_contained(keys: dict[str, Any]) -> dict[str, Any]:
    """An experiment's keys with its operators and state as checked text, so that they need no object and no file."""
    given = [key for key in HAMILTONIAN_KEYS if keys.get(key) is not None]
    if not given:
        return keys
    if "generator" not in given:
        raise ValueError(f"`{given[0]}` belongs to a Hamiltonian, which needs a `generator`: the H₁ of H = α·H₁ + H₂")
    state = _state(keys["state"] if "state" in given else "ground")
    sizes = {key: operator_size(key, keys[key]) for key in OPERATORS if key in given}
    stated = {key: size for key, (size, fixed) in sizes.items() if fixed}
    stated |= {"state": state_size(state), "qubits": keys.get("qubits")}  # type: ignore[dict-item]
    stated = {key: size for key, size in stated.items() if isinstance(size, int | np.integer)}
    if len(set(stated.values())) > 1:
        sizes_in_words = ", ".join(f"{key} {size}" for key, size in stated.items())
        raise ValueError(f"mismatched sizes, in qubits: {sizes_in_words}. Make them equal")
    qubits = int(next(iter(stated.values()), max(size for size, _ in sizes.values())))
    texts = {key: _as_text(read_operator(key, keys[key], qubits), qubits) for key in sizes}
    return {"qubits": qubits} | keys | texts | {"state": state, "signal": keys.get("signal") or "correlator"}


def _state(given: Any) -> str:
    if names_file(given):
        if not (path := Path(given)).is_file():
            raise ValueError(f"`state` must be {', '.join(map(repr, STATES))} or an OpenQASM file, and {path} is none")
        if "OPENQASM" not in (given := read_text(path, _MAX_STATE_BYTES)) or ";" not in given:
            raise ValueError(f"{path} is no OpenQASM file: it must begin with a line such as OPENQASM 2.0;")
    return read_state(given)


def _as_text(terms: tuple[tuple[str, float], ...], qubits: int) -> str:
    text = " + ".join(f"{value!r} {label}" for label, value in terms or [("I" * qubits, 0.0)])
    return text.replace("+ -", "- ")


def hamiltonian_protocol(keys: Mapping[str, Any]) -> HamiltonianProtocol:
    """The protocol of filled-in keys.

    Raises:
        ValueError: The keys do not go together, or the ground state is degenerate.
    """
    for key, value in _FIXED.items():
        if keys[key] != value:
            raise ValueError(f"`{key}={keys[key]!r}` does not apply to a Hamiltonian, which gates emulate: drop it")
    if keys["backend"] == "synthetic":
        raise ValueError("the synthetic backend models a GHZ probe alone: run a Hamiltonian on aer or a device")
    if isinstance(keys["alpha"], tuple):
        raise ValueError("`alpha` must be one number under a Hamiltonian: put each qubit's weight in `generator`")
    texts = {**keys, "observable": keys["observable"] if keys["signal"] == "correlator" else None}
    terms = {key: read_operator(key, texts[key] or {}, keys["qubits"]) for key in OPERATORS}
    system = System(qubits=keys["qubits"], state=keys["state"], signal=keys["signal"], **terms)
    trotter = {key: keys[key] for key in HAMILTONIAN_KEYS if key.startswith("trotter") and keys[key] is not None}
    return HamiltonianProtocol.of(system, keys["alpha"], **trotter)


def model_estimation(plain: Estimation, batch: Batch, apparatus: Apparatus) -> ModelEstimation:
    """The choices for fitting the model of the batch's protocol. α serves only to check the premise of positivity.

    Raises:
        ValueError: Searching the range would take too long.
    """
    protocol = batch.protocol
    assert isinstance(protocol, HamiltonianProtocol)
    system, stride = protocol.system, int(np.gcd.reduce(batch.indices)) or 1
    # As for a GHZ probe, the default is all that the times would resolve without the interaction.
    nyquist = math.pi / (stride * batch.step * system.bare_gain)
    low, high = plain.band or (-nyquist, nyquist)
    reach, window = max(-low, high), float(batch.times.max())
    protocol = replace(protocol, trotter_steps=None, trotter_error=None)
    signals = _SIGNALS_A_FIT + (max(high, -low) if low < 0 < high else high - low) * system.steepest * window
    if (seconds := signals * seconds_per_signal(system, reach, window)) > _MAX_FIT_SECONDS:
        raise ValueError(
            f"searching α from {low:.3g} to {high:.3g} would take about {seconds / 60:,.0f} minutes, past the limit of "
            f"{_MAX_FIT_SECONDS // 60}: narrow `alpha_range`, or use shorter times or fewer qubits"
        )
    relaxation = stated_relaxation(apparatus.noise, protocol.bits)
    if relaxation and signals * seconds_per_relaxed_signal(protocol, relaxation, reach, window) > _MAX_RELAXED_SECONDS:
        relaxation = ()
    is_complex = batch.quadratures == "xy"
    # A range that lies mostly below zero is not folded, since that would move the answer out of it.
    even = -high <= low < 0 and _is_even(protocol, relaxation, reach, window, is_complex)
    grid = (stride * batch.step, min(int(batch.indices[-1]) // stride + 1, _CHECKED_POINTS))
    estimation = ModelEstimation(
        **dict(plain._with(band=(0.0, reach) if even else (low, high))),
        protocol=protocol,
        relaxation=relaxation,
        step=batch.step,
        magnitude_only=even,
        gram_eigenvalue=_negative_eigenvalue(system, apparatus.alpha, *grid, is_complex),
    )
    estimation.table(batch.times, is_complex)  # Refuses a range that is too wide, before anything is spent.
    return estimation if "methods" in plain.model_fields_set else estimation._with(methods=MODEL_METHODS)


def stated_relaxation(noise: Mapping[str, Any], bits: int) -> tuple[Relaxation, ...]:
    """The rates that the keys give each bit. Empty if there are none, or a list does not fit, which a run refuses."""
    keys = {"t1": math.inf, "t2": 0.0, "dephasing": 0.0}
    lists = [np.atleast_1d(noise.get(key, unset)) for key, unset in keys.items()]
    if not noise.keys() & keys or any(len(values) not in (1, bits) for values in lists):
        return ()
    each = zip(*(np.broadcast_to(values, bits).tolist() for values in lists), strict=True)
    return tuple(Relaxation(1 / t1, dephasing + 1 / (t2 or 2 * t1)) for t1, t2, dephasing in each)


@lru_cache(maxsize=8)
def _is_even(
    protocol: HamiltonianProtocol, relaxation: tuple[Relaxation, ...], reach: float, window: float, is_complex: bool
) -> bool:
    """Whether −α gives the same signal as α. Were it not so, it would show at almost any α and time."""
    times = window * np.array([0.113, 0.471, 0.937])
    for alpha in (0.317 * reach, 0.779 * reach):
        one, other = (model_signal(protocol, relaxation)(sign * alpha, times) for sign in (1, -1))
        if np.abs(one - other if is_complex else (one - other).real).max() > 1e-8 * np.abs(one).max():
            return False
    return True


@lru_cache(maxsize=8)
def _negative_eigenvalue(system: System, alpha: float, step: float, points: int, is_complex: bool) -> float | None:
    """The lowest eigenvalue of the exact signal's Gram matrix, if that is not PSD."""
    if system.signal != "correlator" or system.state in ("ground", "mixed"):
        return None
    exact = exact_signal(system, alpha, step * np.arange(points))
    lowest = float(gram_eigenvalues(exact if is_complex else exact.real)[0])
    return lowest if lowest < -_NEGATIVE * exact[0].real else None
