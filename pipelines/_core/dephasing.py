"""The noise keys as a spectrum, and a protocol's windows as its filters: where circuits and reconstruction meet."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...circuits._protocols import Protocol, PulseSequence, Window
from ...reconstruction._noise import NoiseSpectrum, Pulses, Static, White

SPECTRUM_KEYS = ("t2_star", "correlation_time", "noise_spectrum")
# With no oscillation to follow, the default window is this many decay times.
DECAY_TIMES_IN_WINDOW = 2.0


def spectrum_of(keys: Mapping[str, Any]) -> NoiseSpectrum:
    """The noise of `t2_star`, `correlation_time` and `noise_spectrum`, which are plain numbers by now."""
    spectrum = NoiseSpectrum.from_settings(keys.get("noise_spectrum") or ())
    if keys.get("t2_star") is None:
        return spectrum
    return NoiseSpectrum.from_t2_star(keys["t2_star"], keys.get("correlation_time")) + spectrum


def detunings_of(keys: Mapping[str, Any]) -> NoiseSpectrum:
    """The same with `collective_dephasing`: every random detuning that the keys state."""
    spread = keys.get("collective_dephasing")
    return spectrum_of(keys) + NoiseSpectrum((Static(spread, common=True),) if spread else ())


def group_noise(protocol: Protocol, keys: Mapping[str, Any]) -> NoiseSpectrum:
    """All that wears an entangled group's signal down while it senses, as one noise in its phase."""
    coherence = np.asarray(keys.get("t2") or 2 * np.asarray(keys.get("t1") or math.inf))
    rate = float(np.mean(np.add(keys.get("dephasing", 0.0), 1 / coherence)))
    white = NoiseSpectrum((White(2 * rate * protocol.group_size),) if rate else ())
    return white + detunings_of(keys).for_group(protocol.group_size, protocol.imbalance)


def pulses_of(sequence: PulseSequence | None, window: Window | None = None) -> Pulses:
    """The filter of a window of this sequence. Without a window it is that of the sequence's own count of pulses."""
    if sequence is None or (window is not None and not window.centres):
        return Pulses()
    return Pulses.named(sequence.name, sequence.count if window is None else len(window.centres), sequence.width)
