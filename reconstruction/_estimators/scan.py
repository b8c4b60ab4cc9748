"""Where to start a fit: the peaks of a generalised Lomb–Scargle periodogram, taken at several decay rates."""

import math

import numpy as np
from scipy import fft

from .columns import BASELINE, ENVELOPE, QUADRATURE, TIME, WEIGHT
from .model import Fit, FitProblem

MAX_FREQUENCIES = 4_000_000
MAX_DIRECT_TERMS = 400_000  # samples × frequencies, past which the sums go through an FFT


def peaks(fit: Fit) -> np.ndarray:
    """The (ω, rate) pairs at which one more tone could best fit the residuals.

    They are all the peaks that may be the highest once refined, or as good within the noise, best first.
    """
    problem = fit.problem
    low, high = problem.band
    # At this spacing a peak between two grid points looks at most 4% lower than it is.
    count = max(math.ceil((high - low) * problem.reach * 8 / math.pi), 8)
    if count > MAX_FREQUENCIES:
        raise ValueError(
            f"the search would cover {count:.2g} frequencies, over the limit of {MAX_FREQUENCIES:.0e}: give a narrower "
            "band" + ", or use model 'general' for times so far from zero" * (problem.reach > 10)
        )
    omegas = low + (np.arange(count) + 0.5) * ((high - low) / count)
    rates = np.zeros(1)
    if problem.max_rate:
        rates = np.append(rates, 1.2 * 3.0 ** np.arange(math.log(min(problem.max_rate, 1e4) / 1.2, 3)))

    residuals = fit.misfit
    if count * len(residuals) <= MAX_DIRECT_TERMS:
        gains, total = _gains(problem, residuals, omegas, rates, exact=True)
    else:  # one rate at a time, to save memory
        parts = [_gains(problem, residuals, omegas, rate, exact=False) for rate in rates[:, np.newaxis]]
        gains, total = np.vstack([part[0] for part in parts]), parts[0][1]

    ridge = np.concatenate([[-1.0], gains.max(axis=0), [-1.0]])
    summits = np.flatnonzero((ridge[1:-1] >= ridge[:-2]) & (ridge[1:-1] > ridge[2:]))
    # Each rate's own best is tried too: with few samples one summit can hide two minima.
    chosen = np.zeros(gains.shape, dtype=bool)
    chosen[gains[:, summits].argmax(axis=0), summits] = chosen[np.arange(len(rates)), gains.argmax(axis=1)] = True
    rows, columns = np.nonzero(chosen)
    heights = gains[rows, columns]
    best = heights.max()
    noise = max(total - best, 0.0) / max(fit.freedom - problem.per_tone, 1)
    order = np.argsort(-heights, kind="stable")[: min(max(2000 // len(residuals), 5), 100)]
    order = order[heights[order] >= 0.9 * best - 10 * noise]
    return np.column_stack([omegas[columns[order]], rates[rows[order]]])


def _gains(
    problem: FitProblem, residuals: np.ndarray, omegas: np.ndarray, rates: np.ndarray, *, exact: bool
) -> tuple[np.ndarray, float]:
    """The fall in χ² from a tone of each rate (rows) and frequency (columns), and the χ² that it falls from."""
    table = problem.table
    root = np.sqrt(table[:, WEIGHT])
    basis = _orthonormal(table[:, BASELINE:].T * root)
    target = root * residuals
    target -= (basis @ target) @ basis

    # With z = envelope·e^(i(ω·time − quadrature)), the normal equations need only Σ z·(target, basis, z, z*).
    carriers = root * np.exp(-np.outer(rates, table[:, ENVELOPE]) - 1j * table[:, QUADRATURE])
    transform = _direct_sums if exact else _gridded_sums
    sums = transform(np.vstack([target, basis])[:, np.newaxis] * carriers, table[:, TIME], omegas)
    overlap, projections = sums[0], sums[1:]
    power = np.sum(np.abs(carriers) ** 2, axis=1, keepdims=True)
    square = transform(carriers**2, table[:, TIME], 2 * omegas) - np.sum(projections**2, axis=0)
    # The padding covers the sums' own error where a quadrature vanishes.
    norm = power * (1 + (1e-10 if exact else 2e-3)) - np.sum(np.abs(projections) ** 2, axis=0)
    if problem.model.fixed_phase:
        gains = 2 * np.maximum(overlap.real, 0) ** 2 / (norm + square.real)
    else:
        gains = 2 * (norm * np.abs(overlap) ** 2 - (square.conj() * overlap**2).real) / (norm**2 - np.abs(square) ** 2)
    return np.maximum(gains, 0), float(target @ target)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Gram–Schmidt, in place. For a row or two it is ten times quicker than a call to LAPACK."""
    for index, row in enumerate(rows):
        row -= (rows[:index] @ row) @ rows[:index]
        row /= math.sqrt(row @ row)
    return rows


def _direct_sums(terms: np.ndarray, time: np.ndarray, omegas: np.ndarray) -> np.ndarray:
    """Σ_k terms[..., k]·e^(iω·time_k) for evenly spaced ω."""
    # Each ω is a coarse one plus a fine offset, so √count exponentials a sample serve for all of them.
    block = math.isqrt(len(omegas)) + 1
    coarse = np.exp(1j * np.outer(omegas[::block], time))
    fine = np.exp(1j * np.outer(time, omegas[:block] - omegas[0]))
    sums = (terms[..., np.newaxis, :] * coarse).reshape(-1, len(time)) @ fine
    return sums.reshape(*terms.shape[:-1], -1)[..., : len(omegas)]


def _gridded_sums(terms: np.ndarray, time: np.ndarray, omegas: np.ndarray) -> np.ndarray:
    """The same sums to 5e-4, in near-linear time: spread the terms on a grid with cubic B-splines and transform."""
    middle, size = len(omegas) // 2, fft.next_fast_len(4 * len(omegas))
    position = time * ((omegas[-1] - omegas[0]) / (len(omegas) - 1) * size / math.tau)
    cells = np.floor(position).astype(int) + np.arange(-1, 3)[:, np.newaxis]
    distance = np.abs(position - cells)
    spline = ((2 - distance) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    spline = spline * np.exp(1j * omegas[middle] * time)
    harmonics = np.arange(len(omegas)) - middle
    blur = np.sinc(harmonics / size) ** 4
    sums = np.empty((*terms.shape[:-1], len(omegas)), dtype=complex)
    for index in np.ndindex(terms.shape[:-1]):
        spread = np.zeros(size, dtype=np.complex64)
        np.add.at(spread, cells.ravel() % size, (spline * terms[index]).ravel().astype(np.complex64))
        sums[index] = fft.ifft(spread, norm="forward", overwrite_x=True)[harmonics] / blur
    return sums
