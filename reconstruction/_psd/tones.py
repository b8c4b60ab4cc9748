"""The solver's working set of tones: an array with one row (frequency, mass, reach) for each.

A tone's reach is how far it may be about to slide. A peak of the dual polynomial within it needs no tone of its own.
"""

import math

import numpy as np

from .._compile import copy, dot, inner, subtract
from . import array_forms

FREQUENCY, MASS, REACH = range(3)


@inner(uncompiled=array_forms.write_tone)
def write_tone(frequency: float, weight: np.ndarray, size: int, tone: np.ndarray) -> None:
    """tone ← weight·e^(iωk), real parts first."""
    cosine, sine = math.cos(frequency), math.sin(frequency)
    real, imaginary = 1.0, 0.0
    for k in range(size):
        tone[k] = weight[k] * real
        if len(tone) > size:
            tone[size + k] = weight[size + k] * imaginary
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine


@inner(uncompiled=array_forms.write_slope)
def write_slope(frequency: float, weight: np.ndarray, size: int, slope: np.ndarray) -> None:
    """slope ← the derivative of that tone by size·ω, which is about as long as the tone itself."""
    cosine, sine = math.cos(frequency), math.sin(frequency)
    real, imaginary = 1.0 / size, 0.0
    for k in range(size):
        slope[k] = -k * weight[k] * imaginary
        if len(slope) > size:
            slope[size + k] = k * weight[size + k] * real
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine


@inner(uncompiled=array_forms.take_away)
def take_away(tones: np.ndarray, target: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    """What remains of the target once the weighted tones are taken from it."""
    remainder, tone = copy(target), np.empty(len(target))
    for j in range(len(tones)):
        write_tone(tones[j, FREQUENCY], weight, size, tone)
        subtract(remainder, tones[j, MASS], tone)
    return remainder


@inner
def total_mass(tones: np.ndarray) -> float:
    total = 0.0
    for j in range(len(tones)):
        total += tones[j, MASS]
    return total


@inner
def _wrap(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@inner
def _put(tone: np.ndarray, frequency: float, mass: float, reach: float) -> None:
    tone[FREQUENCY], tone[MASS], tone[REACH] = frequency, mass, reach


@inner
def _set(tone: np.ndarray, other: np.ndarray) -> None:
    _put(tone, other[FREQUENCY], other[MASS], other[REACH])


@inner
def add_peaks(tones: np.ndarray, peaks: np.ndarray, threshold: float) -> np.ndarray:
    """The tones, then a massless one at each peak that is above `threshold` and out of their reach."""
    grown, count = np.empty((len(tones) + len(peaks), 3)), len(tones)
    for j in range(len(tones)):
        _set(grown[j], tones[j])
    for i in range(len(peaks)):
        wanted = peaks[i, 1] >= threshold
        for j in range(count):
            wanted = wanted and abs(_wrap(peaks[i, 0] - grown[j, FREQUENCY])) > grown[j, REACH]
        if wanted:
            _put(grown[count], peaks[i, 0], 0.0, 1e-7)
            count += 1
    return grown[:count]


@inner
def move(tones: np.ndarray, point: np.ndarray, size: int, real: bool) -> np.ndarray:
    """The tones that keep some mass at `point`, in order of frequency.

    A point holds mass·size·Δω for each tone that may slide, and then the new mass of every tone.
    """
    sliding = len(point) - len(tones)
    moved, count = np.empty((len(tones), 3)), 0
    for j in range(len(tones)):
        frequency, mass, reach = tones[j, FREQUENCY], point[sliding + j], 1 / size
        if not mass > 0:
            continue
        if j < sliding:
            # A tone that has lost nearly all its mass would be flung far away.
            shift = point[j] / max(mass, tones[j, MASS] / 2) / size
            frequency, reach = frequency + shift, min(reach, 4 * abs(shift))
        if not 0 <= frequency <= math.pi:
            frequency = abs(_wrap(frequency)) if real else _wrap(frequency)
        place = count
        while place > 0 and moved[place - 1, FREQUENCY] > frequency:
            _set(moved[place], moved[place - 1])
            place -= 1
        _put(moved[place], frequency, mass, reach)
        count += 1
    return moved[:count]


@inner
def merge(tones: np.ndarray, remainder: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    """Join close neighbours wherever that does not lengthen the remainder, which is updated in place."""
    count, real = len(tones), len(remainder) == size
    if count == 0:
        return tones
    tone = np.empty(len(remainder))
    for j in range(-1 if real else 0, count):
        left, right = tones[max(j, 0)], tones[min(j + 1, count - 1) if real else (j + 1) % count]
        if real and (j < 0 or j == count - 1):
            # The neighbour of the first or last tone of a real sequence is its own mirror image.
            joined, left_mass = 0.0 if j < 0 else math.pi, 0.0
            apart = abs(joined - right[FREQUENCY])
        else:
            apart, left_mass = abs(_wrap(right[FREQUENCY] - left[FREQUENCY])), left[MASS]
            joined = right[FREQUENCY] - _wrap(right[FREQUENCY] - left[FREQUENCY]) / (1 + right[MASS] / left_mass)
        if not 0 < apart < 1 / size or right[MASS] == 0:
            continue
        mass, change = left_mass + right[MASS], np.zeros(len(remainder))
        for frequency, amount in ((joined, -mass), (left[FREQUENCY], left_mass), (right[FREQUENCY], right[MASS])):
            write_tone(frequency, weight, size, tone)
            subtract(change, amount, tone)
        if dot(change, change) <= 2 * dot(change, remainder) or apart < 1e-6 / size:
            subtract(remainder, 1.0, change)
            left[MASS] = 0.0
            _put(right, joined, mass, max(right[REACH], apart))
    kept = 0
    for j in range(count):
        if tones[j, MASS] > 0:
            _set(tones[kept], tones[j])
            kept += 1
    return tones[:kept]
