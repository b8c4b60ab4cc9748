"""What the hot loops of kernels.py do, written with arrays, for jobs that are too small to repay compiling them."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.special import j0, j1

from . import columns as col


def linearise(
    table: np.ndarray, satellites: np.ndarray, bessel: bool, parameters: np.ndarray, linear: np.ndarray
) -> float:
    columns, jacobian, numbers = table.T, linear.T[col.JACOBIAN :], parameters.tolist()
    time, baseline = columns[col.TIME], columns[col.BASELINE :]
    first_term = len(numbers) - len(baseline) - 2 * len(satellites)
    jacobian[first_term : first_term + len(baseline)] = baseline
    fitted = parameters[first_term : first_term + len(baseline)].dot(baseline)
    for tone in range(0, first_term, col.PER_TONE):
        omega, rate, cosine, sine = numbers[tone : tone + col.PER_TONE]
        angle = omega * time - columns[col.QUADRATURE]
        envelope = np.exp(-rate * columns[col.ENVELOPE]) * columns[col.MODULATION]
        cos, sin = (j0(angle), j1(angle)) if bessel else (np.cos(angle), np.sin(angle))
        cos, sin = envelope * cos, envelope * sin
        part = cosine * cos - sine * sin
        jacobian[tone + col.OMEGA] = time * (-cosine * sin - sine * cos)
        jacobian[tone + col.RATE] = -columns[col.ENVELOPE] * part
        jacobian[tone + col.COSINE], jacobian[tone + col.SINE] = cos, -sin
        fitted += part
    if len(satellites):
        fitted += _add_satellites(columns, satellites, numbers, first_term - col.PER_TONE, jacobian)
    value, weight, shots = columns[col.VALUE], columns[col.WEIGHT], columns[col.SHOTS]
    figures: Any = weight * (value - fitted) ** 2, weight, weight
    if shots.any():
        figures = np.where(shots > 0, _binomial(value, fitted, shots), figures)
    linear[:, col.FITTED] = fitted
    linear[:, col.DEVIANCE], linear[:, col.INFORMATION], linear[:, col.CURVATURE] = figures
    return float(figures[0].sum())


def _add_satellites(
    columns: np.ndarray, satellites: np.ndarray, parameters: list[float], tone: int, jacobian: np.ndarray
) -> np.ndarray:
    envelope, total = np.exp(-parameters[tone + col.RATE] * columns[col.ENVELOPE]), np.zeros(columns.shape[1])
    for line, satellite in enumerate(satellites):
        place, time = len(parameters) - 2 * (len(satellites) - line), satellite[col.MULTIPLE] * columns[col.TIME]
        angle = parameters[tone + col.OMEGA] * time + satellite[col.SHIFT] * columns[col.TIME] - columns[col.QUADRATURE]
        cos, sin = envelope * np.cos(angle), envelope * np.sin(angle)
        jacobian[place], jacobian[place + 1] = cos, -sin
        jacobian[tone + col.OMEGA] -= time * (parameters[place] * sin + parameters[place + 1] * cos)
        total += parameters[place] * cos - parameters[place + 1] * sin
    jacobian[tone + col.RATE] -= columns[col.ENVELOPE] * total
    return total


def _binomial(value: np.ndarray, fitted: np.ndarray, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    floor = np.minimum(1 / shots, 0.02)
    edge = np.sqrt(1 - floor)
    seen, expected = np.minimum(np.maximum(value, -edge), edge), np.minimum(np.maximum(fitted, -edge), edge)
    exact = (1 + value) * np.log1p((seen - expected) / (1 + expected))
    exact += (1 - value) * np.log1p((expected - seen) / (1 - expected))
    beyond = ((value - seen) ** 2 + (value - fitted) ** 2 - (value - expected) ** 2) / floor
    variance = 1 - expected**2
    excess = np.where(expected == fitted, np.maximum(2 * fitted * (fitted - value) / variance, 0.0), 0.0)
    return shots * np.maximum(exact + beyond, 0.0), shots / variance, shots / variance * (1 + excess)


def weigh(table: np.ndarray, linear: np.ndarray, weighted: np.ndarray) -> float:
    root = np.sqrt(linear[:, col.CURVATURE])
    np.multiply(root[:, np.newaxis], linear[:, col.JACOBIAN :], out=weighted[:, :-1])
    weighted[:, -1] = linear[:, col.INFORMATION] * (table[:, col.VALUE] - linear[:, col.FITTED]) / root
    return float(table[:, col.WEIGHT].sum())


def solve(normal: np.ndarray, held: np.ndarray, step: np.ndarray, work: np.ndarray) -> None:
    (fixed,) = held.nonzero()
    if len(fixed) == len(step):
        return
    system = normal[: len(step)].copy()
    system[fixed] = 0.0
    system[fixed, fixed], system[fixed, -1] = 1.0, step[fixed]
    solution, singular = dgesv(system[:, :-1], system[:, -1])[2:]
    step[:] = np.where(held, step, np.nan if singular else solution)


def periodogram(overlap: np.ndarray, form: np.ndarray, positive: bool, gains: np.ndarray) -> None:
    x, y = np.maximum(overlap.real, 0.0) if positive else overlap.real, overlap.imag
    np.fmax(form[0] * x * x + form[1] * y * y + form[2] * x * y, 0.0, out=gains)


def summits(gains: np.ndarray, omegas: np.ndarray, rates: np.ndarray) -> np.ndarray:
    ridge, chosen = gains.max(axis=0), np.zeros(gains.shape, bool)
    peaks = np.flatnonzero(np.append(True, ridge[1:] >= ridge[:-1]) & np.append(ridge[:-1] > ridge[1:], True))
    chosen[gains[:, peaks].argmax(axis=0), peaks] = True
    chosen[np.arange(len(rates)), gains.argmax(axis=1)] = True
    index, rate = np.nonzero(chosen.T)
    return np.column_stack([omegas[index], rates[rate], gains[rate, index]])


def without_values(table: np.ndarray) -> np.ndarray:
    design, weights = table.copy(), table[:, col.WEIGHT]
    design[:, col.VALUE], design[:, col.WEIGHT] = 0.0, (weights / weights.max()).astype(np.float32)
    return design
