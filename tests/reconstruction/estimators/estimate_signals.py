"""Simulated samples for the estimators' tests."""

import numpy as np

STEPS = np.arange(12.0)


def tone(t, omega, *, amplitude=0.9, rate=0.0, phase=0.0, exponent=1):
    return amplitude * np.exp(-(np.abs(rate * t) ** exponent)) * np.cos(omega * t + phase)


def noisy(signal, sigma=0.02, seed=0):
    generator = np.random.default_rng(seed)
    noise = generator.normal(0, sigma, (2, len(signal)))
    return signal + (noise[0] + 1j * noise[1] if np.iscomplexobj(signal) else noise[0])


def parities(signal, shots, seed=0):
    return 2 * np.random.default_rng(seed).binomial(shots, (1 + signal) / 2) / shots - 1


def codes(found):
    return {warning.code for warning in found.warnings}


def covers(found, omega):
    return found.interval[0] <= omega <= found.interval[1]


def width(found):
    return found.interval[1] - found.interval[0]


def notes(found):
    return {note.code for note in found.notes}
