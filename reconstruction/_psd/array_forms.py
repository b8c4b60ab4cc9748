"""What the solver's hot loops do, written with arrays, for jobs that are too small to repay compiling them."""

from functools import cache

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf

from .problem import RIDGE


@cache
def _steps(size: int) -> np.ndarray:
    return 1j * np.arange(size)


def write_tone(frequency: float, weight: np.ndarray, size: int, tone: np.ndarray) -> None:
    wave = np.exp(frequency * _steps(size))
    np.multiply(weight, wave.real if len(tone) == size else np.concatenate((wave.real, wave.imag)), tone)


def write_slope(frequency: float, weight: np.ndarray, size: int, slope: np.ndarray) -> None:
    wave = np.exp(frequency * _steps(size)) * _steps(size)
    np.multiply(weight / size, wave.real if len(slope) == size else np.concatenate((wave.real, wave.imag)), slope)


def take_away(tones: np.ndarray, target: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    frequencies, masses = tones[:, :1], tones[:, 1]
    wave = masses.dot(np.exp(frequencies * _steps(size)))
    return target - weight * (wave.real if len(target) == size else np.concatenate((wave.real, wave.imag)))


def write_series(dual: np.ndarray, weight: np.ndarray, series: np.ndarray) -> tuple[float, float]:
    size = series.shape[1]
    series[1] = 0.0
    series[: len(dual) // size] = (dual * weight).reshape(-1, size)
    amplitudes = np.hypot(series[0], series[1])
    return float(amplitudes.sum()), float(amplitudes.dot(_steps(size).imag ** 4))


def evaluate(series: np.ndarray, cosines: np.ndarray, sines: np.ndarray, work: np.ndarray) -> None:
    if len(cosines) == 1 and series.shape[1] < 32:  # Horner's rule in Python's own numbers is quicker than any array.
        turn, value, derivative = complex(cosines[0], sines[0]), 0j, 0j
        for even, odd in series.T[::-1].tolist():
            value, derivative = value * turn + complex(even, -odd), derivative * turn + value
        work[0, 0], work[2, 0] = value.real, -(derivative * turn).imag
        return
    powers = np.empty((series.shape[1], len(cosines)), complex)
    powers[0], powers[1:] = 1.0, cosines + 1j * sines
    powers = np.multiply.accumulate(powers)
    coefficients = series[0] - 1j * series[1]
    work[0], work[2] = coefficients.dot(powers).real, (coefficients * _steps(len(powers))).dot(powers).real


def open_cells(ends: np.ndarray, width: float, margin: float, level: float) -> tuple[list[int], int]:
    highest, tilt = int(ends[0].argmax()), np.abs(ends[2])
    tops = np.maximum(ends[0, :-1], ends[0, 1:]) + width / 6 * (tilt[:-1] + tilt[1:]) + margin
    return np.flatnonzero(~(tops < min(level, ends[0, highest]))).tolist(), highest


def factorise(gram: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    added = RIDGE * gram.diagonal() + 1e-30
    added[: len(stiffness)] += stiffness
    factor, failed = dpotrf(gram + np.diag(added))
    for i in range(len(gram)) if failed else ():  # Rounding has made a pivot negative, which counts as zero.
        row = gram[i, i:] - factor[:i, i].dot(factor[:i, i:])
        factor[i, i] = np.sqrt(max(row[0], 0.0) + added[i])
        factor[i, i + 1 :] = row[1:] / factor[i, i]
    return factor


def solve_lower(factor: np.ndarray, free: np.ndarray, vector: np.ndarray) -> None:
    vector *= free
    _solve_free(factor, free, vector, transposed=True)


def solve_upper(factor: np.ndarray, free: np.ndarray, vector: np.ndarray) -> None:
    _solve_free(factor, free, vector, transposed=False)


def _solve_free(factor: np.ndarray, free: np.ndarray, vector: np.ndarray, *, transposed: bool) -> None:
    """Only the upper triangle is read, and `vector` is zero for the unknowns that are fixed."""
    (places,) = free.nonzero()
    if len(places) == len(free):
        vector[:] = dtrsv(factor, vector, trans=transposed)
    elif len(places):
        vector[places] = dtrsv(factor.take(places, 0).take(places, 1), vector[places], trans=transposed)
